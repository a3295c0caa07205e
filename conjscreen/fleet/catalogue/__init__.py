"""The element sets of a screening, from all that were read to the arcs that are searched.

1. `listing.py` gathers every set, and chooses those that hold for each object.
2. `span.py` says for how long they are propagated.
3. `catalogue.py` drops the unsound ones, and gives way to an object's ephemeris for the time that it covers.
4. `account.py` is what the summary says of them.

An object that has both an ephemeris and a set is searched under two keys, one for each. Its rows name it alike.
"""
