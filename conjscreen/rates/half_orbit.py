"""What a search of half an orbit each side of TCA tells of a pair, without integrating its rate of collision."""

import numpy as np

from conjscreen.arrays import Bools, group_min
from conjscreen.orbits.gaussian import OrbitPair
from conjscreen.rates.search import Search
from conjscreen.rates.window import Windows

# Mahalanobis distances.
_POSSIBLE = 12.0  # the density is under 1e-31 of its peak
_OF_NOTE = 7.0  # the density is under 1e-10 of its peak


def may_meet(pair: OrbitPair) -> Bools:
    """Whether a collision is possible at any time in the half orbits. A search that fails counts as a yes."""
    found = _search(pair)
    return (found.least < _POSSIBLE) | ~found.converged


def meets_again(pair: OrbitPair) -> Bools:
    """Whether the objects come near at a time that the window of a fast pass leaves out."""
    panels = _search(pair).panels
    fast_half_width = _windows(pair, extended=False).half_width[panels.piece]
    is_left_out = (panels.left.time < -fast_half_width) | (panels.right.time > fast_half_width)
    least = group_min(panels.piece[is_left_out], panels.nearest[is_left_out], len(pair.radius))
    return least < _OF_NOTE


def _search(pair: OrbitPair) -> Search:
    windows = _windows(pair, extended=True)
    return windows.search(windows.course)


def _windows(pair: OrbitPair, extended: bool) -> Windows:
    """The automatic windows, as if each encounter were `extended` or else fast."""
    count = len(pair.radius)
    return Windows.around(pair, np.full(count, extended), likeliest=np.full(count, np.nan), half_width=None)
