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
_TCA_STEP_S = 1e-3  # messages give their TCA to the millisecond
_METRES_PER_KM = 1e3
_ROUNDING_TRIALS = ((1, 0), (0.3, 0), (-1, 0), (0, 1), (0, -1), (1, 1), (1, -1))
"""The shares of their rounding errors by which to move the minor variance and the term off the diagonal."""


def data_flags(batch: Batch) -> dict[str, Bools]:
    """The flags for what each message lacks, assumes or contradicts, by name."""
    messages = batch.messages
    first_is_whole = ~np.isnan(messages["primary_cndot_ndot"])
    ends_after_position = (
        first_is_whole & ~np.isnan(messages["secondary_cn_n"]) & np.isnan(messages["secondary_cndot_ndot"])
    )
    speed = batch.encounter.speed
    contradicts_miss = _contradicts_miss(batch, messages["stated_miss_distance_m"])
    contradicts_speed = _outside(batch, messages["stated_relative_speed_mps"], speed, speed)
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
        "inconsistent_message": contradicts_miss | contradicts_speed,
        "no_state": ~batch.has_state,
    }


def _outside(batch: Batch, stated: Floats, low: Floats, high: Floats) -> Bools:
    """Whether a value of the summary lies outside `low` to `high` by more than rounding and the tolerance allow."""
    slack = _ROUNDING + batch.settings.summary_tolerance * high
    return (stated < low - slack) | (stated > high + slack)


def _contradicts_miss(batch: Batch, stated: Floats) -> Bools:
    encounter = batch.encounter
    distance = norm(encounter.position)
    # States at a TCA rounded to the millisecond lie a little along the track from the stated miss.
    projected = np.fmax(norm(encounter.plane.miss), distance - _TCA_STEP_S * encounter.speed)
    return _outside(batch, stated, projected, distance)


def pc_at_stated_miss(batch: Batch) -> Floats:
    """The probability at the summary's miss distance, in the worst direction.

    It is NaN unless the summary has the objects nearer than the states do.
    """
    stated = batch.messages["stated_miss_distance_m"]
    plane = batch.encounter.plane
    in_kilometres = ~_contradicts_miss(batch, _METRES_PER_KM * stated)
    nearer = _contradicts_miss(batch, stated) & (stated < norm(batch.encounter.position)) & ~in_kilometres
    rows = np.flatnonzero(nearer & (batch.covariances > 0))
    along_major = np.array([np.abs(stated[rows]), np.zeros(len(rows))])
    return spread(pc_2d(replace(plane.take(rows), miss=along_major)), rows, len(batch))


def radius_if_larger(batch: Batch) -> Floats:
    """The hard body's radius if each object of default size is as large as it may well be.

    It is NaN where no radius is a default.
    """
    rows = np.flatnonzero(batch.hard_body.assumed & batch.has_state)
    # A source is either one word for both objects, or the primary's and the secondary's joined by "+".
    sources = [source.split("+") for source in batch.hard_body.source[rows]]
    by_default = np.array([[words[end] == "default" for words in sources] for end in (0, -1)])
    radii = take(batch.hard_body.parts, rows) * np.where(by_default, _LARGER, 1.0)
    return spread(total(radii), rows, len(batch))


def pc_if_larger(batch: Batch, pc: Floats) -> Floats:
    """The probability at `radius_if_larger`."""
    radii = radius_if_larger(batch)
    rows = np.flatnonzero(~np.isnan(radii))
    larger = radii[rows]
    by_area = pc[rows] * (larger / batch.radius[rows]) ** 2
    share_of_2d = np.fmin(pc[rows] / batch.pc_2d[rows], 1)
    by_reach = pc_2d(replace(batch.plane.take(rows), radius=larger)) * share_of_2d
    return spread(np.fmax(by_area, by_reach), rows, len(batch))


def pc_range_of_rounding(batch: Batch) -> Floats:
    """The least and greatest 2D probability, (2, n), that the unrounded position covariances could give."""
    rows = np.flatnonzero(batch.either("rounded") & (batch.covariances == 2))
    plane = batch.plane.take(rows)
    axes = take(batch.encounter.axes, rows)
    variance = np.zeros((2, 2, len(rows)))
    for track in batch.tracks:
        weights = matmul(axes, take(track.axes, rows)) ** 2
        errors = rounding_variances(take(track.stated[:3, :3], rows), track.digits[rows]) * track.rounded[rows]
        variance += congruence(weights, errors * (2 - identity(3)))  # a term off the diagonal counts twice
    error = _ROUNDING_SIGMAS * np.sqrt(variance)

    def changed(minor: float, coupling: float) -> Floats:
        shares = np.array([[0, coupling], [coupling, minor]])[:, :, None]
        covariance = identity(2) * plane.sigma**2 + error * shares
        return pc_2d(EncounterPlane.from_covariance(plane.miss, covariance, plane.radius))

    trials = [changed(minor, coupling) for minor, coupling in _ROUNDING_TRIALS]
    return spread(np.array([np.min(trials, axis=0), np.max(trials, axis=0)]), rows, len(batch))
