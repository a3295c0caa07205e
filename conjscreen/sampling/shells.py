"""Mahalanobis shell sampling (Nunez Garzon and Lightsey 2021): collision probability over a window of time."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise
from numbers import Integral

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import chdtrc, stdtrit

from conjscreen.arrays import Floats, float_array, group_min
from conjscreen.errors import ArgumentError
from conjscreen.orbits.gaussian import square_root
from conjscreen.sampling.contacts import Contacts, find_contacts
from conjscreen.sampling.directions import GENERATORS
from conjscreen.sampling.layers import Layers, allotted

_FEWEST_HITS = 20

Propagator = Callable[[Floats, float], tuple[Floats, Floats]]
"""(initial states, one to a row; a time) to the relative positions and velocities then, one to a row."""


@dataclass(frozen=True)
class Shells:
    """How to sample a Gaussian on shells.

    Args:
        count: The number of shells, which are of equal thickness.
        points: On each shell. A window's probability moves them to the shells where they tell most.
        cutoff: The Mahalanobis distance at which the last shell ends.
        directions: How points are spread on a shell: brauchart, roberts or marsaglia.
        replicates: Independent samples, whose spread gives the interval.

    Example:
        >>> conjscreen.Shells(count=40, points=200).cutoff
        7.05
    """

    count: int = 141
    points: int = 120
    cutoff: float = 7.05
    directions: str = "brauchart"
    replicates: int = 16

    def __post_init__(self) -> None:
        if self.directions not in GENERATORS:
            raise ArgumentError(f"directions must be one of {', '.join(GENERATORS)}")
        if not all(isinstance(x, Integral) for x in (self.count, self.points, self.replicates)):
            raise ArgumentError("count, points and replicates must be whole numbers")
        if min(self.count, self.points, self.replicates - 1) < 1 or not 0 < float_array("cutoff", self.cutoff) <= 37:
            raise ArgumentError("shells need a count and points of 1 or more, 2 replicates, and a cutoff from 0 to 37")


@dataclass(frozen=True)
class WindowProbability:
    """Waveforms over `times`, each (3, len(times)): the estimate and the ends of its 95% interval."""

    times: Floats
    kinematic: Floats
    """The chance of being in contact at each time."""
    window: Floats
    """The chance of having been in contact by each time."""
    resolved: bool
    """False when too few points hit. The estimates are then NaN, and the intervals still stand."""


def _layers(dimension: int, shells: Shells, most_points: int, rng: np.random.Generator) -> Layers:
    edges = np.linspace(0, shells.cutoff, shells.count + 1) ** 2
    return Layers(dimension, edges, shells.directions, most_points, rng)


def _generator(seed: int) -> np.random.Generator:
    try:
        return np.random.default_rng(seed)
    except (TypeError, ValueError):
        raise ArgumentError(f"seed must be a whole number from 0, not {seed!r}") from None


def _colouring(mean: ArrayLike, covariance: ArrayLike) -> Callable[[Floats], Floats]:
    centre, matrix = float_array("the mean", mean), float_array("the covariance", covariance)
    if centre.ndim != 1 or matrix.shape != (len(centre), len(centre)):
        raise ArgumentError("the mean must be a vector, and the covariance a square matrix of its size")
    root, least = square_root(matrix[:, :, None])
    if not least[0] > -1e-9:
        raise ArgumentError("the covariance is not positive semi-definite")
    return lambda z: centre + (root[:, :, 0] @ z).T


def shell_sample(
    mean: ArrayLike, covariance: ArrayLike, shells: Shells | None = None, seed: int = 0
) -> tuple[Floats, Floats]:
    """Sample any Gaussian on Mahalanobis shells (algorithm 1).

    Args:
        mean: A vector.
        covariance: A square matrix of its size.
        shells: The defaults if not given.
        seed: Of the random rotations and radii.

    Returns:
        Points, one to a row, and weights that sum to the Gaussian's mass within the cut-off.

    Example:
        >>> points, weights = conjscreen.shell_sample([0, 0], np.eye(2))
        >>> print(weights[points[:, 0] > 1].sum().round(2))
        0.16
    """
    colour, shells = _colouring(mean, covariance), shells or Shells()
    layers = _layers(np.size(mean), shells, shells.points, _generator(seed))
    z = layers.sample(np.full(shells.count, shells.points))
    return colour(z), np.repeat(layers.mass / shells.points, shells.points)


def window_probability(
    mean: ArrayLike,
    covariance: ArrayLike,
    propagate: Propagator,
    times: ArrayLike,
    radius: float,
    shells: Shells | None = None,
    seed: int = 0,
) -> WindowProbability:
    """Kinematic and window probability for any Gaussian initial state and any propagator (algorithm 2).

    Args:
        mean: Of the initial state: a vector.
        covariance: A square matrix of its size.
        propagate: From initial states, one to a row, and a time to their relative positions and velocities then.
        times: In rising order. Between two, each path is the cubic through its positions and velocities.
        radius: The combined hard-body radius.
        shells: The defaults if not given.
        seed: Of the random rotations and radii.

    Returns:
        The chance of contact at each time and by each time, with their 95% intervals.

    Example:
        >>> def drift(states, t):
        ...     return states[:, :2] + t * states[:, 2:], states[:, 2:]
        >>> spread = np.diag([1, 1, 1e-6, 1e-6])
        >>> result = conjscreen.window_probability([-10, 2, 1, 0], spread, drift, [0, 10, 20], radius=1)
        >>> print(result.window[0, -1].round(2))
        0.16
    """
    colour, grid = _colouring(mean, covariance), float_array("times", times)
    if not (callable(propagate) and float_array("radius", radius).ndim == 0 and radius > 0):
        raise ArgumentError("propagate must be a function, and radius a number above 0")
    if grid.ndim != 1 or len(grid) < 2 or not np.all(np.diff(grid) > 0):
        raise ArgumentError("times must be two or more, in rising order")

    def contacts_of(z: Floats) -> Contacts:
        points, draw, ones = colour(z), np.arange(z.shape[1]), np.ones(z.shape[1])
        states = ((time, np.column_stack(propagate(points, time)).T) for time in grid)
        return Contacts.join(
            [find_contacts(draw, a * ones, b * ones, x, y, radius) for (a, x), (b, y) in pairwise(states)]
        )

    return sample_window(contacts_of, np.size(mean), grid, shells or Shells(), _generator(seed))


def sample_window(
    contacts_of: Callable[[Floats], Contacts], dimension: int, times: Floats, shells: Shells, rng: np.random.Generator
) -> WindowProbability:
    """As `window_probability`, given the contacts of any standard normal points.

    Each replicate's points are allotted by the hits of a small pilot and the replicates before it, so none is biased.
    """

    def accumulated(when: Floats, weights: Floats) -> Floats:
        return np.cumsum(np.bincount(np.searchsorted(times, when), weights, len(times) + 1), dtype=float)[:-1]

    points = shells.count * shells.points
    layers, counts = _layers(dimension, shells, points, rng), np.full(shells.count, max(shells.points // 4, 1))
    hits, trials = np.zeros((2, shells.count))
    kinematic, window = [], []
    for _ in range(1 + shells.replicates):
        contacts, shell = contacts_of(layers.sample(counts)), np.repeat(np.arange(shells.count), counts)
        weights = (layers.mass / counts)[shell]
        stays = weights[contacts.draw]
        leave = np.where(contacts.leave >= times[-1], np.inf, contacts.leave)
        kinematic.append(np.maximum(accumulated(contacts.enter, stays) - accumulated(leave, stays), 0))
        window.append(accumulated(group_min(contacts.draw, contacts.enter, len(weights)), weights))
        hits += np.bincount(shell[np.unique(contacts.draw)], minlength=shells.count)
        trials += counts
        counts = allotted(points, layers.mass, hits, trials)
    del kinematic[0], window[0]

    # Many hits in a light shell prove nothing while a heavy one that could hold hits has none.
    point_weights, with_hits = layers.mass / trials, np.flatnonzero(hits)
    could_hold = slice(max(with_hits[0] - 1, 0), with_hits[-1] + 2) if hits.any() else slice(None)
    least_resolved = _FEWEST_HITS * point_weights[could_hold].max()
    resolved = bool(np.mean(window, axis=0)[-1] >= least_resolved)
    unseen = chdtrc(dimension, shells.cutoff**2)

    def summary(replicates: list[Floats]) -> Floats:
        mean = np.mean(replicates, axis=0)
        half = stdtrit(shells.replicates - 1, 0.975) * np.std(replicates, axis=0, ddof=1) / np.sqrt(shells.replicates)
        # With few hits, add the 97.5% Poisson limit for none, at the heaviest weight of all.
        sparse = np.where(mean < least_resolved, 3.69 * point_weights.max(), 0)
        return np.clip([mean if resolved else mean * np.nan, mean - half, mean + half + sparse + unseen], 0, 1)

    return WindowProbability(times, summary(kinematic), summary(window), resolved)
