"""One satellite's plan: a row for each burn time, and the trade space of time and size."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from conjscreen.arrays import Bools, Floats
from conjscreen.decisions.burns import LONGEST_FLIGHT, Response
from conjscreen.decisions.least_burn import LeastBurns, least_burns
from conjscreen.decisions.threats import Satellite, Threats
from conjscreen.errors import ConjscreenError, InputError, one_input
from conjscreen.formats.arrow import Table, is_present
from conjscreen.orbits.kepler import perigee_height, sense_of, to_elements
from conjscreen.orbits.local import rtn_axes
from conjscreen.rules.flags import flag_columns
from conjscreen.rules.plan_columns import PLAN_FLAGS

_HOUR = 3600.0
_LOWEST_PERIGEE = 100e3
_LARGE_SHIFT = 100e3
_DRIFT = 3  # a burn of dv along the track drifts it by 3 dv t
_WORSE = 1.1
_GRID, _SLOW_GRID = 200, 24


@dataclass(frozen=True)
class Request:
    leads: tuple[float, ...] | None
    """In seconds."""
    target: float
    max_burn: float
    burn_error: float
    burn: float | None
    now: np.datetime64 | None
    negligible_pc: float
    margin: float = 0.5


class TradeSpace(NamedTuple):
    leads: Floats
    burns: Floats
    pc: Floats
    """By burn and lead."""


class Plan(NamedTuple):
    satellite: Satellite
    rows: Table
    before: Floats
    """Each event's probability."""
    after: Floats
    """By event and row, with the advised burn."""
    advice: Table
    """The rows as they would be if `burn_mps` were the advised burn."""
    is_given: bool = False
    """Whether the burn is the user's, and not one that was searched for."""

    @property
    def best(self) -> int | None:
        """The row to act on: the smallest advised burn, if possible one that is sure and still ahead."""
        rows = self.advice
        past = np.array(["burn_before_message" in flags for flags in rows["flags"]])
        order = np.lexsort((rows["pc_after"], np.abs(rows["burn_mps"]), rows["shift_m"] > _LARGE_SHIFT, past))
        return next((int(i) for i in order if rows["meets_target"][i]), None)


class _Outcome(NamedTuple):
    """Of one burn at each burn time."""

    columns: Table
    events_after: Floats
    unplanned: Bools
    """By event and time."""
    needs_none: Bools
    is_answered: Bools


def event_names(threats: Threats) -> np.ndarray:
    times = np.char.replace(np.datetime_as_string(threats.tca, "s"), "T", " ").tolist()
    names = [
        f"{name or 'an unnamed object'}" + f" at {time}" * (time[:2] != "Na")
        for name, time in zip(threats.other, times, strict=True)
    ]
    return np.array(names, object)


def plan(request: Request, satellite: Satellite) -> Plan:
    """If that fails, every event is unplanned, with the cause."""
    with np.errstate(all="ignore"):
        try:
            with one_input():
                return _plan(request, satellite)
        except InputError as error:
            threats = replace(satellite.threats, why_not=np.full(len(satellite.threats), str(error), object))
            return _plan(request, satellite._replace(threats=threats))


