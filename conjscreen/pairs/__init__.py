"""Two ephemerides: measure, judge."""
