"""Peak overlap, the search for peaks, and the integrals over spheres and hulls."""
