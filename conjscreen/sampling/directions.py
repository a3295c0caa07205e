"""Evenly spread points in a cube and on a sphere (Nunez Garzon and Lightsey 2021, algorithms 4 to 7)."""

from collections.abc import Callable
from functools import lru_cache

import numpy as np
from scipy.special import betaincinv

from conjscreen.arrays import Floats, unit
from conjscreen.rates.sequence import roberts_sequence


def marsaglia(count: int, dimension: int, rng: np.random.Generator) -> Floats:
    """Independent uniform directions."""
    return unit(rng.standard_normal((dimension, count)))


@lru_cache(maxsize=4)
def _stacked_rings(count: int, dimension: int, height: Callable[[Floats, int], Floats]) -> Floats:
    """Directions built up from an evenly divided circle, one `height` above the last sphere at a time.

    Every event of a run asks for the same ones, so they are kept. Callers take a copy.
    """
    cube = roberts_sequence(0, count, dimension - 1) if dimension > 2 else np.arange(count)[None] / count
    points = np.array([np.cos(2 * np.pi * cube[0]), np.sin(2 * np.pi * cube[0])])
    for sphere in range(2, dimension):
        z = height(cube[sphere - 1], sphere)
        points = np.concatenate([points * np.sqrt(1 - z * z), [z]])
    return points


def _uniform_height(uniform: Floats, sphere: int) -> Floats:
    return 2 * uniform - 1


def _equal_area_height(uniform: Floats, sphere: int) -> Floats:
    return 1 - 2 * betaincinv(sphere / 2, sphere / 2, uniform)


def roberts(count: int, dimension: int, rng: np.random.Generator) -> Floats:
    """Spherical coordinates with uniform sines. Even in up to three dimensions, and lopsided in more."""
    return _stacked_rings(count, dimension, _uniform_height).copy()


def brauchart(count: int, dimension: int, rng: np.random.Generator) -> Floats:
    """The area-preserving map of the cube, which is even in any dimension."""
    return _stacked_rings(count, dimension, _equal_area_height).copy()


GENERATORS = {"marsaglia": marsaglia, "roberts": roberts, "brauchart": brauchart}
