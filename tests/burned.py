"""Orbits flown numerically through a burn, apart from the product's own model of one."""

from dataclasses import replace
from datetime import timedelta

import numpy as np
from scipy.optimize import brentq

from simulator.dynamics import MU, advance, fly, rtn, turned, twice
from simulator.messages import encounter, inertial_covariance

OVERTAKING = encounter(3, 0.001, [[3, 30, 3], [4, 40, 4]], (0, 0, 0), (0, 0.03, 0), 0.0)


def _flown(states, seconds, longest_step=20.0):
    steps = int(np.ceil(abs(seconds) / longest_step)) or 1
    for _ in range(steps):
        states = advance(states, seconds / steps, oblate=True)
    return states


def message_after_burn(message, lead, burn):
    """The next message that a provider would send: both objects at their new closest approach."""

    def at(state, covariance, time):
        return [x[0] for x in fly(state, covariance, np.array([float(time)]))]

    state, covariance = at(message.primary.state, inertial_covariance(message.primary), -lead)
    state[3:] += burn * rtn(state)[:, 1]
    both = at(state, covariance, lead), (message.secondary.state, inertial_covariance(message.secondary))

    def range_rate(time):
        relative = _flown(both[1][0], time, 1.0) - _flown(both[0][0], time, 1.0)
        return relative[:3] @ relative[3:]

    delay = round(brentq(range_rate, -60, 60), 6)
    bodies = []
    for body, start in zip((message.primary, message.secondary), both, strict=True):
        state, covariance = at(*start, delay)
        bodies.append(replace(body, state=state, covariance=turned(twice(rtn(state)).T, covariance)))
    return replace(message, primary=bodies[0], secondary=bodies[1], tca=message.tca + timedelta(seconds=delay))


def _draws(body, count, rng):
    """The along-track error is taken as one of timing, so that it follows the orbit."""
    errors = rng.multivariate_normal(np.zeros(6), inertial_covariance(body), count, method="eigh")
    velocity, gravity = body.state[3:], -MU * body.state[:3] / np.linalg.norm(body.state[:3]) ** 3
    late = (errors[:, :3] @ velocity / (velocity @ velocity))[:, None]
    return advance(body.state + errors - late * np.concatenate([velocity, gravity]), late)


def hits_after_burn(message, lead, burn, radius, orbits, count, step=40.0):
    """The shares of plain draws that touch from half an orbit before TCA to each number of orbits after it."""
    rng = np.random.default_rng(0)
    period = 2 * np.pi * np.sqrt(np.linalg.norm(message.primary.state[:3]) ** 3 / MU)
    first, second = (_draws(body, count, rng) for body in (message.primary, message.secondary))
    earlier = np.array([_flown(first, -lead, step)] * 2)
    earlier[1, :, 3:] += burn * rtn(earlier[1])[..., 1]
    unburned, burned = _flown(earlier, lead, step)  # the integrator's own error cancels between them
    both, hit, shares = _flown(np.array([first + burned - unburned, second]), -period / 2, step), False, []
    for length in np.diff([-0.5, *orbits]):
        for _ in range(round(length * period / step)):
            before = both[1, :, :3] - both[0, :, :3]
            both = advance(both, step, oblate=True)
            chord = both[1, :, :3] - both[0, :, :3] - before
            share = np.clip(-np.sum(before * chord, 1) / np.sum(chord * chord, 1), 0, 1)[:, None]
            hit |= np.linalg.norm(before + share * chord, axis=1) < radius
        shares.append(hit.mean())
    return shares
