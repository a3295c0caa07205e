"""What is wrong with a message itself, and how high the probability could be because of it."""

from dataclasses import replace

import numpy as np

from conjscreen.arrays import Bools, Floats, congruence, identity, matmul, norm, spread, take, total
from conjscreen.messages.batch import Batch
from conjscreen.metrics.pc import pc_2d
from conjscreen.metrics.plane import EncounterPlane
from conjscreen.orbits.imperfect import rounding_variances

_ROUNDING = 1.5  # metres, and metres a second: providers cut their summaries to whole numbers
_ROUNDING_SIGMAS = 2.0
_LARGER = 3.0  # how many times its default an object's radius may well be


def data_flags(batch: Batch) -> dict[str, Bools]:
    messages = batch.messages
    first_is_whole = ~np.isnan(messages["primary_cndot_ndot"])
    ends_after_position = (
        first_is_whole & ~np.isnan(messages["secondary_cn_n"]) & np.isnan(messages["secondary_cndot_ndot"])
    )
    return {
        "covariance_npd": batch.either("indefinite"),
        "covariance_missing": batch.either("missing") & batch.has_state,
        "covariance_default": batch.either("default"),
        "covariance_assumed": batch.is_assumed("primary") | batch.is_assumed("secondary"),
        "earth_orientation_missing": batch.lacks_orientation,
        "earth_orientation_stale": batch.has_stale_orientation & batch.within_reach,
        "message_cut_short": ends_after_position,
        "velocity_covariance_missing": np.any([track.usable & ~track.has_velocity for track in batch.tracks], axis=0),
        "hbr_assumed": batch.hard_body.assumed & batch.has_state,
        "inconsistent_message": _contradicts_miss(batch, messages["stated_miss_distance_m"])
        | _outside(batch, messages["stated_relative_speed_mps"], batch.encounter.speed, batch.encounter.speed),
        "no_state": ~batch.has_state,
    }


def _outside(batch: Batch, stated: Floats, low: Floats, high: Floats) -> Bools:
    slack = _ROUNDING + batch.settings.summary_tolerance * high
    return (stated < low - slack) | (stated > high + slack)


def _contradicts_miss(batch: Batch, stated: Floats) -> Bools:
    encounter = batch.encounter
    distance = norm(encounter.position)
    # States at a TCA rounded to the millisecond lie a little along the track from the stated miss.
    projected = np.fmax(norm(encounter.plane.miss), distance - 1e-3 * encounter.speed)
    return _outside(batch, stated, projected, distance)


def pc_at_stated_miss(batch: Batch) -> Floats:
    """Where the summary has the objects nearer than the states do: the probability if so, in the worst direction."""
    stated, plane = batch.messages["stated_miss_distance_m"], batch.encounter.plane
    in_kilometres = ~_contradicts_miss(batch, 1e3 * stated)
    nearer = _contradicts_miss(batch, stated) & (stated < norm(batch.encounter.position)) & ~in_kilometres
    rows = np.flatnonzero(nearer & (batch.covariances > 0))
    along_major = np.array([np.abs(stated[rows]), np.zeros(len(rows))])
    return spread(pc_2d(replace(plane.take(rows), miss=along_major)), rows, len(batch))


def radius_if_larger(batch: Batch) -> Floats:
    """Where a radius is a default: the hard body's if that object is as large as it may well be. NaN elsewhere."""
    rows = np.flatnonzero(batch.hard_body.assumed & batch.has_state)
    by_default = np.array(
        [[source.split("+")[end] == "default" for source in batch.hard_body.source[rows]] for end in (0, -1)]
    )
    return spread(total(take(batch.hard_body.parts, rows) * np.where(by_default, _LARGER, 1.0)), rows, len(batch))


def pc_if_larger(batch: Batch, pc: Floats) -> Floats:
    """The probability at `radius_if_larger`."""
    larger = radius_if_larger(batch)
    rows = np.flatnonzero(batch.hard_body.assumed & batch.has_state)
    larger = larger[rows]
    by_area = pc[rows] * (larger / batch.radius[rows]) ** 2
    by_reach = pc_2d(replace(batch.plane.take(rows), radius=larger)) * np.fmin(pc[rows] / batch.pc_2d[rows], 1)
    return spread(np.fmax(by_area, by_reach), rows, len(batch))


def pc_range_of_rounding(batch: Batch) -> Floats:
    """The least and greatest 2D probability, (2, n), that the unrounded position covariances could give."""
    rows = np.flatnonzero(batch.either("rounded") & (batch.covariances == 2))
    plane, axes = batch.plane.take(rows), take(batch.encounter.axes, rows)
    variance = np.zeros((2, 2, len(rows)))
    for track in batch.tracks:
        weights = matmul(axes, take(track.axes, rows)) ** 2
        errors = rounding_variances(take(track.stated[:3, :3], rows), track.digits[rows]) * track.rounded[rows]
        variance += congruence(weights, errors * (2 - identity(3)))  # a term off the diagonal counts twice
    error = _ROUNDING_SIGMAS * np.sqrt(variance)

    def changed(minor: float, coupling: float) -> Floats:
        covariance = identity(2) * plane.sigma**2 + error * np.array([[0, coupling], [coupling, minor]])[:, :, None]
        return pc_2d(EncounterPlane.from_covariance(plane.miss, covariance, plane.radius))

    trials = [changed(*signs) for signs in ((1, 0), (0.3, 0), (-1, 0), (0, 1), (0, -1), (1, 1), (1, -1))]
    return spread(np.array([np.min(trials, axis=0), np.max(trials, axis=0)]), rows, len(batch))
