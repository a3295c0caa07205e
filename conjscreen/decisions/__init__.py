"""What to do about a conjunction: burns, the quality of its orbits, and what a collision would make."""
