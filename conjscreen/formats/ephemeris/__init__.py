"""Ephemerides and attitudes, a file for each format."""

from conjscreen.aliases import forwarding

__getattr__ = forwarding(__name__)
