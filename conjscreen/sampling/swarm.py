"""Draws of two uncertain orbits, followed through the times at which they might touch."""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from conjscreen.arrays import Bools, Floats, Ints, blocks, dot, matmul, matvec, norm, take, total
from conjscreen.errors import WorkLimit
from conjscreen.orbits.gaussian import OrbitPair, square_root
from conjscreen.orbits.kepler import Motion
from conjscreen.rates.search import Panels
from conjscreen.sampling.contacts import TOLERANCE, Contacts, find_contacts

DIMENSIONS = 12
"""Those of one draw: six for each object's state."""

_MOST_STEPS = 200_000
_MOST_CLOSE_STEPS = 20_000_000  # of all the draws that are followed at once


def sampling_grid(panels: Panels, radius: float, longest: float = np.inf) -> tuple[Ints, Floats, Bools]:
    """Pieces and times over one event's panels, and which times are joined to the next.

    Steps are short enough for a cubic to follow the relative motion of any pair that collides.
    """
    turn_rate = panels.larger("turn_rate")
    step = np.minimum((384 * TOLERANCE * radius / (panels.larger("speed") * turn_rate**3)) ** 0.25, 0.2 / turn_rate)
    cost = panels.width / np.minimum(step, longest)
    if not cost.sum() <= _MOST_STEPS:
        raise WorkLimit(f"following the draws would take over {_MOST_STEPS:,} steps")
    apart = (panels.left.time[1:] != panels.right.time[:-1]) | (panels.piece[1:] != panels.piece[:-1])
    pieces, times = [np.empty(0, int)], [np.empty(0)]
    for first, last in pairwise([0, *np.flatnonzero(apart) + 1, len(cost)] if len(cost) else []):
        spent = np.concatenate([[0], np.cumsum(cost[first:last])])
        edges = np.append(panels.left.time[first:last], panels.right.time[last - 1])
        times.append(np.interp(np.linspace(0, spent[-1], int(spent[-1]) + 2), spent, edges))
        pieces.append(np.full(len(times[-1]), panels.piece[first]))
    stretch = np.repeat(np.arange(len(times)), list(map(len, times)))
    return np.concatenate(pieces), np.concatenate(times), stretch[1:] == stretch[:-1]


def waveform_times(time: Floats, joined: Bools, start: float, stop: float, count: int = 1000) -> Floats:
    """The window's ends, and about `count` times spread over the steps of a sampling grid."""
    steps = np.flatnonzero(joined)
    shares = np.linspace(0, 1, max(count // max(len(steps), 1), 4) + 1)[:, None]
    return np.unique(np.concatenate([[start, stop], (time[steps] * (1 - shares) + time[steps + 1] * shares).ravel()]))


@dataclass(frozen=True)
class Swarm:
    """A draw is a standard normal z of 12 numbers. At each time its element offsets are `roots` times z."""

    time: Floats
    joined: Bools
    pair: OrbitPair
    roots: Floats
    """(2, 6, 6, times)"""

    @classmethod
    def two_body(cls, pair: OrbitPair, time: Floats, joined: Bools) -> "Swarm":
        """From one pair, whose draws then move exactly as two-body orbits."""
        roots = np.array([square_root(orbit.covariance)[0] for orbit in (pair.primary, pair.secondary)]) * np.ones_like(
            time
        )
        roots[:, 5] += time * roots[:, 0]
        return cls(time, joined, pair.take(np.zeros(len(time), int)).advanced(time), roots)

    @cached_property
    def _linear(self) -> tuple[np.ndarray, np.ndarray]:
        """Relative position as a linear map of (z, 1), and how far each step's path may be from that map's chord.

        The allowances are per squared z for the orbits' curvature, per metre of distance for gravity, and fixed.
        """
        maps, states, bend = [], [], np.zeros_like(self.time)
        for sign, orbit, root in zip((-1, 1), (self.pair.primary, self.pair.secondary), self.roots, strict=True):
            motion = orbit.motion()
            response = matmul(motion.jacobian, root)
            variance = np.array([dot(row, row) for row in response])
            distance, turn_rate = norm(motion.position), norm(motion.velocity) / norm(motion.position)
            spread2 = total(variance[:3]) + total(variance[3:]) / turn_rate**2
            bend += spread2 / (distance * (1 - np.hypot(*orbit.elements[1:3])))
            maps.append(sign * response[:3])
            states.append(motion.state)
        mean = states[1] - states[0]
        step = np.diff(self.time)
        sag = 0.4 * (step * np.maximum(turn_rate[1:], turn_rate[:-1])) ** 2 + 1e-6
        slack = np.where(self.joined, 1.02 * self.pair.radius[0] + norm(np.diff(mean[3:])) * step / 4, -np.inf)
        linear = np.concatenate([*maps, mean[:3, None]], axis=1).transpose(0, 2, 1)
        return np.ascontiguousarray(linear, np.float32), np.array(
            [np.maximum(bend[1:], bend[:-1]), sag, slack], np.float32
        )

    def _close_steps(self, z: Floats) -> tuple[Ints, Ints]:
        """The (step, draw) pairs that the linear map cannot clear."""
        linear, errors = self._linear
        points, size2 = np.vstack([z, np.ones(z.shape[1])]).astype(np.float32), dot(z, z).astype(np.float32)
        steps, draws = [np.empty(0, int)], [np.empty(0, int)]
        for first in range(0, len(self.joined), 32):
            some = slice(first, first + 32)
            bends, sags, slacks = errors[:, some, None]
            for block in blocks(z.shape[1], len(bends)):
                position = linear[:, first : first + 33] @ points[:, block]
                chord = position[:, 1:] - position[:, :-1]
                foot = np.clip(-dot(position[:, :-1], chord) / (dot(chord, chord) + np.float32(1e-20)), 0, 1)
                distance = norm(position)
                allowed = slacks + bends * size2[block] + sags * np.maximum(distance[1:], distance[:-1])
                is_close = norm(position[:, :-1] + foot * chord) < allowed
                step, draw = np.divmod(np.flatnonzero(is_close), is_close.shape[1])  # far faster than np.nonzero
                steps.append(step + first)
                draws.append(draw + block.start)
            if sum(map(len, steps)) > _MOST_CLOSE_STEPS:
                raise WorkLimit(f"the draws come close in over {_MOST_CLOSE_STEPS:,} steps")
        return np.concatenate(steps), np.concatenate(draws)

    def relative_state(self, node: Ints, z: Floats) -> Floats:
        states = [
            Motion(take(orbit.elements, node) + matvec(take(root, node), part), orbit.sense[node]).state
            for orbit, root, part in zip(
                (self.pair.primary, self.pair.secondary), self.roots, np.split(z, 2), strict=True
            )
        ]
        return states[1] - states[0]

    def contacts(self, z: Floats) -> Contacts:
        if not len(self.time):
            return Contacts(np.empty(0, int), self.time, self.time)
        steps, draws = self._close_steps(z)
        found = []
        for block in blocks(len(steps), 8):
            step, points = steps[block], take(z, draws[block])
            ends = self.relative_state(step, points), self.relative_state(step + 1, points)
            found.append(find_contacts(draws[block], self.time[step], self.time[step + 1], *ends, self.pair.radius[0]))
        return Contacts.join(found)
