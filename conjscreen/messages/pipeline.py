"""One chunk of messages to its rows of the report: normalise, measure, judge."""

from collections.abc import Mapping

import numpy as np

from conjscreen.arrays import Bools, norm, take
from conjscreen.errors import ConjscreenError
from conjscreen.formats.arrow import Table, absent, concatenate, is_present, select
from conjscreen.formats.fingerprints import fingerprints, is_among
from conjscreen.formats.sizes import LARGEST_RADIUS
from conjscreen.messages.batch import Batch
from conjscreen.messages.context import Context
from conjscreen.messages.findings import FINDINGS
from conjscreen.messages.registry import CURVED, NEEDED_SAMPLING
from conjscreen.messages.verdict import judge
from conjscreen.rules.columns import BASE_COLUMNS
from conjscreen.rules.declarations import Metric
from conjscreen.rules.flags import flag_columns
from conjscreen.rules.hard_body import HardBody, hard_body
from conjscreen.rules.outcomes import Outcome
from conjscreen.rules.providers import as_reported
from conjscreen.rules.settings import CHECKING_METRICS


def without_seen(messages: Table, seen: np.ndarray) -> Table:
    """`seen` is sorted fingerprints, or digests."""
    if not len(seen):
        return messages
    known = seen if seen.dtype == np.uint64 else np.sort(fingerprints(seen))
    return select(messages, ~is_among(fingerprints(messages["digest"]), known))


def sound_batch(messages: Table, context: Context) -> tuple[Batch, np.ndarray]:
    """The messages that can be screened, and for each of all the messages its error or None."""
    body = hard_body(messages, context.settings, context.sizes, context.settings.hbr_m)
    errors = messages["error"].copy()
    for row in np.flatnonzero(np.isnan(body.radius) & ~is_present(errors) & ~np.isnan(messages["primary_x_m"])):
        cause = messages["radius_error"][row] or f"the hard-body radius (HBR) is not between 0 and {LARGEST_RADIUS:g} m"
        errors[row] = f"{cause}; mend it, or pass --hbr"
    sound = np.flatnonzero(~is_present(errors))
    messages = messages | {"pc_provider": as_reported(messages)["pc_provider"]}
    return Batch(select(messages, sound), HardBody(*(take(x, sound) for x in body)), context), errors


def screen_chunk(messages: Table, context: Context) -> Table:
    size = len(messages["source"])
    report = {column.name: absent(column.type, size) for column in context.columns}
    with np.errstate(all="ignore"):
        batch, errors = sound_batch(messages, context)
        sound = ~is_present(errors)
        report |= {name: messages[name].copy() for name in report if name in messages} | flag_columns({}, size)
        report |= {name: values.copy() for name, values in as_reported(messages).items()}
        report["usage_violation"], report["doubtful"] = np.full((2, size), False, object)
        report["error"], report["status"] = errors, np.array(["rejected", "ok"], object)[sound.astype(int)]
        report["risk"][:], report["digest"][~sound], report["pc_provider"][~sound] = "unknown", None, np.nan
        if len(batch):
            screened = _screen_batch(batch)
            for name in report.keys() & screened.keys():
                report[name][sound] = screened[name]
    return report


