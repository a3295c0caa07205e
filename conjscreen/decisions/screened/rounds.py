"""Plan, fly, screen, add what was found, and plan again, until the advised burn is one that was screened."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from conjscreen.arrays import Bools, Floats, Ints
from conjscreen.decisions.outcomes import DRIFT
from conjscreen.decisions.own_orbit import OwnOrbit
from conjscreen.decisions.planner import Guidance, plan
from conjscreen.decisions.plans import Plan
from conjscreen.decisions.request import Request
from conjscreen.decisions.safety import combined
from conjscreen.decisions.screened.coverage import Coverage, coverage_of
from conjscreen.decisions.screened.events import as_events, known_as, threats_in, with_events, without_the_burn
from conjscreen.decisions.screened.screener import Passes, Screened, Screener
from conjscreen.decisions.threats import Model, Satellite
from conjscreen.fleet.screening import Screening
from conjscreen.orbits.ephemeris import Ephemeris
from conjscreen.orbits.timescales import SECOND, from_utc
from conjscreen.rules.objects import Links
from conjscreen.workers.tasks import run_tasks

_USUAL_BURN = 0.04  # m/s, with its margin: the first screening finds all that a burn up to this could meet
_LONGEST_SHIFT = 150e3  # metres by which a screening's volume is stretched at most
_AIM = 0.85  # of the target, as a flown orbit's probability is up to a tenth off the model's
_MOST_ROUNDS = 5
_GOOD_ENOUGH = 1.25  # a screened burn ends the rounds if it is at most so many times the least that is not yet screened
_FEW_OBJECTS = 50  # against so few, the rounds go on until every row's burn has been screened


class ScreenedPlan(NamedTuple):
    plan: Plan
    coverage: Coverage | None = None
    """What its satellite was screened against. None if there is no ephemeris of it."""


@dataclass
class _Work:
    """One satellite's plan, from round to round. Each array has an entry for each burn time."""

    place: int
    """Of its orbit, among those that are screened."""
    plan: Plan
    coverage: Coverage
    shift_covered: float
    """The shift along the track up to which every object in the way is known."""
    aim: Floats = field(init=False)
    screened_burn: Floats = field(init=False)
    screened_pc: Floats = field(init=False)
    was_safe: Bools = field(init=False)

    def __post_init__(self) -> None:
        self._forget_trials(_AIM)

    def _forget_trials(self, aim: float) -> None:
        count = len(self.burns)
        self.aim, self.was_safe = np.full(count, aim), np.zeros(count, bool)
        self.screened_burn, self.screened_pc = np.full((2, count), np.nan)

    def take_plan(self, found: Plan) -> None:
        """What was screened holds only as long as the burn times are the same."""
        has_same_times = np.array_equal(found.timing.times, self.plan.timing.times)
        self.plan = found
        if not has_same_times:
            self._forget_trials(self.aim.min())

    @property
    def own(self) -> OwnOrbit:
        assert self.plan.satellite.own
        return self.plan.satellite.own

    @property
    def burns(self) -> Floats:
        return self.plan.advice["burn_mps"]

    @property
    def is_settled(self) -> Bools:
        """Whether each row's advised burn is none, or is the one that was screened, and may stand."""
        return (self.burns == 0) | ((self.burns == self.screened_burn) & (self.was_safe | self.plan.is_given))

    def rows_to_screen(self) -> Ints:
        """Those that are not settled; or none, once a settled row is good enough."""
        waiting = np.flatnonzero(~self.is_settled & ~np.isnan(self.burns) & ~np.isnat(self.plan.timing.times))
        if not self.coverage.objects:
            return waiting[:0]
        best, sizes = self.plan.by_preference(screened_first=False)[0], np.abs(self.burns)
        is_as_timely = self.plan.has_passed <= self.plan.has_passed[best]
        has_good_one = (self.is_settled & is_as_timely & (sizes <= _GOOD_ENOUGH * sizes[best])).any()
        return waiting[:0] if has_good_one and self.coverage.objects > _FEW_OBJECTS else waiting

    def shift_beyond_known(self, margin: float) -> float:
        """By how much the best row's margin could shift the satellite from its trial, if that is not yet covered."""
        best = self.plan.by_preference(screened_first=False)[0]
        flight = (self.own.ephemeris.stop - from_utc(self.plan.timing.times[[best]])[0]) / SECOND
        shift = DRIFT * abs(np.nan_to_num(self.burns[best])) * flight
        return 0.0 if (1 + margin) * shift <= self.shift_covered or self.plan.is_given else margin * shift

    def finished(self) -> ScreenedPlan:
        is_screened, advice = self.is_settled, self.plan.advice
        was_flown = is_screened & (self.burns != 0)
        columns = {
            "rescreened": is_screened & self.coverage.is_whole,
            "advised_pc_after": np.where(
                was_flown & ~np.isnan(advice["pc_after"]), self.screened_pc, advice["pc_after"]
            ),
            "meets_target": np.where(was_flown, self.was_safe & ~np.isnan(advice["pc_after"]), advice["meets_target"]),
        }
        lacks_screening = ~columns["rescreened"] & ~np.isnan(self.burns)
        return ScreenedPlan(self.plan.with_columns(columns).flagged("not_screened", lacks_screening), self.coverage)


