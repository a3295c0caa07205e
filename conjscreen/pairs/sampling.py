"""Shell sampling of one pair of trajectories."""

import hashlib
from dataclasses import replace

import numpy as np

from conjscreen.pairs.interaction import search_pair
from conjscreen.rates.pair import TrajectoryPair
from conjscreen.rules.settings import Settings
from conjscreen.rules.shapes import HardBodies
from conjscreen.rules.shell_settings import shells_of
from conjscreen.sampling.hull_contacts import LONGEST_TURN, HullSwarm
from conjscreen.sampling.shells import WindowProbability, sample_window
from conjscreen.sampling.swarm import waveform_times
from conjscreen.sampling.transport import ephemeris_swarm, grows_by_dynamics


def sampled_window(
    pair: TrajectoryPair, bodies: HardBodies, settings: Settings, bounds: tuple[float, float]
) -> WindowProbability | None:
    """None where one draw for each object cannot stand for its table, or the sample contradicts Eph-Pc's `bounds`."""
    longest_step = LONGEST_TURN / max(pair.turn_rates[1], bodies.course.spin) if bodies.hull else np.inf
    swarm = ephemeris_swarm(pair, search_pair(pair, replace(pair.course(), solid=True)).panels, longest_step)
    if not grows_by_dynamics(swarm):
        return None
    piece = pair.with_covariance.holding((swarm.time[1:] + swarm.time[:-1]) / 2)
    draws = HullSwarm(swarm, bodies.hull, piece) if bodies.hull else swarm
    times = waveform_times(swarm.time, swarm.joined, pair.start, pair.stop)
    window = sample_window(draws.contacts, 12, times, shells_of(settings), _stream(pair, settings.seed))
    _, low, high = window.window[:, -1]
    return None if high < 0.75 * bounds[0] or low > 1.25 * bounds[1] else window


def _stream(pair: TrajectoryPair, seed: int) -> np.random.Generator:
    first_states = (each.ephemeris.segments[0].states[:, 0] for each in (pair.primary, pair.secondary))
    content = b"".join(state.astype("<f4").tobytes() for state in first_states)
    return np.random.default_rng([seed, int(hashlib.sha256(content).hexdigest()[:32], 16)])
