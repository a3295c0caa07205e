"""Encounter-plane methods and V: arrays in, arrays out, one file a method."""
