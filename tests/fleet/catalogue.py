"""A seeded catalogue with every kind of approach, and its true approaches by brute force on the dynamics."""

import itertools
from dataclasses import replace
from functools import cache

import numpy as np
from scipy.interpolate import CubicHermiteSpline
from scipy.optimize import minimize_scalar

from simulator.dynamics import EARTH_RADIUS, rtn, state_on_orbit
from simulator.fleet import low_orbit, passing, state_at, table_through

SPAN = 14_400
FINE = np.arange(-20, SPAN + 21, 5.0)
BURNS = {"7": (7_030, 2.0), "8": (9_017, 40.0)}
"""By object: when, and how many m/s along the track."""


def _with_burn(table, at, speed):
    state = state_at(table, at)
    state[3:] += speed * rtn(state)[:, 1]
    after, late = table_through(table.name, state, at, table.times), table.times > at
    return replace(table, states=np.where(late[:, None], after.states, table.states))


@cache
def truth():
    """Tables every 5 s, which are thinned to make the files."""
    rng = np.random.default_rng(5)
    geo = state_on_orbit(np.array(42_164e3), 1e-4, 1e-3, 1.0, 0.5, 0.5)
    hosts = [table_through(f"SAT {i + 1}", low_orbit(600e3 + 90e3 * i, 0.9 + i, i, 2.0 * i), 0, FINE) for i in range(3)]
    hosts.append(table_through("GEO 4", geo, 0, FINE))
    hosts += [
        _with_burn(table_through(f"BURNER {n}", low_orbit(50e3 * int(n) + 500e3, 1.1, int(n), 0.3), 0, FINE), *burn)
        for n, burn in BURNS.items()
    ]
    planted = [
        (0, 3_000, 90, 1),  # crossing
        (0, 6_030, 179.5, 1.01),  # head-on, on the border of two cells
        (1, 7_200, 0.5, 1.015),  # overtaking
        (1, 10_000, 30, 1.31),  # a transfer orbit at perigee
        (3, 8_000, 8, 0.98),  # geostationary
        (2, 4.5, 120, 1),  # the first minute
        (2, SPAN - 11, 70, 1),  # and the last
        *((4, 7_030 + late, 100, 1.002) for late in (-200, -6, 9, 300)),  # round a burn
        *((5, 9_017 + late, 60, 1.002) for late in (-9, 21)),
        *((rng.integers(3), rng.uniform(0, SPAN), rng.uniform(5, 175), rng.uniform(1, 1.03)) for _ in range(9)),
    ]
    visitors = []
    for i, (host, at, degrees, faster) in enumerate(planted):
        miss = rng.uniform(-3400, 3400, 2) * (1.7 if i > 17 else 1)
        visitors.append(
            table_through(f"DEB {100 + i}", passing(state_at(hosts[host], at), degrees, miss, faster), at, FINE)
        )
    assert min(np.linalg.norm(x.states[:, :3], axis=1).min() for x in visitors) > EARTH_RADIUS + 100e3
    return hosts, visitors


def thinned(table, step):
    return table.rows((table.times % step == 0) & (table.times >= 0) & (table.times <= SPAN))


@cache
def true_approaches(within):
    """(first, second, time, miss) for every local minimum of the distance."""
    tables = [table for group in truth() for table in group]
    paths = {x.designator: CubicHermiteSpline(x.times, x.states[:, :3], x.states[:, 3:]) for x in tables}
    seconds, found = np.arange(-1, SPAN + 2.0), []
    positions = {name: path(seconds) for name, path in paths.items()}
    for a, b in itertools.combinations(paths, 2):
        distance = np.linalg.norm(positions[a] - positions[b], axis=1)
        lowest = (distance[1:-1] < distance[:-2]) & (distance[1:-1] <= distance[2:]) & (distance[1:-1] < within + 1e4)
        for near in seconds[1:-1][lowest]:
            least = minimize_scalar(
                lambda t, a=a, b=b, near=near: np.sum((paths[a](near + t) - paths[b](near + t)) ** 2),
                (-1, 1),
                tol=1e-12,
            )
            found += [(a, b, near + least.x, least.fun**0.5)] * int(least.fun**0.5 <= within)
    return found
