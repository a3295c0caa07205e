"""Catalogues of ephemerides, with encounters planted in them."""

import numpy as np

from simulator.dynamics import EARTH_RADIUS, fly, length, rtn, state_on_orbit, tracked_covariance, turned, twice
from simulator.ephemerides import Table
from simulator.messages import NIGHT


def table_through(
    name: str, state: np.ndarray, at: float, times: np.ndarray, sigmas: tuple[float, ...] = (10, 150, 12)
) -> Table:
    """The object, numbered by its name's last word, that has this state `at` seconds into the night."""
    number = name.split()[-1]
    local = tracked_covariance(state, np.array(sigmas, float), np.random.default_rng(int(number)))
    flown = fly(state, turned(twice(rtn(state)), local), times - at)
    return Table(number, name, NIGHT, times, *flown)


def state_at(table: Table, time: float) -> np.ndarray:
    """Flown from the last state before that time."""
    node = max(np.searchsorted(table.times, time, "right") - 1, 0)
    return fly(table.states[node], np.eye(6), np.array([time - table.times[node]]))[0][0]


def passing(state: np.ndarray, degrees: float, miss: tuple[float, float], faster: float = 1.0) -> np.ndarray:
    """A state at its closest to this one, on a track turned by `degrees`. The miss is upward, and sideways."""
    up, angle = state[:3] / length(state[:3]), np.radians(degrees)
    level = state[3:] - up * (up @ state[3:])
    velocity = faster * (state[3:] + level * (np.cos(angle) - 1) + np.cross(up, level) * np.sin(angle))
    along = (velocity - state[3:]) / length(velocity - state[3:])
    sideways = np.cross(along, up) / length(np.cross(along, up))
    return np.concatenate([state[:3] + miss[0] * np.cross(sideways, along) + miss[1] * sideways, velocity])


def low_orbit(height: float, inclination: float, node: float, latitude: float) -> np.ndarray:
    return state_on_orbit(np.array(EARTH_RADIUS + height), 1e-3, inclination, node, latitude, 0.5)


def small_fleet() -> tuple[list[Table], list[Table]]:
    """Three satellites over eight hours, two of them in formation, and five objects that cross their paths."""
    times = np.arange(0, 8 * 3600 + 1, 120.0)
    leader = low_orbit(550e3, 1.7, 1.0, 0.5)
    follower = leader + twice(rtn(leader)) @ [150, 1100, 200, -1.205, -0.164, 0.1]
    ours = [
        table_through("DEMOSAT 90011", low_orbit(700e3, 1.2, 0.3, 0.0), 0, times, (5, 40, 6)),
        table_through("DEMOSAT 90012", leader, 0, times, (4, 30, 6)),
        table_through("DEMOSAT 90013", follower, 0, times, (4, 30, 6)),
    ]
    planted = [
        (0, 23_410, 110, (35, 330), 1.004),
        (0, 9_120, 165, (900, 2_500), 1.01),
        (0, 16_300, 40, (75, 400), 1.02),
        (1, 5_555, 80, (-1_200, 1_900), 1.008),
        (1, 19_870, 135, (2_000, 300), 1.03),
    ]
    others = [
        table_through(f"SIM DEB {61001 + i}", passing(state_at(ours[host], at), *meeting), at, times, (20, 300, 25))
        for i, (host, at, *meeting) in enumerate(planted)
    ]
    return ours, others