def _screen_batch(batch: Batch) -> Table:
    found = {column.name: absent(column.type, len(batch)) for column in batch.context.columns[len(BASE_COLUMNS) :]}
    found |= {"pc_2d": batch.pc_2d, "pc_provider": batch.messages["pc_provider"], "error": absent("text", len(batch))}
    raised: dict[str, Bools] = {}

    def record(measured: Table) -> None:
        for name, values in measured.items():
            if name in batch.context.flags:
                raised[name] = raised.get(name, False) | values
            elif name in ("error", "pc_2d"):
                found[name] = np.where(is_present(found[name]), found[name], values)
            else:
                found[name] = values

    for metric in batch.context.metrics:
        record(_measure(metric, batch))
    for metric, rows in _unasked(batch, raised):
        record(_measure_some(metric, batch, rows))
    verdict, flags = judge(batch, found, raised)
    plane, stated = batch.plane, batch.messages
    geometry = {
        "miss_distance_m": np.where(batch.has_state, norm(batch.encounter.position), stated["stated_miss_distance_m"]),
        "relative_speed_mps": np.where(batch.has_state, batch.encounter.speed, stated["stated_relative_speed_mps"]),
        "hbr_m": np.where(batch.has_state | ~batch.hard_body.assumed, batch.radius, np.nan),
        "hbr_source": np.where(batch.has_state | ~batch.hard_body.assumed, batch.hard_body.source, np.array(None)),
        **dict(zip(("sigma_major_m", "sigma_minor_m"), plane.sigma, strict=True)),
        **dict(zip(("miss_major_m", "miss_minor_m"), np.abs(plane.miss), strict=True)),
    }
    judgement = flag_columns(raised | flags, len(batch), batch.context.flags)
    checked = any(map(batch.context.computes, CHECKING_METRICS)) & batch.has_state
    violation = judgement["usage_violation"]
    judgement["usage_violation"] = np.where(checked | violation, violation, np.array(None))
    return found | geometry | verdict | judgement


def _unasked(batch: Batch, raised: Mapping[str, Bools]) -> list[tuple[Metric, Bools]]:
    """The metrics that others call for, each with its rows. A high V calls for a curved estimate (Hall 2019)."""
    computes, every = batch.context.computes, np.ones(len(batch), bool)
    curved = every if any(map(computes, ("nc", "mc", "wpc"))) else raised.get("v_metric_exceeded", ~every)
    wanted = {"nc": CURVED, "mc": NEEDED_SAMPLING} if batch.settings.escalate != "never" else {"nc": CURVED}
    return [(metric, curved) for name, metric in wanted.items() if not computes(name) and curved.any()]


def _measure_some(metric: Metric, batch: Batch, rows: Bools) -> Table:
    if rows.all():
        return _measure(metric, batch)
    measured = _measure(metric, batch.take(np.flatnonzero(rows)))
    whole = {name: _blank_like(values, len(batch)) for name, values in measured.items()}
    for name, values in measured.items():
        whole[name][rows] = values
    return whole


def _blank_like(values: np.ndarray, size: int) -> np.ndarray:
    """Null, false, or the outcome of not being asked for."""
    return np.full(size, {"f": np.nan, "O": None, "b": False, "i": Outcome.NOT_ASKED}[values.dtype.kind], values.dtype)


def _measure(metric: Metric, batch: Batch) -> Table:
    """A metric's columns and flags. If it raises, halve the batch until the failure stands alone."""
    result = {column.name: absent(column.type, len(batch)) for column in metric.columns}
    result |= {name: np.zeros(len(batch), bool) for name in batch.context.flags} | {"error": absent("text", len(batch))}
    result |= {name: np.full(len(batch), broken) for name, broken in FINDINGS.get(metric.name, {}).items()}
    try:
        computed = metric.compute(batch)
        for name in [*(column.name for column in metric.columns), *(set(computed) & {*batch.context.flags, "error"})]:
            if len(computed[name]) != len(batch):
                raise ValueError(f"{name} has {len(computed[name])} values for {len(batch)} messages")
        return result | {name: _like(result[name], values) for name, values in computed.items() if name in result}
    except MemoryError:
        raise ConjscreenError(f"out of memory in the metric {metric.name}; try a smaller chunk_size") from None
    except Exception as error:
        if len(batch) > 1:
            return concatenate(
                [_measure(metric, batch.take(half)) for half in np.array_split(np.arange(len(batch)), 2)]
            )
        result["metric_failed"][0], result["error"][0] = (
            True,
            f"the metric {metric.name} failed: {type(error).__name__}: {error}",
        )
        return result


def _like(blank: np.ndarray, values: np.ndarray) -> np.ndarray:
    return (
        np.fromiter(values, object, len(blank))
        if blank.dtype == object
        else np.asarray(values, blank.dtype).reshape(blank.shape)
    )
