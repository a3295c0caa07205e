"""Two trajectories over the time that they share, and their close approaches."""

from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from conjscreen.arrays import Floats, Ints, Stacked, blocks, dot, norm, ragged_range
from conjscreen.orbits.gaussian import OrbitPair
from conjscreen.orbits.interpolation import Variant
from conjscreen.orbits.trajectory import Trajectory, common_spans
from conjscreen.rates.search import Course
from conjscreen.searches import find_root


@dataclass(frozen=True)
class Pieces:
    """Stretches of time in order, and the run that each trajectory is in during each."""

    start: Floats
    stop: Floats
    primary: Ints
    secondary: Ints

    def __len__(self) -> int:
        return len(self.start)

    def grid(self, step: float) -> tuple[Ints, Floats]:
        steps = np.ceil((self.stop - self.start) / step).astype(int)
        piece, place = ragged_range(steps + 1)
        share = place / steps[piece]
        return piece, self.start[piece] * (1 - share) + self.stop[piece] * share

    def holding(self, time: Floats) -> Ints:
        """Each time's piece, or -1."""
        piece = np.searchsorted(self.start, time, "right") - 1
        return np.where(time <= np.append(self.stop, -np.inf)[piece], piece, -1)


@dataclass(frozen=True)
class Approaches(Stacked):
    time: Floats
    relative: Floats
    """The secondary's state from the primary's."""

    @property
    def distance(self) -> Floats:
        return norm(self.relative[:3])


@dataclass(frozen=True)
class TrajectoryPair:
    primary: Trajectory
    secondary: Trajectory
    radius: float
    start: float
    stop: float

    @cached_property
    def with_states(self) -> Pieces:
        return Pieces(*common_spans(self.primary.state_spans, self.secondary.state_spans, self.start, self.stop))

    @cached_property
    def with_covariance(self) -> Pieces:
        return Pieces(
            *common_spans(self.primary.covariance_spans, self.secondary.covariance_spans, self.start, self.stop)
        )

    @cached_property
    def turn_rates(self) -> tuple[float, float]:
        """The usual and the highest angular rate of the faster object."""
        rates = [norm(each.table.states[3:]) / norm(each.table.states[:3]) for each in (self.primary, self.secondary)]
        return max(float(np.median(rate)) for rate in rates), max(float(rate.max()) for rate in rates)

    def orbits(
        self, piece: Ints, time: Floats, variants: tuple[Variant, Variant] = (Variant.BLENDED, Variant.BLENDED)
    ) -> OrbitPair:
        first = self.primary.orbit(self.with_covariance.primary[piece], time, variants[0])
        second = self.secondary.orbit(self.with_covariance.secondary[piece], time, variants[1])
        return OrbitPair(first, second, np.full(len(time), self.radius))

    def course(self, variants: tuple[Variant, Variant] = (Variant.BLENDED, Variant.BLENDED)) -> Course:
        """Every peak that could reach 1e-10 is kept, and nothing below about 1e-40."""
        event = np.zeros(len(self.with_covariance), int)
        most = 4000 + int(100 * self.turn_rates[0] * np.sum(self.with_covariance.stop - self.with_covariance.start))
        return Course(
            partial(self.orbits, variants=variants), event, 1, always_within=7.5, never_beyond=14.0, most_panels=most
        )

    def relative_state(self, piece: Ints, time: Floats, variant: Variant = Variant.BLENDED) -> Floats:
        """In pieces of `with_states`."""
        pieces = self.with_states
        parts = [
            self.secondary.table.at(pieces.secondary[piece[s]], time[s], variant)
            - self.primary.table.at(pieces.primary[piece[s]], time[s], variant)
            for s in blocks(len(time), 25)
        ]
        return np.concatenate(parts, axis=1)

    @cached_property
    def approaches(self) -> Approaches:
        """Each local minimum of the distance, and an end of the interval if that is nearer than any."""
        piece, time = self.with_states.grid(0.15 / self.turn_rates[1])
        grid = Approaches(time, self.relative_state(piece, time))
        turns = (_range_rate(grid.relative)[:-1] < 0) & (_range_rate(grid.relative)[1:] >= 0)
        same_piece = piece[:-1] == piece[1:]

        left = np.flatnonzero(turns & same_piece)
        closest, _ = find_root(
            lambda at, i: _range_rate(self.relative_state(piece[left[i]], at)), time[left], time[left + 1], 1e-8
        )
        smooth = Approaches(closest, self.relative_state(piece[left], closest))

        # Where two pieces meet, as at a burn, the distance can turn in a corner.
        corner = np.flatnonzero(turns & ~same_piece)
        nearer_side = corner + (grid.distance[corner + 1] < grid.distance[corner])
        minima = Approaches.join([smooth, grid.take(nearer_side)])
        if grid.distance.min() * (1 + 1e-6) < minima.distance.min(initial=np.inf):
            minima = Approaches.join([minima, grid.take(np.argmin(grid.distance, keepdims=True))])
        return minima.take(np.argsort(minima.time))


def _range_rate(relative: Floats) -> Floats:
    """Times the distance, which leaves its sign and its roots."""
    return dot(relative[:3], relative[3:])
