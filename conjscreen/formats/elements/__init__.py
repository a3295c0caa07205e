"""Readers of element sets: two-line sets, and the OMM in each of its forms. `reading.py` tells them apart."""
