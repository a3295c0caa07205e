"""Encounters as rows of the report: each is measured as a message, gathers its doubts, and is judged once."""

from collections.abc import Iterator, Mapping
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from conjscreen.arrays import Bools, Floats, Ints, blocks, group_max, spread
from conjscreen.fleet.doubts import Cases, doubts_of_tables, may_matter
from conjscreen.fleet.encounters import Encounters
from conjscreen.fleet.files import File
from conjscreen.fleet.job import Job
from conjscreen.fleet.messages import completed, messages_of
from conjscreen.fleet.roster import Tracked
from conjscreen.fleet.slow_pairs import EphPc
from conjscreen.formats.arrow import Table, absent, select
from conjscreen.messages import carried
from conjscreen.messages.pipeline import measure_chunk, report_of
from conjscreen.rules.hard_body import HardBody, hard_body
from conjscreen.rules.risk import in_higher_colour
from conjscreen.rules.verdict import Doubt, Findings

_CHUNKS = 4  # of the setting chunk_size are judged at once, as no text is held
_SAMPLED_CHUNK = 32


class Assessed(NamedTuple):
    rows: Table
    messages: Table


class Known(NamedTuple):
    """What every chunk needs."""

    job: Job
    objects: Mapping[int, Tracked]
    files: Mapping[int, File]

    def messages_of(self, cases: Cases) -> tuple[Table, HardBody]:
        messages = messages_of(cases.encounters.approach, (cases.primary, cases.secondary), self.objects, self.files)
        context = self.job.context
        return messages, hard_body(messages, context.settings, context.sizes, context.settings.hbr_m)


class Chunk(NamedTuple):
    """Whole pairs."""

    cases: Cases
    eph_pc: dict[int, EphPc]
    """By row, for the slow ones."""


def chunks_of(job: Job, cases: Cases, eph_pc: Iterator[EphPc]) -> Iterator[Chunk]:
    """The cases that may matter. `eph_pc` gives that of each slow one in turn."""
    with np.errstate(all="ignore"):
        cases = cases.take(np.concatenate([may_matter(job, cases.take(block)) for block in blocks(len(cases), 4)]))
    chunk_size = job.context.settings.chunk_size
    is_sampled = any(map(job.context.computes, ("mc", "wpc", "shape")))
    size = min(chunk_size, _SAMPLED_CHUNK) if is_sampled else _CHUNKS * chunk_size
    pair = cases.encounters.pair
    firsts = np.searchsorted(pair, pair[::size])
    for start, stop in pairwise(np.unique([*firsts, len(pair)]).tolist()):
        some = cases.take(slice(start, stop))
        yield Chunk(some, {row: next(eph_pc) for row in np.flatnonzero(some.encounters.is_slow).tolist()})


def assess(known: Known, chunk: Chunk) -> Assessed:
    """The rows to report, and their messages."""
    context, size = known.job.context, len(chunk.cases)
    settings = context.settings
    eph_pc = [chunk.eph_pc.get(row, EphPc()) for row in range(size)]
    messages, body = known.messages_of(chunk.cases)
    messages["pc_eph"] = np.array([each.upper for each in eph_pc])
    measured = measure_chunk(messages, context)

    # All is of the sound messages from here, which is nearly always all of them.
    sound, findings = measured.sound, measured.findings
    cases, eph_pc = chunk.cases.take(sound), [eph_pc[row] for row in sound]
    usual = measured.columns.get("pc_2d", np.empty(0))
    with np.errstate(all="ignore"):
        doubts = doubts_of_tables(cases, body.radius[sound], findings.highest[0], usual, known.files, settings)
        doubts += _doubts_of_eph_pc(eph_pc)
        pc, _ = findings.with_doubts(doubts).standing(settings)
        totals = _totals(cases.encounters, pc, eph_pc)
        total_is_higher = _is_riskiest(cases.encounters.pair, pc) & in_higher_colour(totals["pair_pc"], pc, settings)
    doubts.append(Doubt("pair_total_higher", total_is_higher, np.where(total_is_higher, totals["pair_pc"], np.nan)))
    doubts.append(Doubt("flying_together", cases.encounters.is_slow & (cases.encounters.passes > 1)))

    messages |= {name: spread(values, sound, size) for name, values in totals.items()}
    messages["doubts"] = absent("text", size)
    messages["doubts"][sound] = carried.as_text(doubts, len(sound))
    messages = completed(messages, body, context.sizes)
    rows = report_of(messages, measured)

    kept = np.ones(size, bool)
    kept[sound] = _is_reported(cases, pc, Findings(findings.estimates, doubts), settings.yellow)
    return Assessed(select(rows, kept), select(messages, kept))


def _is_reported(cases: Cases, pc: Floats, of_tables: Findings, yellow: float) -> Bools:
    """A row in the volume always is. One outside it is if it is yellow or worse, or if the tables allow that."""
    has_covariance = (cases.primary.covariance[0, 0] > 0) | (cases.secondary.covariance[0, 0] > 0)
    is_unknown = np.isnan(pc) & has_covariance
    return (cases.encounters.inside > 0) | (pc >= yellow) | is_unknown | (of_tables.ceiling >= yellow)


def _doubts_of_eph_pc(eph_pc: list[EphPc]) -> list[Doubt]:
    """Each slow encounter's, as doubts of all the rows that touch its own alone."""
    doubts = []
    for row, found in enumerate(eph_pc):
        for flag, raised, ceiling, unsettles in (doubt for doubt in found.doubts if np.any(doubt.raised)):
            own = np.arange(len(eph_pc)) == row
            doubts.append(Doubt(flag, own & raised, np.where(own, ceiling, np.nan), own & unsettles))
    return doubts


def _totals(encounters: Encounters, pc: Floats, eph_pc: list[EphPc]) -> dict[str, Floats]:
    """Of the pairs that are slow or meet again. Fast passes are separate peaks of Eph-Pc's rate, so they add up."""
    upper, lower = np.array([each[:2] for each in eph_pc]).reshape(-1, 2).T
    upper, lower = np.where(np.isnan(upper), pc, upper), np.where(np.isnan(lower), pc, lower)
    pair = encounters.pair
    has_total = (np.bincount(pair)[pair] > 1) | encounters.is_slow
    likeliest = group_max(pair, np.nan_to_num(lower), len(pair))[pair]
    return {
        "pair_approaches": np.bincount(pair, encounters.inside)[pair],
        "pair_pc": np.where(has_total, np.minimum(np.bincount(pair, upper), 1)[pair], np.nan),
        "pair_pc_at_least": np.where(has_total & ~np.isnan(upper), likeliest, np.nan),
    }


def _is_riskiest(pair: Ints, pc: Floats) -> Bools:
    """Whether each row has the highest probability of its pair's rows. Of equals, the first does."""
    by_pair_then_risk = np.lexsort((-np.nan_to_num(pc), pair))
    opens_pair = np.diff(pair[by_pair_then_risk], prepend=-1) != 0
    is_riskiest = np.zeros(len(pc), bool)
    is_riskiest[by_pair_then_risk[opens_pair]] = True
    return is_riskiest
