"""Points of the standard normal on shells, and how many of them each shell deserves."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import chdtr, chdtrc, chdtri, gammaincinv

from conjscreen.arrays import Floats, Ints
from conjscreen.sampling.directions import GENERATORS

_SMOOTHING = np.array([1.0, 2, 3, 2, 1])  # over neighbouring shells
_EVEN_SHARE = 0.01  # of the points stay evenly spread, however many have hit
_TELLING_HITS = 30


@dataclass(frozen=True)
class Layers:
    dimension: int
    edges: Floats
    """The shells' limits, as squared Mahalanobis distances."""
    directions: str
    most_points: int
    """On one shell."""
    rng: np.random.Generator

    @cached_property
    def _is_inner(self) -> np.ndarray:
        return self.edges[1:] < self.dimension

    @cached_property
    def mass(self) -> Floats:
        """It keeps its digits by coming from whichever tail is the smaller."""
        below, beyond = chdtr(self.dimension, self.edges), chdtrc(self.dimension, self.edges)
        return np.where(self._is_inner, np.diff(below), -np.diff(beyond))

    @cached_property
    def _sequence(self) -> Floats:
        """Beyond two dimensions, every start of a set of directions is as even as the whole."""
        return GENERATORS[self.directions](self.most_points, self.dimension, self.rng)

    def sample(self, counts: Ints) -> Floats:
        """(dimension, n), shell after shell. A point's weight is its shell's mass over that shell's count."""
        turns, triangles = np.linalg.qr(self.rng.standard_normal((len(counts), self.dimension, self.dimension)))
        turns *= np.sign(np.diagonal(triangles, axis1=1, axis2=2))[:, None]
        shells = enumerate(counts.tolist())
        return np.hstack([turns[shell] @ self._pattern(count) * self._radii(shell, count) for shell, count in shells])

    def _pattern(self, count: int) -> Floats:
        if self.dimension == 1:
            return (-1.0) ** np.arange(count)[None]
        if self.dimension == 2:
            return GENERATORS[self.directions](count, 2, self.rng)
        return self._sequence[:, :count]

    def _radii(self, shell: int, count: int) -> Floats:
        """They follow the Gaussian within a shell, where the paper's are uniform: no bias for thick shells."""
        place = np.arange(count) if self.dimension == 1 else self.rng.permutation(count)
        within = (place + self.rng.random()) / count * self.mass[shell]
        if self._is_inner[shell]:
            return np.sqrt(2 * gammaincinv(self.dimension / 2, chdtr(self.dimension, self.edges[shell]) + within))
        return np.sqrt(chdtri(self.dimension, chdtrc(self.dimension, self.edges[shell + 1]) + within))


def allotted(points: int, mass: Floats, hits: Floats, trials: Floats) -> Ints:
    """Each shell's share of the points, after these hits in these trials: by its mass and the root of its hit rate.

    That is Neyman's rule. Until one has hit, the points stay evenly spread, which is what finds a far tail. While few
    have, the rates are rough, and most points go by mass alone.
    """
    shares = np.full(len(mass), 1 / len(mass))
    if hits.any():
        worth = mass * np.sqrt(_hit_rates(hits, trials))
        by_mass, trust = np.minimum(mass, mass[hits > 0].max()), hits.sum() / (hits.sum() + _TELLING_HITS)
        aimed = trust * worth / worth.sum() + (1 - trust) * by_mass / by_mass.sum()
        shares = _EVEN_SHARE * shares + (1 - _EVEN_SHARE) * aimed
    spare = points - len(mass)
    return 1 + np.diff(np.rint(np.cumsum(shares) * spare), prepend=0).astype(int)


def _hit_rates(hits: Floats, trials: Floats) -> Floats:
    """Shells with no hit take the rate of the nearest with some, as far as their having none is no surprise."""
    reach = len(_SMOOTHING) // 2
    near_hits, near_trials = (np.convolve(x, _SMOOTHING)[reach:-reach] for x in (hits, trials))
    with_hits = np.flatnonzero(hits)
    nearest = with_hits[np.abs(np.arange(len(hits))[:, None] - with_hits).argmin(axis=1)]
    rate, trials_so_far = (near_hits / near_trials)[nearest], np.cumsum(trials)
    in_vain = np.abs(trials_so_far - trials_so_far[nearest])
    return np.maximum(near_hits / near_trials, rate * np.exp(-rate * in_vain))
