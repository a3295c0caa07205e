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
from conjscreen.rules.hard_body import HardBody
from conjscreen.rules.pace import is_long, is_slow
from conjscreen.rules.settings import Settings
from conjscreen.rules.setup import Setup

T = TypeVar("T")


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
        return np.array([frames_of(self.messages, role) for role in OBJECTS])

    @property
    def has_state(self) -> Bools:
        return ~np.isnan(self.messages["primary_x_m"])

    def states_in_gcrf(self, rows: Bools) -> Floats:
        """Both states, (2, 6, n). Outside `rows` they stay on their own frame's axes, made inertial."""
        states = []
        for role, frames in zip(OBJECTS, self.frames, strict=True):
            stated = stacked(self.messages, role, STATE)
            states.append(with_earth_rotation(stated, np.isin(frames, EARTH_FIXED)))
            for frame in set(frames[rows].tolist()):
                i = rows & (frames == frame)
                states[-1][:, i] = state_to_gcrf(
                    frame, from_utc(self.messages["tca"][i]), stated[:, i], self.context.orientation
                )
        return np.array(states)

    @cached_property
    def _orientation_faults(self) -> Bools:
        needed = (self.frames[0] != self.frames[1]) & np.isin(self.frames, EARTH_FIXED).any(axis=0)
        if not needed.any():
            return np.array([needed, needed])
        table, day = self.context.orientation or installed_orientation(), from_utc(self.messages["tca"]) / DAY
        return needed & np.array([~table.covers(day), table.is_stale(day)])

    @property
    def lacks_orientation(self) -> Bools:
        return self._orientation_faults[0]

    @property
    def has_stale_orientation(self) -> Bools:
        return self._orientation_faults[1]

    @cached_property
    def tracks(self) -> tuple[Track, Track]:
        states = self.states_in_gcrf(self.frames[0] != self.frames[1])
        return self._track("primary", states[0]), self._track("secondary", states[1])

    def _track(self, role: str, state: Floats) -> Track:
        lower = stacked(self.messages, role, COVARIANCE)
        if len(rows := np.flatnonzero(np.isnan(lower[0]) & ~np.isnan(self.messages[f"{role}_cx_x"]))):
            lower[:, rows] = xyz_in_rtn(select(self.messages, rows), role, self.context.orientation)
        methods = self.messages[f"{role}_covariance_method"].tolist()
        stand_ins = [name for name in set(methods) if name and name.upper() == "DEFAULT"]
        stand_in = np.array([name in stand_ins for name in methods], bool) if stand_ins else np.zeros(len(self), bool)
        stand_in &= ~self.is_assumed(role)
        return Track.from_message(state, lower, stand_in, self.radius, self.settings)

    def is_assumed(self, role: str) -> Bools:
        """Where `fleet` wrote the sigmas that its user assumed. They are DEFAULT, yet our reader uses them."""
        return is_present(self.messages[f"{role}_covariance_assumed"])

    def either(self, trait: str) -> Bools:
        """Where either object's track has the trait."""
        return getattr(self.tracks[0], trait) | getattr(self.tracks[1], trait)

    @property
    def covariances(self) -> Ints:
        """How many of each message's two covariances are usable."""
        return self.tracks[0].usable.astype(int) + self.tracks[1].usable

    @cached_property
    def encounter(self) -> Encounter:
        """The secondary from the primary, with the sum of the usable covariances."""
        relative = self.tracks[1].state - self.tracks[0].state
        covariance = np.add(*(congruence(track.axes, track.repaired[:3, :3]) for track in self.tracks))
        return Encounter(relative[:3], relative[3:], covariance, self.radius)

    @cached_property
    def plane(self) -> EncounterPlane:
        """NaN unless the message has both covariances and a relative speed."""
        plane, both = self.encounter.plane, self.covariances == 2
        return EncounterPlane(np.where(both, plane.miss, np.nan), np.where(both, plane.sigma, np.nan), self.radius)

    @cached_property
    def pc_2d(self) -> Floats:
        return pc_2d(self.plane)

    @cached_property
    def half_width(self) -> Floats:
        return validity_half_width(self.encounter)

    @cached_property
    def extended(self) -> Bools:
        """Whether the encounter is slow or long."""
        energies = [2 * MU / norm(track.state[:3]) - dot(track.state[3:], track.state[3:]) for track in self.tracks]
        mean_motion = np.maximum(*energies).clip(0) ** 1.5 / MU
        slow = is_slow(self.encounter, mean_motion, self.settings)
        long = is_long(self.half_width, mean_motion, self.settings)
        return (slow | long) & (self.covariances > 0)

    @property
    def has_6x6(self) -> Bools:
        """Whether the message itself gives both covariances whole."""
        return (self.covariances == 2) & self.tracks[0].has_velocity & self.tracks[1].has_velocity

    @cached_property
    def within_reach(self) -> Bools:
        """Whether the objects are near enough, against their whole uncertainty, for any path to bring them together."""
        return norm(self.encounter.position) < self.radius + 12 * np.sqrt(total(diagonal(self.encounter.covariance)))

    @cached_property
    def orbits(self) -> "Orbits":
        both = self.covariances == 2
        built = [repaired_orbit(track.state, track.inertial(track.repaired * both)) for track in self.tracks]
        (first, first_mended, first_heavy), (second, second_mended, second_heavy) = built
        bound = np.isfinite(first.covariance + second.covariance).all(axis=(0, 1))
        rows = np.flatnonzero(both & bound)
        indefinite = self.either("indefinite")
        repaired = first_mended | second_mended | indefinite
        flags = {
            "not_converged": both & ~bound,
            "velocity_covariance_repaired": (first_heavy | second_heavy) & ~indefinite,
        }
        pair = OrbitPair(first, second, self.radius, repaired | self.either("rounded") | ~self.has_6x6)
        return Orbits(rows, len(self), pair.take(rows), repaired[rows], flags)


@dataclass(frozen=True)
class Orbits:
    """The messages that have two bound orbits with covariances."""

    rows: Ints
    size: int
    pair: OrbitPair
    repaired: Bools
    flags: dict[str, Bools]

    def spread(self, values: Floats) -> Floats:
        return spread(values, self.rows, self.size)

    def raised(self, flag: Bools) -> Bools:
        return np.isin(np.arange(self.size), self.rows[flag])
