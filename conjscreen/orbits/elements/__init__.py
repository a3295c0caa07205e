"""The orbits of element sets: SGP4's states, the time for which they are sound, and a model of their errors.

A catalogue has tens of thousands of sets, so everything here works on many at once. A `row` is a set's place.
"""
