"""The Mahalanobis search (Hall 2025, section IV.D): when can two objects collide at all?

A peak of the collision rate can last a millisecond in a week. Each probe gives a Mahalanobis distance and
a bound on how fast it changes. A stretch between two probes is dropped when the distance cannot fall far
enough within it, kept when it is short enough to integrate, and halved otherwise.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from conjscreen.arrays import (
    Bools,
    Floats,
    Ints,
    Stacked,
    blocks,
    diagonal,
    dot,
    group_min,
    matmul,
    matvec,
    norm,
    spread,
    total,
)
from conjscreen.orbits.gaussian import OrbitPair
from conjscreen.rates.flow import Flow
from conjscreen.rates.overlap import peak_overlap

_MARGIN = 28.0  # in squared Mahalanobis distance above an event's least: a millionth of its peak density
_SAFETY = 1.3
_ROUNDS = 48
_GENTLE = 0.45  # radians of orbit in a panel, within which its ends bound the rates of change
_STEP = 3.0  # sigmas travelled in a panel


@dataclass(frozen=True)
class Course:
    """The motion of a batch of pairs, in pieces of time within which it is continuous."""

    pair_at: Callable[[Ints, Floats], OrbitPair]
    """The pair in a piece at a time, with that time as its epoch."""
    event: Ints
    """The event that each piece belongs to."""
    size: int
    always_within: float = 0.0
    """Keep every peak within this Mahalanobis distance, however much higher another is."""
    never_beyond: float = 38.0
    most_panels: int = 4000
    solid: bool = False
    """Whether the inside of the sphere matters as well as its surface."""
    spin: float = 0.0
    """The fastest turn of a hard body, in radians a second."""


@dataclass(frozen=True)
class Probes(Stacked):
    time: Floats
    turn_rate: Floats
    rough: Floats
    """A lower bound on the Mahalanobis distance that needs no linearisation, and below, its rate of change."""
    rough_rate: Floats
    mahalanobis: Floats
    """Of the hard body's densest point. NaN where it was not needed or not found."""
    rate: Floats
    pace: Floats
    """Sigmas a second at which the cloud changes."""
    broad_pace: Floats
    """The same, for a cloud blurred to a fraction of the radius."""
    speed: Floats
    """A high value of the relative speed of those that collide."""
    failed: Bools
    """The linearisation did not converge, at a time when a collision looks possible."""


@dataclass(frozen=True)
class Panels(Stacked):
    piece: Ints
    left: Probes
    right: Probes

    @property
    def width(self) -> Floats:
        return self.right.time - self.left.time

    @property
    def nearest(self) -> Floats:
        return np.fmin(self.left.mahalanobis, self.right.mahalanobis)

    def larger(self, field: str) -> Floats:
        return np.fmax(getattr(self.left, field), getattr(self.right, field))


@dataclass(frozen=True)
class Search:
    panels: Panels
    """Where the rate matters, in order of piece and time."""
    least: Floats
    """Each event's least Mahalanobis distance."""
    converged: Bools


def search(course: Course, piece: Ints, time: Floats) -> Search:
    """Search each piece between the first and last of its starting times."""
    panels, least = _first_panels(course, piece, time)
    converged, kept_count = np.ones(course.size, bool), np.zeros(course.size, int)
    kept = []
    for rounds_left in range(_ROUNDS, -1, -1):
        panels = panels.take(~excluded(panels, course, least))
        event, resolved = course.event[panels.piece], _resolved(panels, course)
        kept_count += np.bincount(event[resolved], minlength=course.size)
        open_count = np.bincount(event[~resolved], minlength=course.size)
        exhausted = (kept_count + open_count > course.most_panels) | (rounds_left == 0)
        converged[event[exhausted[event] & ~resolved]] = False
        finished = resolved | exhausted[event]
        kept.append(panels.take(finished))
        if finished.all():
            break
        panels, least = _halved(course, panels.take(~finished), least)

    panels = Panels.join(kept)
    panels = panels.take(~excluded(panels, course, least))  # the least distance may have fallen since they were kept
    not_linearised = panels.left.failed | panels.right.failed
    converged[course.event[panels.piece[not_linearised]]] = False
    panels = panels.take(np.isfinite(panels.nearest))
    return Search(panels.take(np.lexsort((panels.left.time, panels.piece))), least, converged)