def screened_plans(
    request: Request, satellites: Sequence[Satellite], orbits: Sequence[OwnOrbit], screener: Screener, links: Links
) -> tuple[list[ScreenedPlan], Screening]:
    """Each satellite's plan, and the account of the first screening. `orbits` are those of all our satellites."""
    job, unburned = screener.job, [each.ephemeris for each in orbits]
    longest = max(each.stop - max(each.start, job.limits[0]) for each in unburned) / SECOND
    shift = min(DRIFT * _USUAL_BURN * max(longest, 0), _LONGEST_SHIFT) if request.burn is None else 0
    first = screener.screen(unburned, shift)

    places = [next((i for i, own in enumerate(orbits) if own is each.own), None) for each in satellites]
    tasks = []
    for satellite, place in zip(satellites, places, strict=True):
        if place is not None:
            found = as_events(first, first.passes_of(place), orbits[place], job)
            satellite = with_events(satellite, found, links, request.settings.event_gap_s)
        tasks.append((satellite, Guidance(aim=1.0 if place is None else _AIM)))
    plans = list(run_tasks(_plan, request, tasks, screener.jobs))
    works = {
        i: _Work(place, plans[i], coverage_of(first, place), shift)
        for i, place in enumerate(places)
        if place is not None
    }

    for _ in range(_MOST_ROUNDS):
        if not _screen_and_plan_again(request, list(works.values()), unburned, screener, links):
            break
    without_orbit = (ScreenedPlan(each.flagged("not_screened")) for each in plans)
    return [works[i].finished() if i in works else other for i, other in enumerate(without_orbit)], first.account


def _plan(request: Request, task: tuple[Satellite, Guidance]) -> Plan:
    return plan(request, *task)


def _screen_and_plan_again(
    request: Request, works: Sequence[_Work], unburned: Sequence[Ephemeris], screener: Screener, links: Links
) -> bool:
    """One round. False if there was nothing left to screen."""
    waiting = [(work, rows) for work in works if len(rows := work.rows_to_screen())]
    if not waiting:
        return False
    trials = [trial for work, rows in waiting for trial in _flown(work, rows, request.burn_error)]
    shift = min(max(work.shift_beyond_known(request.margin) for work, _ in waiting), _LONGEST_SHIFT)
    screened = screener.screen([*unburned, *trials], shift)

    places, again = iter(range(len(unburned), len(unburned) + len(trials))), []
    for work, rows in waiting:
        satellite = work.plan.satellite
        for row, place in zip(rows.tolist(), places, strict=False):
            passes = screened.passes_of(place)
            satellite, excess = _judge(request, work, row, satellite, screened, passes, screener, links)
            work.coverage = work.coverage.with_faults_of(coverage_of(screened, place))
            work.screened_burn[row], work.was_safe[row] = work.burns[row], excess < 1
            if excess >= 1 and len(satellite.threats) == len(work.plan.satellite.threats):
                work.aim[row] *= _AIM / excess
        is_unchanged = satellite is work.plan.satellite and work.was_safe[rows].all()
        if not is_unchanged:
            again.append((work, (satellite, Guidance(np.where(work.was_safe, work.screened_burn, np.nan), work.aim))))
    replanned = run_tasks(_plan, request, [task for _, task in again], screener.jobs)
    for (work, _), found in zip(again, replanned, strict=True):
        work.take_plan(found)
    return True


def _flown(work: _Work, rows: Ints, error: float) -> Iterator[Ephemeris]:
    """The satellite's orbit with the advised burn of each of these rows."""
    deflections = work.own.deflections(from_utc(work.plan.timing.times[rows]), work.burns[rows])
    for burn in range(len(rows)):
        yield replace(work.own.burned(deflections, burn, error), trial=burn + 1)


def _judge(
    request: Request,
    work: _Work,
    row: int,
    satellite: Satellite,
    screened: Screened,
    passes: Passes,
    screener: Screener,
    links: Links,
) -> tuple[Satellite, float]:
    """The satellite with the new events of one trial; and the share of what is allowed that the trial takes up.

    It notes the trial's probability in `work`. A provider's event keeps what the model gives it, where that is higher.
    """
    job, gap, found_plan = screener.job, request.settings.event_gap_s, work.plan
    known, rule, found = found_plan.satellite.threats, found_plan.rule, threats_in(passes, job)
    same = known_as(known, found, links, gap)
    is_slow = ~np.isnat(passes.rows["start"])
    has_estimate = ~np.isnan(found.pc) & ((found.model == Model.GAUSSIAN) | (is_slow & found.has_probability))
    is_near = ((found.tca <= found_plan.timing.horizon) | is_slow) & ~np.isin(
        same, known.same_event[found_plan.timing.too_soon]
    )

    # Each stretch of a slow pair adds to the others, so those keep numbers of their own.
    counts, told = has_estimate & is_near, rule.counts[:, row] & ~known.on_own_orbit
    numbers = np.where((same >= 0) & ~is_slow, same, known.same_event.max(initial=0) + 1 + np.arange(len(found)))
    pc = np.append(np.nan_to_num(found_plan.after[told, row]), found.pc[counts])
    total = float(combined(pc[:, None], np.append(known.same_event[told], numbers[counts]))[0])
    work.screened_pc[row] = total

    was_red = np.isin(same, known.same_event[found_plan.before >= request.settings.red])
    gave_way = ~found.has_probability & np.isin(same, known.same_event[known.has_probability])
    stays_under_red = (has_estimate | ~found.has_probability) & ~counts & ~was_red & ~gave_way
    excess = max(total / request.target, np.nanmax(found.pc[stays_under_red], initial=0) / request.settings.red)

    is_new = known_as(satellite.threats, found, links, gap) < 0
    if is_new.any():
        new = as_events(screened, without_the_burn(passes.take(is_new), work.own, job), work.own, job)
        satellite = with_events(satellite, replace(new, is_bystander=np.ones(len(new), bool)), links, gap)
    return satellite, float(excess)
