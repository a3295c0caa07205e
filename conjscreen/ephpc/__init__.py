"""Collision rate over time: the search for its peaks, their integration, and hulls."""
