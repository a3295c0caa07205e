"""What a burn along the track does to each event's probability.

The satellite's elements at TCA move by the burn times one vector, which comes from a flight with J2. So one flight
serves every size of burn, and each trial costs one curved estimate.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from conjscreen.arrays import Bools, Floats, Ints, blocks, matvec, outer, take
from conjscreen.decisions.threats import Threats
from conjscreen.formats.arrow import is_present
from conjscreen.metrics.pc import pc_2d
from conjscreen.metrics.repeats import any_of
from conjscreen.orbits.flight import along_track_effects
from conjscreen.orbits.gaussian import GaussianOrbit, OrbitPair
from conjscreen.orbits.timescales import SECOND, from_utc
from conjscreen.rates.overlap import most_likely_collision
from conjscreen.rates.window import Windows, integrate_windows

LONGEST_FLIGHT = 30 * 86400.0
_FAR = 400.0  # a squared Mahalanobis distance at which nothing is left to find
_LONGEST_DELAY = 3 * 86400.0  # seconds after TCA for which a slow encounter is followed


class Trials(NamedTuple):
    """For each event and trial."""

    pc: Floats
    """NaN where it could not be found."""
    mahalanobis2: Floats

    @property
    def combined(self) -> Floats:
        events, trials = self.pc.shape
        return any_of(self.pc.ravel(), np.tile(np.arange(trials), events), trials)


@dataclass(frozen=True)
class Response:
    """Of one satellite's events to burns at some times. Arrays are by event and time."""

    threats: Threats
    ahead: Floats
    """Seconds from the burn to the TCA."""
    why_not: np.ndarray
    gains: Floats
    """(6, events, times): the change of the elements for 1 m/s."""
    states: Floats
    """(6, n): the satellite's, at the burns."""
    error: float
    """The burn's sigma, as a share of it."""

    @classmethod
    def unflown(cls, threats: Threats, times: np.ndarray, error: float) -> Self:
        """It answers for no burn but 0."""
        ahead = (from_utc(threats.tca)[:, None] - from_utc(times)) / SECOND
        ahead[np.isnat(threats.tca)] = np.inf
        half_window = Windows.around(threats.pair, threats.extended, 0 * threats.pc, None).half_width[:, None]
        is_under_way = (times >= threats.tca[:, None]) & (times < threats.stop[:, None])
        inside = is_under_way | (threats.by_rate[:, None] & (np.abs(ahead) < half_window))
        causes = {
            "the burn falls within this slow encounter": inside,
            "it is over 30 days after the burn": ahead > LONGEST_FLIGHT,
        }
        why_not = np.select(list(causes.values()), [np.array(x, object) for x in causes], np.array(None))
        why_not = np.where(is_present(threats.why_not)[:, None] & (ahead > 0), threats.why_not[:, None], why_not)
        return cls(threats, ahead, why_not, np.zeros((6, *ahead.shape)), np.empty((6, 0)), error)

    def flown(self) -> Self:
        moved = (self.ahead > 0) & ~self.unknown
        if not len(events := np.flatnonzero(moved.any(axis=1))):
            return self
        motion = self.threats.pair.primary.take(events).motion()
        states, effects = along_track_effects(motion.state, np.where(moved, self.ahead, 0)[events])
        gains = self.gains.copy()
        gains[:, events] = matvec(motion.inverse_jacobian[..., None], effects) * moved[events]
        return replace(self, gains=gains, states=states[:, moved[events]])

    @property
    def unknown(self) -> Bools:
        return is_present(self.why_not)

    def trials(self, time: Ints, burn: Floats, tolerance: float = 1e-8) -> Trials:
        """Every event under every trial, as one batch. An event whose effect is unknown keeps its message's pc."""
        shape = len(self.threats), len(time)
        event, trial = np.indices(shape).reshape(2, -1)
        return Trials(*(x.reshape(shape) for x in self.each(event, time[trial], burn[trial], tolerance)))

    def each(self, event: Ints, time: Ints, burn: Floats, tolerance: float = 1e-8) -> tuple[Floats, Floats]:
        """The probability and the squared Mahalanobis distance of each event under its own trial."""
        pc, distance = self.threats.pc[event], np.full(len(event), np.inf)
        known = ~is_present(self.threats.why_not)[event] & (~self.unknown[event, time] | (burn == 0))
        burn = burn * (self.ahead[event, time] > 0)
        keeps_verdict = (self.threats.by_rate | ~self.threats.has_6x6)[event] & (burn == 0)
        rows = np.flatnonzero(known & ~keeps_verdict)
        for i in (rows[block] for block in blocks(len(rows), 16) if len(rows)):
            pair = self._burned(event[i], time[i], burn[i])
            overlap = most_likely_collision(pair, tolerance)
            found = overlap.converged & (np.abs(overlap.time) < pair.shorter_period / 4)
            distance[i], pc[i] = np.where(found, overlap.mahalanobis2, np.inf), 0.0
            pc[i[found]] = pc_2d(overlap.encounter(pair.radius).plane.take(found))
            by_rate = self.threats.by_rate[event[i]] | (~found & ~(overlap.mahalanobis2 > _FAR))
            if by_rate.any():
                pc[i[by_rate]] = self._by_rate(pair.take(by_rate), *(take(x[i], by_rate) for x in (event, time, burn)))
        return pc, distance

    def _burned(self, event: Ints, time: Ints, burn: Floats) -> OrbitPair:
        pair, change = self.threats.pair.take(event), self.gains[:, event, time] * burn
        own = pair.primary
        covariance = own.covariance + self.error**2 * outer(change, change) if self.error else own.covariance
        return replace(pair, primary=GaussianOrbit(own.elements + change, own.sense, covariance))

    def _by_rate(self, pair: OrbitPair, event: Ints, time: Ints, burn: Floats) -> Floats:
        """In the message's window, or where the burn has moved the encounter to, whichever is higher.

        Objects on nearly one orbit meet when their drift has made up the burn's shift, which may be orbits away.
        """
        extended = self.threats.extended[event]
        pc = _in_window(pair, extended)
        delay = burn * self.gains[5, event, time] / (pair.secondary.elements[0] - pair.primary.elements[0])
        after_burn = delay > pair.shorter_period / 2 - self.ahead[event, time]
        moved = extended & (np.abs(delay) > pair.shorter_period / 8) & after_burn & (delay < _LONGEST_DELAY)
        if moved.any():
            pc[moved] = np.maximum(pc[moved], _in_window(pair.take(moved).advanced(delay[moved]), extended[moved]))
        return pc


def _in_window(pair: OrbitPair, extended: Bools) -> Floats:
    integral, initial, _ = integrate_windows(Windows.around(pair, extended, np.zeros(len(extended)), None))
    return np.where(integral.searched, np.minimum(integral.nc + initial, 1), np.nan)
