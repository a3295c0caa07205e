"""What many reports say together: events and calibration."""
