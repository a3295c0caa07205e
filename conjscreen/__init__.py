"""Batch screening of satellite conjunctions."""

__version__ = "0.1.0"
