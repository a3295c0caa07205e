"""The element sets of a screening, from all that were read to the arcs that are searched.

1. `listing.py` gathers every set, and chooses those that hold for each object.
2. `matching.py` finds the objects that have an ephemeris too.
3. `span.py` says for how long the sets are propagated.
4. `catalogue.py` drops the unsound ones, and gives way to an object's ephemeris for the time that it covers.
5. `account.py` is what the summary says of them.

An object that has both an ephemeris and a set is searched under two keys, one for each. Its rows name it alike.
"""
