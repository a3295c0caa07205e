"""Bytes in, tables out: one file a format."""
