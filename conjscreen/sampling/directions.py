"""Evenly spread points in a cube and on a sphere (Nunez Garzon and Lightsey 2021, algorithms 4 to 7)."""

from collections.abc import Callable

import numpy as np
from scipy.special import betaincinv

from conjscreen.arrays import Floats, unit
from conjscreen.rates.sequence import roberts_sequence


def marsaglia(count: int, dimension: int, rng: np.random.Generator) -> Floats:
    """Independent uniform directions."""
    return unit(rng.standard_normal((dimension, count)))


def _stacked_rings(count: int, dimension: int, height: Callable[[Floats, int], Floats]) -> Floats:
    """Directions built up from an evenly divided circle, one `height` above the last sphere at a time."""
    cube = roberts_sequence(0, count, dimension - 1) if dimension > 2 else np.arange(count)[None] / count
    points = np.array([np.cos(2 * np.pi * cube[0]), np.sin(2 * np.pi * cube[0])])
    for sphere in range(2, dimension):
        z = height(cube[sphere - 1], sphere)
        points = np.concatenate([points * np.sqrt(1 - z * z), [z]])
    return points


def roberts(count: int, dimension: int, rng: np.random.Generator) -> Floats:
    """Spherical coordinates with uniform sines. Even in up to three dimensions, and lopsided in more."""
    return _stacked_rings(count, dimension, lambda u, _: 2 * u - 1)


def brauchart(count: int, dimension: int, rng: np.random.Generator) -> Floats:
    """The area-preserving map of the cube, which is even in any dimension."""
    return _stacked_rings(count, dimension, lambda u, sphere: 1 - 2 * betaincinv(sphere / 2, sphere / 2, u))


GENERATORS = {"marsaglia": marsaglia, "roberts": roberts, "brauchart": brauchart}
