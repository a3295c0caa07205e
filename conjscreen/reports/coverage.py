"""What a fleet's summary says of the objects that were screened, and of the time that was not."""

from collections.abc import Sequence

import numpy as np

from conjscreen.arrays import Ints
from conjscreen.fleet.coverage import Coverage, missing
from conjscreen.fleet.tracks import Craft
from conjscreen.orbits.timescales import to_utc
from conjscreen.reports.wording import counted, duration, moment, quantity

_NAMED = 10


def between(span: Ints) -> str:
    start, stop = to_utc(np.array([span.min(), span.max()]))
    return f"{moment(start, 'm')} to {moment(stop, 'm')} UTC"


def _some(texts: Sequence[str], joint: str = ", ") -> str:
    return joint.join(texts[:_NAMED]) + f" and {len(texts) - _NAMED:,} more" * (len(texts) > _NAMED)


def _names(crafts: Sequence[Craft]) -> str:
    return _some([craft.newest.label for craft in crafts])


def screened_sentences(coverage: Coverage, within: Sequence[float]) -> list[str]:
    if (span := coverage.span) is None:
        return ["Nothing was screened."]
    protected = [craft for craft, spans in zip(coverage.protected, coverage.screened, strict=True) if spans.size]
    company = ["each other"] * (len(protected) > 1) + [counted(len(coverage.others), "other")] * bool(coverage.others)
    volume = " x ".join(map(quantity, within if len(set(within)) > 1 else within[:1]))
    return [
        f"Screened {counted(len(protected), 'protected object')} against {' and '.join(company)}, "
        f"within {volume} m, from {between(span)}.",
        f"Protected: {_names(protected)}." + f" Others: {_names(coverage.others)}." * bool(coverage.others),
    ]


def coverage_warnings(coverage: Coverage, wanted: tuple[int | None, int | None], now: np.datetime64) -> list[str]:
    """`wanted` is --start and --stop. Without them, a protected object should cover all that was screened."""
    if (span := coverage.span) is None:
        return []
    start, stop = (int(own) if given is None else given for given, own in zip(wanted, span, strict=True))
    if coverage.others:  # and reach as far as most of the others do
        usual = np.sort([craft.spans[[0, 1], [0, -1]] for craft in coverage.others], axis=0)[len(coverage.others) // 2]
        start, stop = (start if wanted[0] else min(start, usual[0])), (stop if wanted[1] else max(stop, usual[1]))
    lacking, alone = [], []
    for craft, screened in zip(coverage.protected, coverage.screened, strict=True):
        if not screened.size:
            continue
        own_stop = min(max(entry.claimed_stop for entry in craft.entries), wanted[1] or np.iinfo(np.int64).max)
        gaps = missing(craft.spans, start, max(stop, own_stop))
        lacking += [f"{craft.newest.label} from {between(gap)}" for gap in gaps.T]
        lonely = [gap for low, high in craft.spans.T for gap in missing(screened, low, high).T]
        alone += [f"{craft.newest.label} from {between(gap)}" for gap in lonely]
    ended = run_out(coverage, now) if wanted[1] is None else []
    return [
        *[f"Not screened, as its ephemeris is missing: {_some(lacking, '; ')}."] * bool(lacking),
        *[f"Not screened, as no other object has an ephemeris then: {_some(alone, '; ')}."] * bool(alone),
        *ended,
        *[f"Not screened, as they share no time with a protected object: {_names(coverage.idle)}."]
        * bool(coverage.idle),
        *[text for craft in [*coverage.protected, *coverage.others] for text in craft.warnings][:_NAMED],
    ]


def run_out(coverage: Coverage, now: np.datetime64) -> list[str]:
    ends = [(craft, to_utc(craft.spans[1, -1:])[0]) for craft in coverage.protected if craft.spans.size]
    texts = [f"{craft.newest.label}, {duration(now - end)} ago" for craft, end in ends if end < now]
    return [f"A protected ephemeris has run out: {_some(texts, '; ')}."] * bool(texts)


def too_old(coverage: Coverage, hours: float, now: np.datetime64) -> list[str]:
    ages = [(craft, now - to_utc(np.array([craft.newest.made]))[0]) for craft in coverage.protected]
    texts = [f"{craft.newest.label}, {duration(age)}" for craft, age in ages if age / np.timedelta64(1, "h") > hours]
    return [f"--max-age {hours:g}: a protected ephemeris is older: {_some(texts, '; ')}."] * bool(texts)
