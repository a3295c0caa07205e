"""Orbits by brute force, and covariances as tracking leaves them."""

from functools import lru_cache

import numpy as np

MU, EARTH_RADIUS, J2, EARTH_RATE = 3.986004418e14, 6378137.0, 1.08262668e-3, 7.292115146706979e-5


def length(vectors: np.ndarray) -> np.ndarray:
    return np.sqrt((vectors * vectors).sum(axis=-1, keepdims=True))


def rtn(states: np.ndarray) -> np.ndarray:
    """Rotations from RTN to space, (..., 3, 3)."""
    radial, normal = states[..., :3], np.cross(states[..., :3], states[..., 3:])
    radial, normal = radial / length(radial), normal / length(normal)
    return np.stack([radial, np.cross(normal, radial), normal], axis=-1)


def twice(rotation: np.ndarray) -> np.ndarray:
    """The 6x6 matrix that turns position and velocity alike."""
    both = np.zeros((*rotation.shape[:-2], 6, 6))
    both[..., :3, :3] = both[..., 3:, 3:] = rotation
    return both


def turned(matrix: np.ndarray, covariance: np.ndarray) -> np.ndarray:
    return matrix @ covariance @ matrix.swapaxes(-1, -2)


def state_on_orbit(
    perigee: np.ndarray,
    eccentricity: np.ndarray,
    inclination: np.ndarray,
    node: np.ndarray,
    latitude: np.ndarray,
    anomaly: np.ndarray,
) -> np.ndarray:
    """From the perigee radius, the argument of latitude and the true anomaly."""
    perigee, eccentricity, inclination, node, latitude, anomaly = (
        x[..., None] for x in np.broadcast_arrays(perigee, eccentricity, inclination, node, latitude, anomaly)
    )
    to_node = np.concatenate([np.cos(node), np.sin(node), 0 * node], axis=-1)
    ahead = np.concatenate(
        [-np.sin(node) * np.cos(inclination), np.cos(node) * np.cos(inclination), np.sin(inclination)], axis=-1
    )
    radial, along = (
        to_node * np.cos(latitude) + ahead * np.sin(latitude),
        ahead * np.cos(latitude) - to_node * np.sin(latitude),
    )
    parameter, closeness = perigee * (1 + eccentricity), 1 + eccentricity * np.cos(anomaly)
    velocity = np.sqrt(MU / parameter) * (eccentricity * np.sin(anomaly) * radial + closeness * along)
    return np.concatenate([radial * parameter / closeness, velocity], axis=-1)


def tracked_covariance(states: np.ndarray, sigmas: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """In RTN, with about the given position sigmas. Most of the in-track error is one of timing."""
    distance, local = length(states[..., :3]), (states[..., None, 3:] @ rtn(states))[..., 0, :]
    radial, along, normal = (sigmas[..., i : i + 1] for i in range(3))
    rate, zero = np.sqrt(MU / distance**3), 0 * radial
    timing = along / length(local) * np.concatenate([local, -MU / distance**2, zero, zero], axis=-1)
    timing += (
        rng.normal(size=radial.shape)
        * 0.3
        * np.concatenate([radial, zero, zero, zero, -radial * rate / 2, zero], axis=-1)
    )
    rest = np.concatenate([radial, radial, normal, radial * rate, radial * rate / 4, normal * rate], axis=-1)[
        ..., None
    ] * np.eye(6)
    rest[..., 4, 0] = -(radial * rate)[..., 0]
    rest = rest @ (np.eye(6) + 0.15 * rng.normal(size=rest.shape))
    return timing[..., :, None] * timing[..., None, :] + rest @ rest.swapaxes(-1, -2)


def _slope(states: np.ndarray, oblate: bool) -> np.ndarray:
    """The rate of change of states whose components come first, (6, ...)."""
    x, y, z = position = states[:3]
    squared = x * x + y * y + z * z
    central = -MU / (squared * np.sqrt(squared))
    if not oblate:
        return np.concatenate([states[3:], central * position])
    bulge = central * (1.5 * J2 * EARTH_RADIUS**2) / squared
    pull = (central + bulge * (1 - 5 * z * z / squared)) * position
    pull[2] += 2 * bulge * z
    return np.concatenate([states[3:], pull])


def advance(states: np.ndarray, step: float | np.ndarray, oblate: bool = False) -> np.ndarray:
    """One Runge-Kutta step of states (..., 6). `step` is one number, or one for each state, (..., 1)."""
    start = np.ascontiguousarray(np.moveaxis(states, -1, 0))
    step = np.moveaxis(np.atleast_1d(step), -1, 0)
    a = _slope(start, oblate)
    b = _slope(start + a * (step / 2), oblate)
    c = _slope(start + b * (step / 2), oblate)
    d = _slope(start + c * step, oblate)
    return np.moveaxis(start + (a + 2 * b + 2 * c + d) * (step / 6), 0, -1)


def fly(
    state: np.ndarray, covariance: np.ndarray, times: np.ndarray, oblate: bool = True
) -> tuple[np.ndarray, np.ndarray]:
    """States and covariances at `times`, from those at time 0."""
    states, transitions = _flight(tuple(state.tolist()), tuple(times.tolist()), oblate)
    return states.copy(), turned(transitions, covariance)


@lru_cache(maxsize=64)
def _flight(state: tuple[float, ...], seconds: tuple[float, ...], oblate: bool) -> tuple[np.ndarray, np.ndarray]:
    """States and transition matrices, which complex steps give exactly. Tests ask for the same flights many times."""
    from scipy.integrate import solve_ivp

    def slope(_: float, flat: np.ndarray) -> np.ndarray:
        return _slope(flat.reshape(6, 6), oblate).ravel()

    start, times = np.array(state)[:, None] + 1e-20j * np.eye(6), np.array(seconds)
    flown = np.tile(start, (len(times), 1, 1))
    for side in (np.flatnonzero(times < 0)[::-1], np.flatnonzero(times > 0)):
        if len(side):
            solution = solve_ivp(
                slope, (0, times[side[-1]]), start.ravel(), "DOP853", times[side], rtol=1e-12, atol=1e-9
            )
            flown[side] = solution.y.T.reshape(-1, 6, 6)
    return flown[:, :, 0].real.copy(), flown.imag * 1e20
