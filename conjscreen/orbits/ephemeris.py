"""An ephemeris as the methods take it: GCRF states and covariances at TAI instants, in SI units."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from conjscreen.arrays import Floats, Ints
from conjscreen.orbits.timescales import to_utc


@dataclass(frozen=True)
class Segment:
    """A stretch of continuous motion. Nothing is interpolated from one segment into another."""

    instants: Ints
    states: Floats
    """(6, n)"""
    start: int
    """The usable interval. States outside it only support the interpolation."""
    stop: int
    covariance_instants: Ints
    covariances: Floats
    """(6, 6, m)"""
    covariance_doubts: Floats | None = None
    """(3, 3, m): the covariance of what rounding may have done to the position errors."""
    covariance_states: Floats | None = None
    """(6, m): the states at the covariances' epochs, which may lie in a neighbouring segment."""
    covariance_blocks: Ints | None = None
    """Nothing is interpolated between covariances of different blocks."""


@dataclass(frozen=True)
class Ephemeris:
    """One object's states and covariances, from `read_ephemeris`.

    `object_id` and `object_name` are as stated. `times` has the UTC timestamps, and `states` a GCRF row for each.
    """

    source: str
    object_id: str | None
    object_name: str | None
    segments: tuple[Segment, ...]
    jumps: Ints
    """(2, n): the instants each side of every discontinuity found. Segments are already cut there."""
    stop: int
    """The last instant that the file claims to cover, which is past its states if it was cut short."""
    frames: frozenset[str]
    """Those that the file used, and UT1 if its times are in that."""
    beyond_orientation: bool
    """Whether reading it needed Earth orientation from outside the table."""
    stale_orientation: bool = False
    """Whether it needed old predictions of Earth orientation."""
    created: int | None = None
    object_type: str | None = None

    @property
    def start(self) -> int:
        return min(segment.start for segment in self.segments)

    @property
    def times(self) -> np.ndarray:
        """UTC timestamps of all the states."""
        return to_utc(np.concatenate([segment.instants for segment in self.segments]))

    @property
    def states(self) -> Floats:
        """One to a row, in metres and metres a second."""
        return np.concatenate([segment.states for segment in self.segments], axis=1).T

    def __len__(self) -> int:
        return sum(len(segment.instants) for segment in self.segments)

    def __repr__(self) -> str:
        return (
            f"<Ephemeris of {self.object_name or self.object_id}: {len(self)} states in {len(self.segments)} segments>"
        )


def outside(segments: Iterable[Segment], above: Sequence[Segment]) -> list[Segment]:
    """The segments, usable only for the times that those `above` them leave out."""
    pieces = list(segments)
    for taken in (segment for segment in above if segment.stop > segment.start):
        pieces = [
            replace(piece, start=start, stop=stop)
            for piece in pieces
            for start, stop in ((piece.start, min(piece.stop, taken.start)), (max(piece.start, taken.stop), piece.stop))
            if stop > start
        ]
    return pieces
