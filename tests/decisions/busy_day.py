"""A satellite among random crossers and a companion, and its risk after a burn by a flight of our own, with drag."""

from dataclasses import dataclass, replace
from datetime import timedelta
from functools import cache

import numpy as np
from scipy.integrate import solve_ivp
from scipy.interpolate import CubicHermiteSpline
from scipy.optimize import minimize_scalar

from simulator.dynamics import EARTH_RADIUS, J2, MU, length, rtn, turned, twice
from simulator.ephemerides import Table, oem
from simulator.fleet import low_orbit, passing, table_through
from simulator.messages import NIGHT
from tests.support import written

TIMES = np.arange(0, 14 * 3600 + 1, 60.0)
RED_AT, RADIUS = 7 * 3600.0, 10.0
NOW = NIGHT + timedelta(minutes=30)
_DRAG = 4e-14  # 1/m: at 450 km, it moves the satellite by 8 km along its track in these 14 hours


def _slope(_, flat):
    position, velocity = flat.reshape(-1, 2, 3).swapaxes(0, 1)
    distance = length(position)
    bulge = 1.5 * J2 * (EARTH_RADIUS / distance) ** 2 * (np.array([1, 1, 3]) - 5 * (position[:, 2:] / distance) ** 2)
    drag = _DRAG * np.exp((EARTH_RADIUS + 450e3 - distance) / 60e3) * length(velocity) * velocity
    return np.concatenate([velocity, -MU / distance**3 * position * (1 + bulge) - drag], axis=1).ravel()


def with_drag(states, start, times):
    """States (n, 6) at `start`, flown to the times: (n, times, 6)."""
    flight = solve_ivp(_slope, (start, times[-1]), states.ravel(), "DOP853", times, rtol=1e-12, atol=1e-8)
    return flight.y.reshape(len(states), 6, -1).swapaxes(1, 2)


def _dragged(name, state):
    """With the covariances of a flight without drag, in its own RTN axes."""
    plain = table_through(name, state, 0, TIMES, (3, 20, 4)).in_rtn()
    return replace(plain, states=with_drag(state[None], 0, TIMES)[0])


def _path(times, states):
    return CubicHermiteSpline(times, states[..., :3], states[..., 3:], axis=-2)


def _disc_integral(miss, covariance):
    """Of a Gaussian over the hard body, on a polar grid."""
    nodes, weights = np.polynomial.legendre.leggauss(24)
    radii, angles = RADIUS * (nodes + 1) / 2, np.linspace(0, 2 * np.pi, 48, endpoint=False)
    offset = radii[:, None, None] * np.stack([np.cos(angles), np.sin(angles)], axis=-1) - miss
    density = np.exp(-((offset @ np.linalg.inv(covariance)) * offset).sum(axis=-1) / 2)
    return (density.mean(axis=1) * radii * weights).sum() * RADIUS / 2 / np.sqrt(np.linalg.det(covariance))


@dataclass(frozen=True)
class Day:
    ours: Table
    companion: Table
    crossers: tuple[Table, ...]
    meetings: tuple[float, ...]

    def write(self, folder):
        """The options of `avoid` for these files."""
        for each in (self.companion, *self.crossers):
            written(folder / "others" / f"{each.designator}.oem", oem(each))
        ours = written(folder / "ours.oem", oem(self.ours))
        return {"ephemeris": ours, "against": folder / "others", "hbr_m": RADIUS, "now": NOW}

    def burned(self, at, burns):
        """A table for each burn, from the first of the times after it."""
        node = np.searchsorted(TIMES, at) - 1
        states = np.tile(with_drag(self.ours.states[node][None], TIMES[node], [at])[0], (len(burns), 1))
        states[:, 3:] += np.array(burns)[:, None] * rtn(states)[:, :, 1]
        after = self.ours.rows(at + 1 < TIMES)
        return [replace(after, states=each) for each in with_drag(states, at, after.times)]

    def crossing_pc(self, ours):
        """The sum of the crossers' 2D probabilities, each at its closest approach to this table of the satellite."""
        own, total = _path(ours.times, ours.states), 0.0
        for crosser, meeting in zip(self.crossers, self.meetings, strict=True):
            other = _path(crosser.times, crosser.states)
            near = minimize_scalar(lambda t, x=other, at=meeting: ((x(at + t) - own(at + t)) ** 2).sum(), (-1, 1))
            time, covariance = meeting + near.x, np.zeros((3, 3))
            for table, path in ((ours, own), (crosser, other)):
                local = [np.interp(time, table.times, term) for term in table.covariances[:, :3, :3].reshape(-1, 9).T]
                covariance += turned(rtn(np.append(path(time), path(time, 1))), np.reshape(local, (3, 3)))
            plane = np.linalg.svd((other(time, 1) - own(time, 1))[None])[2][1:]
            total += _disc_integral(plane @ (other(time) - own(time)), turned(plane, covariance))
        return total


@cache
def busy_day(seed):
    """One red crossing, ten more that a burn of some tens of mm/s could make so, and a companion 2 to 4 km off."""
    rng = np.random.default_rng(seed)
    start = low_orbit(450e3, *rng.uniform([0.8, 0, 0], [1.8, 6, 6]))
    ours = _dragged("SAT 1", start)
    seconds_ahead = rng.choice([-1, 1]) * rng.uniform(0.25, 0.5)
    beside = with_drag(start[None], 0, [seconds_ahead])[0, 0] + twice(rtn(start)) @ [0, 0, rng.uniform(0, 30), 0, 0, 0]

    meetings = np.append(RED_AT, rng.uniform(RED_AT - 1800, TIMES[-1] - 600, 10))
    misses = [(rng.normal(0, 8), rng.normal(0, 60)), *rng.uniform([-60, -4000], [60, 4000], (10, 2))]
    crossers = []
    for i, (at, miss) in enumerate(zip(meetings, misses, strict=True)):
        node = np.searchsorted(TIMES, at) - 1
        state = passing(with_drag(ours.states[node][None], TIMES[node], [at])[0, 0], rng.uniform(30, 150), miss, 1.003)
        around = TIMES[np.abs(TIMES - at) < 900]
        crossers.append(table_through(f"DEB {100 + i}", state, at, around, (15, 120, 15)).in_rtn())
    return Day(ours, _dragged("SAT 2", beside), tuple(crossers), tuple(meetings))
