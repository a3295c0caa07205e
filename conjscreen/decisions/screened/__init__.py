"""A burn that has been flown on the operator's own orbit, and screened.

1. `satellites.py` reads our satellites' orbits, and matches them with the satellites that the messages name.
2. Those orbits are screened (`screener.py`), in a volume that is stretched along the track by what a burn may shift.
   Each approach becomes one more event of the plan (`events.py`).
3. The advised burn of every row is flown, and all those orbits are screened in one pass. Whatever new comes near is
   added, and the search is run again, until the advised burn is one that was screened and found safe (`rounds.py`).
4. `handover.py` writes that orbit and that burn.
"""
