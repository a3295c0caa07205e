"""The verdict on one burn that has been flown and screened."""

from typing import NamedTuple

import numpy as np

from conjscreen.arrays import Floats
from conjscreen.decisions.plans import Plan
from conjscreen.decisions.request import Request
from conjscreen.decisions.safety import combined
from conjscreen.decisions.screened.events import known_as
from conjscreen.decisions.threats import Model, Threats
from conjscreen.rules.objects import Links


class Trial(NamedTuple):
    burn: float
    found: Threats
    """What the burned orbit meets."""
    pc: float
    """The total of the events up to the horizon."""
    load: float
    """How much of what is allowed it takes up. Under 1, it is safe."""


def judged(request: Request, plan: Plan, row: int, found: Threats, links: Links) -> Trial:
    """The advised burn of one row, by what its screening `found`.

    A provider's event keeps what the model gives it, where that is higher: the screening may lack its object.
    """
    known, timing, red = plan.satellite.threats, plan.timing, request.settings.red
    same = known_as(known, found, links, request.settings.event_gap_s)
    has_estimate = ~np.isnan(found.pc) & ((found.model == Model.GAUSSIAN) | (found.is_stretch & found.has_probability))
    is_too_soon = np.isin(same, known.same_event[timing.too_soon])
    counts = has_estimate & ((found.tca <= timing.horizon) | found.is_stretch) & ~is_too_soon

    # The stretches of a slow pair add up, so each keeps a number of its own.
    new_numbers = known.same_event.max(initial=0) + 1 + np.arange(len(found))
    numbers = np.where((same >= 0) & ~found.is_stretch, same, new_numbers)
    told = plan.rule.counts[:, row] & ~known.on_own_orbit
    pc = np.append(np.nan_to_num(plan.after[told, row]), found.pc[counts])
    total = float(combined(pc[:, None], np.append(known.same_event[told], numbers[counts]))[0])

    was_red = np.isin(same, known.same_event[plan.before >= red])
    gave_way = ~found.has_probability & np.isin(same, known.same_event[known.has_probability])
    stays_under_red = (has_estimate | ~found.has_probability) & ~counts & ~was_red & ~gave_way
    load = max(total / request.target, np.nanmax(found.pc[stays_under_red], initial=0) / red)
    return Trial(float(plan.advice["burn_mps"][row]), found, total, float(load))


def events_after(request: Request, plan: Plan, row: int, trial: Trial, links: Links) -> Floats:
    """Each event's probability after one row's burn: the screening's where it found the event, and else the model's."""
    known, found = plan.satellite.threats, trial.found
    same = known_as(known, found, links, request.settings.event_gap_s)
    is_matched = (same >= 0) & ~np.isnan(found.pc)
    screened = np.bincount(same[is_matched], found.pc[is_matched], minlength=known.same_event.max(initial=0) + 1)
    was_found = known.on_own_orbit & np.isin(known.same_event, same[is_matched]) & ~np.isnan(plan.after[:, row])
    return np.where(was_found, screened[known.same_event].clip(max=1), plan.after[:, row])
