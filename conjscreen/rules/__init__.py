"""Settings, column declarations, flags, risk and hard bodies."""
