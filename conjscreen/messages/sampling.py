"""Monte Carlo and shell sampling of the messages that warrant them, each with a random stream of its own."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from conjscreen.arrays import Bools
from conjscreen.messages.batch import Batch
from conjscreen.messages.curvature import curved_estimates, windows
from conjscreen.orbits.gaussian import OrbitPair
from conjscreen.rates.search import Panels
from conjscreen.rules.shell_settings import shells_of, window_columns
from conjscreen.sampling.montecarlo import aimed_estimate, plain_estimate
from conjscreen.sampling.shells import sample_window
from conjscreen.sampling.swarm import Swarm, sampling_grid, waveform_times


def _events(batch: Batch, salt: int) -> Iterator[tuple[int, OrbitPair, Panels, float, bool, np.random.Generator]]:
    """Row, orbits, times of possible contact, half-width, whether those times are complete, and random stream."""
    known = batch.shared(curved_estimates)
    rate = known["nc"] + known["pc_initial"]
    best = np.fmax(np.fmax(batch.pc_2d, known["pc_curved"]), rate)
    wanted: Bools = (
        (best >= batch.settings.negligible_pc) | (np.isnan(rate) & np.isnan(known["pc_curved"]) & batch.extended)
    )[batch.orbits.rows]
    if not wanted.any():
        return
    chosen = windows(batch).take(wanted)
    found = chosen.search(replace(chosen.course, solid=True))
    bounds = np.searchsorted(found.panels.piece, np.arange(wanted.sum() + 1))
    for i, row in enumerate(batch.orbits.rows[wanted]):
        rng = np.random.default_rng([batch.settings.seed, salt, int(batch.messages["digest"][row], 16)])
        panels = found.panels.take(np.arange(bounds[i], bounds[i + 1]))
        yield row, chosen.pair.take(np.array([i])), panels, chosen.half_width[i], found.converged[i], rng


def monte_carlo(batch: Batch) -> dict[str, np.ndarray]:
    settings = batch.settings
    values, failed = np.full((4, len(batch)), np.nan), np.zeros(len(batch), bool)
    for row, pair, panels, half_width, searched, rng in _events(batch, 1):
        if settings.mc_method == "plain":
            swarm = Swarm.two_body(pair, *sampling_grid(panels, pair.radius[0])[1:])
            estimate = plain_estimate(swarm, settings.mc_precision, settings.mc_max_draws, rng)
        elif len(panels.piece):
            estimate = aimed_estimate(pair, panels, half_width, settings.mc_precision, settings.mc_max_draws, rng)
        else:
            continue  # no contact is possible within the window
        values[:, row], failed[row] = estimate[:4], not (estimate.converged and searched)
    return dict(zip(("pc_mc", "pc_mc_low", "pc_mc_high", "mc_draws"), values, strict=True)) | {"not_converged": failed}


def shell_sampling(batch: Batch) -> dict[str, np.ndarray]:
    columns: dict[str, np.ndarray] = {
        name: np.full(len(batch), np.nan) for name in ("wpc", "wpc_low", "wpc_high", "kpc_max")
    }
    columns["wpc_unresolved"] = np.zeros(len(batch), bool)
    for row, pair, panels, half_width, _, rng in _events(batch, 2):
        _, time, joined = sampling_grid(panels, pair.radius[0])
        times = waveform_times(time, joined, -half_width, half_width)
        result = sample_window(Swarm.two_body(pair, time, joined).contacts, 12, times, shells_of(batch.settings), rng)
        for name, value in window_columns(result).items():
            columns[name][row] = value
    return columns
