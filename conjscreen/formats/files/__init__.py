"""What every reader shares: paths, archives, encodings, and the spellings of values."""