def _plan(request: Request, satellite: Satellite) -> Plan:
    threats, target = satellite.threats, request.target
    unburned = Response.unflown(threats, threats.tca[:1], 0).trials(np.zeros(1, int), np.zeros(1))
    before, pc_before = unburned.pc[:, 0], unburned.combined[0]
    first = _first_to_avoid(threats, ~(before < target))
    leads = _leads(request, threats, first)
    times, count = _before(threats.due[first], leads), len(leads)
    response, in_time = Response.unflown(threats, times, request.burn_error), ~np.isnat(times)

    least = LeastBurns(*np.full((2, 2, count), 0.0 if pc_before < target and request.burn is None else np.nan))
    if request.burn is not None:
        response = _flown(response, request.burn, "--burn", satellite)
    elif not pc_before < target and in_time.all():
        response = _flown(response, -request.max_burn, "--max-burn", satellite)
        least = least_burns(response, target, request.max_burn, request.margin)
    wanted, advised = (_smaller(sizes) if request.burn is None else np.full(count, request.burn) for sizes in least)

    flight = np.where(response.unknown | ~in_time, 0, response.ahead.clip(0)).max(axis=0)
    outcome = advice = _outcome(request, response, wanted, before, pc_before, in_time, flight)
    if not np.array_equal(advised, wanted, equal_nan=True):
        advice = _outcome(request, response, advised, before, pc_before, in_time, flight)
    is_partial, none_enough = outcome.unplanned.any(axis=0), np.isnan(wanted) & in_time
    burn, pc_after = outcome.columns["burn_mps"], outcome.columns["pc_after"]
    raised = {
        "no_burn_enough": none_enough,
        "event_unplanned": is_partial & (in_time | np.isnan(pc_before)) | (outcome.is_answered & np.isnan(pc_after)),
        "event_slow": np.full(count, threats.by_rate.any()),
        "event_doubtful": np.full(count, threats.doubtful.any()),
        "shift_large": _DRIFT * np.where(none_enough, request.max_burn, np.abs(burn)) * flight > _LARGE_SHIFT,
        "burn_before_message": (times < threats.created[:, None]).any(axis=0) & ~outcome.needs_none,
        "no_time_left": ~in_time,
    }
    names, why_not = event_names(threats), np.where(response.unknown, response.why_not, threats.why_not[:, None])
    unplanned = (tuple(names[x] + ": " + why[x]) for x, why in zip(outcome.unplanned.T, why_not.T, strict=True))
    rows = outcome.columns | {
        "primary_id": np.full(count, satellite.identifier, object),
        "primary_name": np.full(count, satellite.name, object),
        "lead_s": leads,
        "burn_time": times,
        "pc_before": np.full(count, pc_before),
        "flags": flag_columns(raised, count, PLAN_FLAGS)["flags"],
        "target": np.full(count, target),
        "tca": np.full(count, threats.due[first]),
        "events": np.full(count, float(len(threats))),
        "least_positive_mps": np.where(is_partial, np.nan, least.for_good[0]),
        "least_negative_mps": np.where(is_partial, np.nan, 0.0 - least.for_good[1]),
        "unplanned_events": np.fromiter(unplanned, object, count),
        "advised_burn_mps": advice.columns["burn_mps"],
        "advised_pc_after": advice.columns["pc_after"],
    }
    return Plan(satellite, rows, before, advice.events_after, rows | advice.columns, request.burn is not None)


def _first_to_avoid(threats: Threats, is_over_target: Bools) -> int:
    """The event that leads count back from. A slow one that is under way is the last choice."""
    is_ahead = is_over_target & (threats.due == threats.tca)
    return int(np.argmax(is_ahead if is_ahead.any() else is_over_target))


def _smaller(sizes: Floats) -> Floats:
    """Of the forward and the backward burn, with its sign."""
    return np.where(sizes[0] == np.fmin(*sizes), sizes[0], -sizes[1])


def _outcome(
    request: Request,
    response: Response,
    wanted: Floats,
    before: Floats,
    pc_before: float,
    in_time: Bools,
    flight: Floats,
) -> _Outcome:
    """`flight` is the time from each burn to the last event that it moves."""
    count, names = len(wanted), event_names(response.threats)
    needs_none = (wanted == 0) & ((pc_before < request.target) | (request.burn == 0))
    unplanned = (response.unknown & ~needs_none) | np.isnan(before)[:, None]
    is_partial = unplanned.any(axis=0)
    is_answered = needs_none | (~is_partial & ~np.isnan(wanted) & in_time)
    after = response.trials(np.arange(count), np.where(is_answered, wanted, 0))
    pc_after, events_after = np.where(is_answered, after.combined, np.nan), np.where(is_answered, after.pc, np.nan)
    burn = wanted if request.burn is not None else np.where(is_answered, wanted, np.nan)
    worsened = (events_after > _WORSE * before[:, None]) & (events_after >= request.negligible_pc)
    riskiest = names[np.nan_to_num(events_after).argmax(axis=0)]
    columns = {
        "burn_mps": burn + 0.0,
        "pc_after": pc_after,
        "meets_target": pc_after < request.target,
        "partial_burn_mps": np.where(is_partial & (wanted != 0) & (request.burn is None), wanted, np.nan),
        "shift_m": _DRIFT * np.abs(burn) * flight,
        "sizing_event": np.where(is_answered & ~needs_none, riskiest, np.array(None)),
        "worsened_events": np.fromiter((tuple(names[marks]) for marks in worsened.T), object, count),
    }
    return _Outcome(columns, events_after, unplanned, needs_none, is_answered)


