"""The collision rate of messages: two-body motion from TCA, over a window round it (Hall 2021)."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from conjscreen.arrays import Bools, Floats, Stacked, cross, dot, group_max, norm, ragged_range
from conjscreen.orbits.constants import MU
from conjscreen.orbits.gaussian import GaussianOrbit, OrbitPair
from conjscreen.rates.integrate import Integral, integrate, overlap_at
from conjscreen.rates.search import Course, Search, search


def _quarter_turn(orbit: GaussianOrbit) -> Floats:
    """The time in which the orbit turns a right angle, forward or back, whichever is less."""
    n, e = orbit.elements[0], np.hypot(*orbit.elements[1:3])
    motion = orbit.motion()
    distance, momentum = norm(motion.position), norm(cross(motion.position, motion.velocity))
    true = (
        np.arctan2(momentum * dot(motion.position, motion.velocity), momentum**2 - MU * distance)
        + np.array([[-0.5], [0], [0.5]]) * np.pi
    )
    eccentric = np.arctan2(np.sqrt(1 - e * e) * np.sin(true), e + np.cos(true))
    return (np.diff(eccentric - e * np.sin(eccentric), axis=0) % (2 * np.pi)).min(axis=0) / n


@dataclass(frozen=True)
class Windows(Stacked):
    pair: OrbitPair
    half_width: Floats
    likeliest: Floats
    """The time of the most likely collision, where known: one more place to look."""

    @classmethod
    def around(cls, pair: OrbitPair, extended: Bools, likeliest: Floats, half_width: float | None) -> Self:
        """Half a period each side for a slow encounter. A quarter turn for a fast one, short of the opposite node."""
        quarter = np.min([_quarter_turn(pair.primary), _quarter_turn(pair.secondary), pair.shorter_period / 4], axis=0)
        automatic = np.where(extended, pair.shorter_period / 2, quarter)
        return cls(pair, automatic if half_width is None else np.full_like(automatic, half_width), likeliest)

    @property
    def course(self) -> Course:
        size = len(self.half_width)
        return Course(lambda piece, time: self.pair.take(piece).advanced(time), np.arange(size), size)

    def search(self, course: Course) -> Search:
        each_side = np.ceil(np.minimum(16 * self.half_width / self.pair.shorter_period, course.most_panels)).astype(int)
        piece, step = ragged_range(2 * each_side + 1)
        time = (step / each_side[piece] - 1) * self.half_width[piece]
        seeded = np.flatnonzero(np.abs(self.likeliest) < self.half_width)
        return search(course, np.concatenate([piece, seeded]), np.concatenate([time, self.likeliest[seeded]]))


def integrate_windows(windows: Windows) -> tuple[Integral, Floats, Bools]:
    """The rate's integral, the chance of overlap when the window opens, and whether the rate is high at its edge."""
    course = windows.course
    integral = integrate(course, windows.search(course))
    curve = integral.curve
    at_edge = np.abs(curve.time) == windows.half_width[curve.piece]
    edge_rate = group_max(curve.piece, (curve.rate * at_edge).max(axis=0), course.size)
    # High: against the peak, and enough that another stretch like the window would add to the total.
    cut_short = (edge_rate > 0.01 * integral.peak_rate) | (edge_rate * windows.half_width > 0.05 * integral.nc)
    return integral, overlap_at(course, course.event, -windows.half_width), cut_short
