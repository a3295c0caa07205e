"""A chunk of sound messages in the forms that metrics take. Each form is made once, when first asked for."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, TypeVar

import numpy as np

from conjscreen.arrays import Bools, Floats, Ints, congruence, diagonal, dot, norm, spread, take, total
from conjscreen.formats.arrow import Table, is_present, select
from conjscreen.formats.cdm.fields import COVARIANCE, OBJECTS, STATE
from conjscreen.formats.cdm.table import frames_of, stacked
from conjscreen.messages.track import Track, xyz_in_rtn
from conjscreen.metrics.duration import validity_half_width
from conjscreen.metrics.pc import pc_2d
from conjscreen.metrics.plane import Encounter, EncounterPlane
from conjscreen.orbits.constants import MU
from conjscreen.orbits.earth import installed_orientation
from conjscreen.orbits.frames import EARTH_FIXED, state_to_gcrf, with_earth_rotation
from conjscreen.orbits.gaussian import OrbitPair
from conjscreen.orbits.repair import repaired_orbit
from conjscreen.orbits.timescales import DAY, from_utc
from conjscreen.rates.half_orbit import may_meet, meets_again
from conjscreen.rules.hard_body import HardBody
from conjscreen.rules.pace import are_neighbours, is_long, is_slow
from conjscreen.rules.settings import Settings
from conjscreen.rules.setup import Setup

T = TypeVar("T")

_REACH_SIGMAS = 12  # of the whole position uncertainty: objects farther apart than this cannot meet


@dataclass
class Batch:
    """The messages that a metric is given. Arrays have the message as their last axis, so `plane.sigma` is (2, n).

    `plane` is the encounter plane, `encounter` the relative motion, `pc_2d` the usual probability, `radius` the
    hard body's, `settings` the run's, and `messages` the columns of `read_cdms`.
    """

    messages: Table
    """The columns of `read_cdms`, as NumPy arrays."""
    hard_body: HardBody
    context: Setup
    _shared: dict[Callable[..., Any], Any] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.radius)

    def take(self, index: Ints) -> "Batch":
        """A new batch of the messages at `index`, with nothing computed yet."""
        return Batch(select(self.messages, index), HardBody(*(take(x, index) for x in self.hard_body)), self.context)

    def shared(self, function: Callable[["Batch"], T]) -> T:
        """`function(self)`, computed once however many metrics ask."""
        if function not in self._shared:
            self._shared[function] = function(self)
        return self._shared[function]

    @property
    def settings(self) -> Settings:
        return self.context.settings

    @property
    def radius(self) -> Floats:
        return self.hard_body.radius

    @cached_property
    def frames(self) -> np.ndarray:
        """The name of each object's reference frame, (2, n)."""
        return np.array([frames_of(self.messages, role) for role in OBJECTS])

    @property
    def has_state(self) -> Bools:
        return ~np.isnan(self.messages["primary_x_m"])

    @property
    def is_slow_pair(self) -> Bools:
        """Where `fleet` has followed the pair over an interval, for which the message stands."""
        return ~np.isnat(self.messages["start"])

    def states_in_gcrf(self, rows: Bools) -> Floats:
        """Both states, (2, 6, n). Outside `rows` they stay on their own frame's axes, made inertial."""
        states = []
        for role, frames in zip(OBJECTS, self.frames, strict=True):
            stated = stacked(self.messages, role, STATE)
            state = with_earth_rotation(stated, np.isin(frames, EARTH_FIXED))
            for frame in set(frames[rows].tolist()):
                in_frame = rows & (frames == frame)
                instants = from_utc(self.messages["tca"][in_frame])
                state[:, in_frame] = state_to_gcrf(frame, instants, stated[:, in_frame], self.context.orientation)
            states.append(state)
        return np.array(states)

    @cached_property
    def _orientation_faults(self) -> Bools:
        """Where the Earth's orientation is missing, and where it is stale, (2, n). In one frame its error cancels."""
        needed = (self.frames[0] != self.frames[1]) & np.isin(self.frames, EARTH_FIXED).any(axis=0)
        if not needed.any():
            return np.array([needed, needed])
        table = self.context.orientation or installed_orientation()
        day = from_utc(self.messages["tca"]) / DAY
        return needed & np.array([~table.covers(day), table.is_stale(day)])

    @property
    def lacks_orientation(self) -> Bools:
        return self._orientation_faults[0]

    @property
    def has_stale_orientation(self) -> Bools:
        return self._orientation_faults[1]

    @cached_property
    def tracks(self) -> tuple[Track, Track]:
        """The primary and the secondary, on common inertial axes."""
        states = self.states_in_gcrf(self.frames[0] != self.frames[1])
        return self._track("primary", states[0]), self._track("secondary", states[1])

    def _track(self, role: str, state: Floats) -> Track:
        lower = stacked(self.messages, role, COVARIANCE)
        is_only_in_xyz = np.isnan(lower[0]) & ~np.isnan(self.messages[f"{role}_cx_x"])
        rows = np.flatnonzero(is_only_in_xyz)
        if len(rows):
            lower[:, rows] = xyz_in_rtn(select(self.messages, rows), role, self.context.orientation)
        stand_in = self._is_called_default(role) & ~self.is_assumed(role)
        return Track.from_message(state, lower, stand_in, self.radius, self.settings)

    def _is_called_default(self, role: str) -> Bools:
        """Where the object's COVARIANCE_METHOD is DEFAULT, in any case of letters."""
        methods = self.messages[f"{role}_covariance_method"].tolist()
        spellings = [name for name in set(methods) if name and name.upper() == "DEFAULT"]
        if not spellings:
            return np.zeros(len(self), bool)
        return np.array([name in spellings for name in methods], bool)

    def is_assumed(self, role: str) -> Bools:
        """Where `fleet` wrote the sigmas that its user assumed. They are DEFAULT, yet our reader uses them."""
        return is_present(self.messages[f"{role}_covariance_assumed"])

    def either(self, trait: str) -> Bools:
        """Where either object's `Track` has the boolean attribute named `trait`."""
        return getattr(self.tracks[0], trait) | getattr(self.tracks[1], trait)

    @property
    def covariances(self) -> Ints:
        """How many of each message's two covariances are usable."""
        return self.tracks[0].usable.astype(int) + self.tracks[1].usable

    @cached_property
    def encounter(self) -> Encounter:
        """The secondary's motion relative to the primary, with the sum of the usable covariances."""
        relative = self.tracks[1].state - self.tracks[0].state
        covariance = np.add(*(congruence(track.axes, track.repaired[:3, :3]) for track in self.tracks))
        return Encounter(relative[:3], relative[3:], covariance, self.radius)

    @cached_property
    def plane(self) -> EncounterPlane:
        """The encounter plane. It is NaN unless the message has both covariances and a relative speed."""
        plane = self.encounter.plane
        both = self.covariances == 2
        return EncounterPlane(np.where(both, plane.miss, np.nan), np.where(both, plane.sigma, np.nan), self.radius)

    @cached_property
    def pc_2d(self) -> Floats:
        return pc_2d(self.plane)

    @cached_property
    def half_width(self) -> Floats:
        """The seconds either side of TCA over which the assumptions of 2D Pc must hold."""
        return validity_half_width(self.encounter)

    @cached_property
    def extended(self) -> Bools:
        """Whether the encounter is slow or long. That of neighbours is long if they meet again within half an orbit."""
        mu_over_axis = [2 * MU / norm(track.state[:3]) - dot(track.state[3:], track.state[3:]) for track in self.tracks]
        mean_motion = np.maximum(*mu_over_axis).clip(0) ** 1.5 / MU  # the faster orbit's, or zero if neither is bound
        slow = is_slow(self.encounter, mean_motion, self.settings)
        long = is_long(self.half_width, mean_motion, self.settings)
        is_extended = (slow | long) & (self.covariances > 0)
        is_neighbour = are_neighbours(self.encounter.speed, norm(self.tracks[0].state[3:]))
        return is_extended | self._ask_of(is_neighbour & ~is_extended & ~self.is_slow_pair, meets_again)

    def _ask_of(self, wanted: Bools, question: Callable[[OrbitPair], Bools]) -> Bools:
        """Put a costly question to the orbits of the `wanted` messages alone. The answer is no for all others."""
        answers = np.zeros(len(self), bool)
        rows = np.flatnonzero(wanted & (self.covariances == 2))
        if len(rows):
            orbits = self.take(rows).orbits
            if len(orbits.rows):
                answers[rows[orbits.rows]] = question(orbits.pair)
        return answers

    @property
    def has_6x6(self) -> Bools:
        """Whether the message itself gives both covariances whole."""
        return (self.covariances == 2) & self.tracks[0].has_velocity & self.tracks[1].has_velocity

    @cached_property
    def within_reach(self) -> Bools:
        """Whether the objects may meet.

        They may if they are near at TCA, against their whole uncertainty. Those of a slow or long encounter also may
        if a search finds them near within half an orbit of TCA.
        """
        whole_sigma = np.sqrt(total(diagonal(self.encounter.covariance)))
        is_near_at_tca = norm(self.encounter.position) < self.radius + _REACH_SIGMAS * whole_sigma
        return is_near_at_tca | self._ask_of(self.extended & ~is_near_at_tca, may_meet)

    @cached_property
    def orbits(self) -> "Orbits":
        """Both objects as Gaussian orbits, for the methods that follow their curved motion."""
        both = self.covariances == 2
        primary, secondary = (
            repaired_orbit(track.state, track.inertial(track.repaired * both)) for track in self.tracks
        )
        first, first_mended, first_heavy = primary
        second, second_mended, second_heavy = secondary
        bound = np.isfinite(first.covariance + second.covariance).all(axis=(0, 1))
        rows = np.flatnonzero(both & bound)
        indefinite = self.either("indefinite")
        repaired = first_mended | second_mended | indefinite
        flags = {
            "not_converged": both & ~bound,
            "velocity_covariance_repaired": (first_heavy | second_heavy) & ~indefinite,
        }
        is_imperfect = repaired | self.either("rounded") | ~self.has_6x6
        pair = OrbitPair(first, second, self.radius, is_imperfect)
        return Orbits(rows, len(self), pair.take(rows), repaired[rows], flags)


@dataclass(frozen=True)
class Orbits:
    """The messages of a batch that have two bound orbits with covariances.

    `rows` are their places in the batch, and `size` is its length. `pair` and `repaired` cover those rows alone, and
    `flags` the whole batch.
    """

    rows: Ints
    size: int
    pair: OrbitPair
    repaired: Bools
    flags: dict[str, Bools]

    @property
    def unbound(self) -> Bools:
        """The messages of the whole batch that have both covariances, and an orbit that is not bound."""
        return self.flags["not_converged"]

    def spread(self, values: Floats) -> Floats:
        """Widen values for `rows` to the whole batch, with NaN elsewhere."""
        return spread(values, self.rows, self.size)

    def raised(self, flag: Bools) -> Bools:
        """Widen a flag for `rows` to the whole batch, with false elsewhere."""
        return np.isin(np.arange(self.size), self.rows[flag])
