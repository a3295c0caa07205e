"""Plain Monte Carlo by numerical integration, sharing nothing with the package."""

import numpy as np

from simulator.dynamics import advance
from simulator.messages import inertial_covariance


def entries(message, times, is_inside, draws=20_000, substeps=10):
    """Whether each draw starts inside, and how often it enters. `is_inside` takes a time and relative positions.

    Draws are Gaussian in Cartesian coordinates, so the sigmas must be too small for the orbits' curvature to matter.
    """
    rng = np.random.default_rng(0)
    states = np.array(
        [rng.multivariate_normal(x.state, inertial_covariance(x), draws) for x in (message.primary, message.secondary)]
    )
    for _ in range(60):
        states = advance(states, times[0] / 60)
    before = (states[1] - states[0])[:, :3]
    inside = initially = is_inside(times[0], before)
    count = np.zeros(draws, int)
    for start, step in zip(times, np.diff(times), strict=False):
        states = advance(states, step)
        after = (states[1] - states[0])[:, :3]
        for share in np.arange(1, substeps + 1) / substeps:
            now = is_inside(start + share * step, before + share * (after - before))
            count, inside = count + (now & ~inside), now
        before = after
    return initially, count
