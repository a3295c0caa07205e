"""Conjunction messages, a file for each form."""

from conjscreen.aliases import forwarding

__getattr__ = forwarding(__name__)
