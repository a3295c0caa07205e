"""What a message brings to the verdict when an object in it is on its element set. docs/catalogue.md has the rule."""

from dataclasses import replace

import numpy as np

from conjscreen.arrays import Bools, Floats, norm
from conjscreen.formats.arrow import Table
from conjscreen.formats.cdm.fields import OBJECTS
from conjscreen.messages.batch import Batch
from conjscreen.messages.faults import data_flags, radius_if_larger
from conjscreen.metrics.element_sets import pc_heavy_tailed, pc_socrates
from conjscreen.metrics.plane import EncounterPlane
from conjscreen.rules.outcomes import ELEMENT_SET, PcEstimate
from conjscreen.rules.verdict import ANY, Doubt, Findings

_CLEARING_SIGMAS = 4.0  # a pass must miss by more than this many sigmas to be green


def has_element_set(messages: Table) -> Bools:
    return ~np.isnat(messages["primary_set_epoch"]) | ~np.isnat(messages["secondary_set_epoch"])


def measure_sets(batch: Batch) -> tuple[Table, Findings]:
    """Measure messages in which an object is on its element set, and return their columns and findings.

    A pass within four sigmas cannot be cleared, and nor can a slow pair, for which there is no formula. So the
    probability that stands for either is raised to the limit of yellow.
    """
    messages = batch.messages
    encounter = batch.encounter
    yellow = batch.settings.yellow
    is_slow = batch.is_slow_pair
    has_covariance = batch.covariances > 0
    has_estimate = has_covariance & ~is_slow
    plane = encounter.plane
    estimate = np.where(has_estimate, pc_heavy_tailed(plane), np.nan)
    miss_in_sigmas = np.where(has_estimate, norm(plane.whitened_miss), np.nan)
    is_too_near = (miss_in_sigmas <= _CLEARING_SIGMAS) & (estimate < yellow)
    is_slow_pair = is_slow & has_covariance
    pc = np.where(is_too_near | is_slow_pair, yellow, estimate)

    flags = data_flags(batch) | {"velocity_covariance_missing": False}
    if_larger = estimate * (radius_if_larger(batch) / batch.radius) ** 2
    if_rougher = np.where(batch.covariances == 1, _if_both_as_rough(plane, yellow), np.nan)
    doubts = [Doubt(name, where) for name, where in flags.items()]
    doubts += [
        Doubt("element_set", raised=True),
        Doubt("set_cannot_clear", raised=is_too_near),
        Doubt("slow_on_sets", raised=is_slow_pair, ceiling=np.where(is_slow_pair, ANY, np.nan)),
        Doubt("hbr_assumed", raised=False, ceiling=if_larger),
        Doubt("covariance_missing", raised=False, ceiling=if_rougher),
    ]
    socrates = pc_socrates(encounter, (batch.tracks[0].axes, batch.tracks[1].axes))
    columns = {
        "pc_element_set": estimate,
        "pc_max_socrates": np.where(is_slow, np.nan, socrates),
        "mahalanobis": miss_in_sigmas,
    }
    for role in OBJECTS:
        columns[f"{role}_age_days"] = (messages["tca"] - messages[f"{role}_set_epoch"]) / np.timedelta64(1, "D")
    return columns, Findings([PcEstimate.where_known(ELEMENT_SET, pc)], doubts)


def _if_both_as_rough(plane: EncounterPlane, yellow: float) -> Floats:
    """The probability if an ephemeris that has no covariance is no better than the element set that it meets."""
    wider = replace(plane, sigma=plane.sigma * np.sqrt(2))
    is_cleared = norm(wider.whitened_miss) > _CLEARING_SIGMAS
    return np.fmax(pc_heavy_tailed(wider), np.where(is_cleared, 0, yellow))