def _first_panels(course: Course, piece: Ints, time: Floats) -> tuple[Panels, Floats]:
    """The panels between neighbouring times of each piece, and each event's least distance so far."""
    order = np.lexsort((time, piece))
    piece, probes = piece[order], probe(course, piece[order], time[order])
    left = np.flatnonzero((piece[1:] == piece[:-1]) & (np.diff(probes.time) > 0))
    least = group_min(course.event[piece], probes.mahalanobis, course.size)
    return Panels(piece[left], probes.take(left), probes.take(left + 1)), least


def _halved(course: Course, panels: Panels, least: Floats) -> tuple[Panels, Floats]:
    middle = probe(course, panels.piece, panels.left.time + panels.width / 2)
    least = np.minimum(least, group_min(course.event[panels.piece], middle.mahalanobis, course.size))
    return Panels.join([replace(panels, right=middle), replace(panels, left=middle)]), least


def excluded(panels: Panels, course: Course, least: Floats) -> Bools:
    """The panels within which no collision of any weight is possible."""
    weightless_beyond = np.clip(np.sqrt(least**2 + _MARGIN), course.always_within, course.never_beyond)
    cut = weightless_beyond[course.event[panels.piece]]

    def beyond(field: str, rate: str) -> Bools:
        left, right = getattr(panels.left, field) - cut, getattr(panels.right, field) - cut
        most_change = _SAFETY * panels.larger(rate) * panels.width
        return (left > 0) & (right > 0) & (left + right > most_change)

    gentle = panels.larger("turn_rate") * panels.width < _GENTLE
    broken = np.isnan(panels.left.rough) & np.isnan(panels.right.rough)
    return broken | (gentle & (beyond("rough", "rough_rate") | beyond("mahalanobis", "rate")))


def _resolved(panels: Panels, course: Course) -> Bools:
    """The panels that are short enough to integrate."""
    width = panels.width
    rough_pace = panels.larger("rough_rate") * np.isnan(panels.nearest)
    short = np.fmax(panels.larger("pace"), rough_pace) * width <= _STEP
    if not course.solid:
        # A thin cloud that lies across the surface all the while has nothing to hide.
        across = np.maximum(panels.left.mahalanobis, panels.right.mahalanobis) < 2
        short |= across & (panels.larger("broad_pace") * width <= _STEP)
    gentle = panels.larger("turn_rate") * width < _GENTLE
    return short & gentle & (course.spin * width < 0.8)


def probe(course: Course, piece: Ints, time: Floats) -> Probes:
    return Probes.join([_probe(course, piece[block], time[block]) for block in blocks(len(time), 16)])


def _probe(course: Course, piece: Ints, time: Floats) -> Probes:
    pair = course.pair_at(piece, time)
    orbits = pair.primary, pair.secondary
    first, second = motions = [orbit.motion() for orbit in orbits]
    turn_rate = np.maximum(*(norm(motion.velocity) / norm(motion.position) for motion in motions))
    sigma = 1e-4 * pair.radius
    for motion, orbit in zip(motions, orbits, strict=True):
        jacobian = motion.position_jacobian
        sigma = sigma + np.sqrt(np.abs(total(dot(matmul(jacobian, orbit.covariance), jacobian))))
    distance = norm(second.position - first.position)
    rough = (distance - pair.radius) / sigma
    rough_rate = (norm(second.velocity - first.velocity) + turn_rate * distance) / sigma

    near = np.flatnonzero(rough < course.never_beyond)
    pair = pair.take(near)
    overlap = peak_overlap(pair)
    flow = Flow.linearised(pair, overlap)
    cloud = flow.cloud
    mahalanobis = np.where(cloud.inside & course.solid, 0, cloud.surface_mahalanobis)
    drift = (flow.velocity + matvec(flow.shear, cloud.surface_point)) ** 2
    blur, stretch = np.abs(diagonal(flow.dispersion)), np.abs(diagonal(flow.shear)).max(axis=0)
    pace = np.sqrt(total((drift + blur) / cloud.sigma**2)) + stretch
    broad_pace = np.sqrt(total((drift + blur) / (cloud.sigma**2 + (cloud.radius / 8) ** 2))) + stretch
    rate = pace + mahalanobis * (stretch + np.sqrt(total(blur / cloud.sigma**2)) / 4)
    speed = np.sqrt(total(drift)) + 4 * np.sqrt(total(blur))
    found = np.where(overlap.converged, [mahalanobis, rate, pace, broad_pace, speed], np.nan)
    failed = np.isnan(rough)
    failed[near] = ~overlap.converged & (mahalanobis < 7)
    mahalanobis, rate, pace, broad_pace, speed = spread(found, near, len(time))
    return Probes(time, turn_rate, rough, rough_rate, mahalanobis, rate, pace, broad_pace, speed, failed)
