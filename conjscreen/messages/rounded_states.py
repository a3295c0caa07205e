"""States that were printed with too few digits for their encounter.

Half a metre and half a millimetre a second matter in a slow encounter, or far out in a thin ellipse.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from conjscreen.arrays import Floats, Ints
from conjscreen.formats.cdm.fields import OBJECTS, STATE
from conjscreen.formats.cdm.table import stacked
from conjscreen.messages.batch import Batch
from conjscreen.orbits.imperfect import last_place
from conjscreen.rules.verdict import Doubt

_FINE_ENOUGH = np.array([0.01] * 3 + [1e-5] * 3)[:, None]  # errors in metres and m/s that no verdict feels
_TYPED_IN = 1e-3  # a vector whose last place is this share of it, or more, is an exact example and lost nothing
_SIGMAS, _MATTERS = 2.5, 1.1
_FAR_TAIL = 1e-14


def doubt_of_rounded_states(batch: Batch, pc: Floats, method: np.ndarray, estimate: Callable[[Batch], Floats]) -> Doubt:
    """Where the digits that the states lack could move `pc` by over a tenth. `estimate` gives a batch's `pc`."""
    settings, errors = batch.settings, _rounding_errors(batch)
    is_open = (errors > _FINE_ENOUGH).any(axis=0) & (batch.covariances == 2) & (pc > _FAR_TAIL)
    is_straight = (method == "2d") & ~batch.extended
    scatter = np.zeros(len(batch))
    for rows, of_batch in ((is_open & is_straight, lambda some: some.pc_2d), (is_open & ~is_straight, estimate)):
        if rows.any():
            scatter[rows] = _scatter(batch, np.flatnonzero(rows), errors, of_batch)
    ceiling = np.minimum(pc * np.exp(_SIGMAS * scatter), 1)
    raised = (ceiling > _MATTERS * pc) & (ceiling >= settings.negligible_pc)
    return Doubt("state_rounded", raised, np.where(raised, ceiling, np.nan))


def _rounding_errors(batch: Batch) -> Floats:
    """The sigma that rounding gives each term of the relative state, (6, n)."""
    variances = np.zeros((6, len(batch)))
    for role in OBJECTS:
        state = np.nan_to_num(stacked(batch.messages, role, STATE))
        for terms in (slice(3), slice(3, 6)):
            place = last_place(state[terms])
            variances[terms] += np.where(place < _TYPED_IN * np.abs(state[terms]).max(axis=0), place**2 / 12, 0)
    return np.sqrt(variances)


def _scatter(batch: Batch, rows: Ints, errors: Floats, estimate: Callable[[Batch], Floats]) -> Floats:
    """The sigma of the probability's logarithm, from moving each of the six terms in turn by its error."""
    trials = batch.take(np.tile(rows, 7))
    moved = {}
    for term, field in enumerate(STATE):
        name, is_its_turn = f"secondary_{field.column}", np.repeat(np.arange(7) == term + 1, len(rows))
        moved[name] = trials.messages[name] + is_its_turn * np.tile(errors[term, rows], 7)
    logarithms = np.log(estimate(replace(trials, messages=trials.messages | moved)).clip(1e-300)).reshape(7, -1)
    return np.sqrt(np.nansum((logarithms[1:] - logarithms[0]) ** 2, axis=0))