def _before(tca: np.datetime64, leads: Floats) -> np.ndarray:
    return tca - np.rint(leads * 1e6).astype("timedelta64[us]")


def _period(threats: Threats) -> float:
    known = threats.pair.primary.elements[0][np.isfinite(threats.pair.primary.elements[0])]
    return 2 * np.pi / known[0] if len(known) else 1.6 * _HOUR


def _leads(request: Request, threats: Threats, first: int) -> Floats:
    """Those that have not passed; one NaN if all have. By default odd half orbits, at which the height changes most."""
    if request.leads is None:
        period = _period(threats)
        orbits = np.append([0, 1, 2], np.floor(np.array([6, 12, 24, 48]) * _HOUR / period)) + 0.5
        leads = np.unique(np.append(np.rint(orbits * period), 72 * _HOUR).clip(max=72 * _HOUR))
    else:
        leads = np.array(request.leads)
    left = np.inf if request.now is None else (threats.due[first] - request.now) / np.timedelta64(1, "s")
    if (leads <= left).any():
        return leads[leads <= left]
    return np.array([np.floor(left / 2) if request.leads is None else np.nan])


def _flown(response: Response, burn: float, option: str, satellite: Satellite) -> Response:
    """Refuses a burn after which the satellite would re-enter or escape."""
    response = response.flown()
    burned = response.states.copy()
    burned[3:] += burn * rtn_axes(response.states)[:, 1]
    was, would_be = (perigee_height(to_elements(x, sense_of(x))) for x in (response.states, burned))
    if (fatal := (was >= _LOWEST_PERIGEE) & ~(would_be >= _LOWEST_PERIGEE)).any():
        height, name = would_be[fatal][0] / 1e3, satellite.name or satellite.identifier or "the satellite"
        fate = "leave its orbit" if np.isnan(height) else f"re-enter: its perigee would be at {height:,.0f} km"
        raise ConjscreenError(f"{option}: after {burn:g} m/s, {name} would {fate}. Burns are in m/s, not mm/s")
    return response


def trade_space(request: Request, found: Plan) -> TradeSpace | None:
    """Evenly in time, and most finely among the least burns. None if there is no burn time to draw."""
    threats, rows = found.satellite.threats, found.rows
    if np.isnan(rows["lead_s"]).all() or is_present(threats.why_not).all():
        return None
    size = _SLOW_GRID if threats.by_rate.any() else _GRID
    left = np.inf if request.now is None else (rows["tca"][0] - request.now) / np.timedelta64(1, "s")
    longest = min(max(1.03 * rows["lead_s"].max(), 2 * _period(threats)), left, LONGEST_FLIGHT)
    leads = np.linspace(longest / size, longest, size)

    sizes = np.abs(
        [
            rows[name]
            for name in ("burn_mps", "advised_burn_mps", "least_positive_mps", "least_negative_mps", "partial_burn_mps")
        ]
    )
    sizes = sizes[sizes > 0] if (sizes > 0).any() else np.array([0.01, 0.5]) * request.max_burn
    widest = min(2 * sizes.max(), max(request.max_burn, 1.2 * sizes.max() * (request.burn is not None)))
    burns = sizes.min() * np.sinh(np.linspace(-1, 1, size) * np.arcsinh(widest / sizes.min()))
    with np.errstate(all="ignore"):
        response = Response.unflown(threats, _before(rows["tca"][0], leads), request.burn_error).flown()
        trials = response.trials(np.tile(np.arange(size), size), np.repeat(burns, size), tolerance=1e-3)
        return TradeSpace(leads, burns, trials.combined.reshape(size, size))
