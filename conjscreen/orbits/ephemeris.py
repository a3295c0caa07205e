"""An ephemeris as the methods take it: GCRF states and covariances at TAI instants, in SI units."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self

import numpy as np

from conjscreen.arrays import Floats, Ints, diagonal
from conjscreen.orbits.tables.sigmas import Sigmas
from conjscreen.orbits.timescales import SECOND, to_utc


class Bridge(NamedTuple):
    """Of an arc that coasts into the one step which its table lacks."""

    edge: int
    """The table's instant that it coasts from."""
    jump: Floats
    """From this arc to the one that coasts from the other side, where they meet: next to nothing for a burn."""


class Stray(NamedTuple):
    """How far the object may be from an arc that is only a guess."""

    known_at: int
    least: float
    rate: float
    """In m/s, away from `known_at`."""
    most: float

    def at(self, instants: Ints) -> Floats:
        return np.minimum(self.least + self.rate * np.abs(instants - self.known_at) / SECOND, self.most)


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
    edition: int = 0
    """In an ephemeris that was joined from several, which of them it comes from."""
    bridge: Bridge | None = None
    stray: Stray | None = None

    @classmethod
    def of_states(cls, instants: Ints, states: Floats, start: int, stop: int, **more: Any) -> Self:
        """One with no covariance."""
        return cls(instants, states, start, stop, np.empty(0, np.int64), np.empty((6, 6, 0)), **more)

    @property
    def is_tabulated(self) -> bool:
        return self.bridge is None and self.stray is None

    def tabulated_at(self, instants: Ints) -> Ints:
        """The instants whose covariance serves at these: they themselves, or the edge that a bridge coasts from."""
        return instants if self.bridge is None else np.full_like(instants, self.bridge.edge)

    def leeway(self, instants: Ints) -> Floats:
        """How far from its states the object may be at these instants, besides its covariance."""
        if self.stray is not None:
            return self.stray.at(instants)
        return np.full(len(instants), 0.0 if self.bridge is None else np.linalg.norm(self.bridge.jump))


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
    designator: str | None = None
    """The international designator, where the file has a key for it beside the identifier."""
    is_study: bool = False
    """Whether the file says that this path is only being considered."""
    claimed_start: int | None = None
    """The first instant that the file claims to cover, where that is before its states."""
    sigmas: Sigmas | None = None
    """Of every covariance in the file, where the segments hold only some."""
    trial: int = 0
    """From 1 for each trial burn of one object. It is screened beside the object's own path, and never meets it."""

    @property
    def start(self) -> int:
        return min(segment.start for segment in self.segments)

    @property
    def first_claimed(self) -> int:
        return self.start if self.claimed_start is None else min(self.claimed_start, self.start)

    @property
    def made(self) -> int:
        """Its date, or for want of one its start."""
        return self.start if self.created is None else self.created

    @property
    def position_sigmas(self) -> Sigmas:
        if self.sigmas is not None:
            return self.sigmas
        return Sigmas.of((each.covariance_instants, diagonal(each.covariances)[:3]) for each in self.segments)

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
