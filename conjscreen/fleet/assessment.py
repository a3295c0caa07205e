"""Encounters as rows of the report: each is measured as a message, gathers its doubts, and is judged once."""

from collections.abc import Iterator, Mapping
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from conjscreen.arrays import Bools, Floats, Ints, group_max, spread
from conjscreen.fleet.answers import dated
from conjscreen.fleet.doubts import Cases, doubts_of_tables, may_matter
from conjscreen.fleet.encounters import Encounters, Role
from conjscreen.fleet.files import File
from conjscreen.fleet.job import FleetJob
from conjscreen.fleet.messages import completed, messages_of, with_aliases
from conjscreen.fleet.roster import Tracked
from conjscreen.fleet.slow_pairs import EphPc
from conjscreen.fleet.watches import Watches
from conjscreen.formats.arrow import Table, absent, select
from conjscreen.messages import carried
from conjscreen.messages.pipeline import measure_chunk, report_of
from conjscreen.rules.hard_body import HardBody, hard_body, with_listed_types
from conjscreen.rules.risk import in_higher_colour
from conjscreen.rules.settings import Settings
from conjscreen.rules.verdict import Doubt, Findings


class Assessed(NamedTuple):
    rows: Table
    messages: Table
    objects: Ints
    """(2, n): the keys of each row's objects. Both are 0 for an earlier event that could not be looked for."""


class Known(NamedTuple):
    """What every chunk needs."""

    job: FleetJob
    objects: Mapping[int, Tracked]
    files: Mapping[int, File]
    watches: Watches

    def messages_of(self, cases: Cases) -> tuple[Table, HardBody]:
        messages = messages_of(cases.encounters, (cases.primary, cases.secondary), self.objects, self.files)
        context = self.job.context
        messages = with_listed_types(messages, context.types)
        return messages, hard_body(messages, context.settings, context.sizes, context.settings.hbr_m)


class Chunk(NamedTuple):
    """Whole pairs."""

    cases: Cases
    eph_pc: dict[int, EphPc]
    """By row, for those that need it."""


def chunks_of(known: Known, cases: Cases, eph_pc: Iterator[EphPc]) -> Iterator[Chunk]:
    """The cases in chunks. `eph_pc` gives that of each which needs it, in turn."""
    pair = cases.encounters.pair
    firsts = np.searchsorted(pair, pair[:: known.job.context.rows_in_task])
    for start, stop in pairwise(np.unique([*firsts, len(pair)]).tolist()):
        some = cases.take(slice(start, stop))
        yield Chunk(some, {row: next(eph_pc) for row in np.flatnonzero(some.encounters.needs_eph_pc).tolist()})


def assess(known: Known, chunk: Chunk) -> Assessed:
    """The rows to report, and their messages."""
    with np.errstate(all="ignore"):
        rows = np.flatnonzero(may_matter(known.job, chunk.cases, known.files))
    eph_pc = {int(rows.searchsorted(row)): found for row, found in chunk.eph_pc.items()}
    return _assessed(known, Chunk(chunk.cases.take(rows), eph_pc))


def _assessed(known: Known, chunk: Chunk) -> Assessed:
    job, size = known.job, len(chunk.cases)
    settings = job.context.settings
    eph_pc = [chunk.eph_pc.get(row, EphPc()) for row in range(size)]
    messages, body = known.messages_of(chunk.cases)
    messages["pc_eph"] = np.array([each.upper for each in eph_pc])
    measured = measure_chunk(messages, job.context)

    # From here, the arrays cover only the messages that have no error, which is nearly always all of them.
    sound, findings = measured.sound, measured.findings
    cases, eph_pc = chunk.cases.take(sound), [eph_pc[row] for row in sound]
    encounters, pc_2d = cases.encounters, measured.columns.get("pc_2d", np.empty(0))
    with np.errstate(all="ignore"):
        doubts = doubts_of_tables(cases, body.radius[sound], findings.highest[0], pc_2d, known.files, settings)
        doubts += _doubts_of_eph_pc(eph_pc)
        pc, _ = findings.with_doubts(doubts).standing(settings)
        # With an element set, the search finds only the passes of note, so only those count towards the total.
        is_of_note = (encounters.passes_in_volume > 0) | (pc >= encounters.least_of_note(settings))
        adds_up = is_of_note | ~encounters.approach.has_element_set
        totals = _totals(encounters, np.where(adds_up, pc, np.nan), eph_pc)
        doubts.append(_doubt_of_total(encounters, pc, totals["pair_pc"], settings))
    is_notable = _is_notable(cases, pc, Findings(findings.estimates, doubts), settings)
    doubts.append(Doubt("flying_together", encounters.is_slow & (encounters.passes > 1)))
    doubts.append(Doubt("left_volume", encounters.is_watched & ~is_notable))

    # A slow encounter whose risk lay mostly before the present ends now, and its remainder goes on from there.
    follows_its_encounter = np.diff(sound, prepend=-2) == 1
    remainders = np.flatnonzero((encounters.role == Role.REMAINDER) & follows_its_encounter)
    reported_remainders = remainders[in_higher_colour(pc[remainders - 1], pc[remainders], settings)]
    messages["stop"][sound[reported_remainders - 1]] = messages["start"][sound[reported_remainders]]
    kept = np.ones(size, bool)
    kept[sound] = (is_notable | encounters.is_watched) & (encounters.role != Role.REMAINDER)
    kept[sound[reported_remainders]] = True

    messages |= {name: spread(values, sound, size) for name, values in totals.items()}
    messages["doubts"] = absent("text", size)
    messages["doubts"][sound] = carried.as_text(doubts, len(sound))
    messages = completed(messages, body, job.context.sizes)
    messages = with_aliases(messages, chunk.cases.encounters, known.objects)
    rows, messages = select(report_of(messages, measured), kept), select(messages, kept)
    messages = dated(messages, chunk.cases.encounters.take(kept), known.watches, job.watchlist, job.now)
    is_sound = rows["status"] == "ok"
    for name in ("creation_date", "message_id", "digest"):
        rows[name][is_sound] = messages[name][is_sound]
    return Assessed(rows, messages, chunk.cases.encounters.approach.objects[:, kept])


def _is_notable(cases: Cases, pc: Floats, of_tables: Findings, settings: Settings) -> Bools:
    """A row in the volume always is. One outside it is if its probability is of note, or if the tables allow that."""
    has_covariance = (cases.primary.covariance[0, 0] > 0) | (cases.secondary.covariance[0, 0] > 0)
    is_unknown = np.isnan(pc) & has_covariance
    least = cases.encounters.least_of_note(settings)
    return (cases.encounters.passes_in_volume > 0) | (pc >= least) | is_unknown | (of_tables.ceiling >= least)


def _doubt_of_total(encounters: Encounters, pc: Floats, total: Floats, settings: Settings) -> Doubt:
    """On the riskiest row of each pair whose total is in a higher colour."""
    is_higher = _is_riskiest(encounters.pair, pc) & in_higher_colour(total, pc, settings)
    return Doubt("pair_total_higher", is_higher, np.where(is_higher, total, np.nan))


def _doubts_of_eph_pc(eph_pc: list[EphPc]) -> list[Doubt]:
    """Widen each slow encounter's doubts to the whole chunk, raised on its own row only."""
    doubts = []
    for row, found in enumerate(eph_pc):
        for flag, raised, ceiling, unsettles in (doubt for doubt in found.doubts if np.any(doubt.raised)):
            own = np.arange(len(eph_pc)) == row
            doubts.append(Doubt(flag, own & raised, np.where(own, ceiling, np.nan), own & unsettles))
    return doubts


def _totals(encounters: Encounters, pc: Floats, eph_pc: list[EphPc]) -> dict[str, Floats]:
    """Of the pairs that are slow or meet again. Fast passes are separate peaks of Eph-Pc's rate, so they add up.

    A row with no probability has no total, and adds nothing to that of its pair's others.
    """
    upper, lower = np.array([(each.upper, each.lower) for each in eph_pc]).reshape(-1, 2).T
    upper = np.where(np.isnan(upper), pc, upper)
    lower = np.where(np.isnan(lower), pc, lower)
    pair, is_found = encounters.pair, encounters.role == Role.FOUND
    adds = is_found & ~np.isnan(upper)
    has_total = adds & ((np.bincount(pair, adds)[pair] > 1) | encounters.is_slow)
    total = np.bincount(pair, np.where(adds, upper, 0))[pair]
    likeliest = group_max(pair, np.where(adds, lower, 0), len(pair))[pair]
    return {
        "pair_approaches": np.bincount(pair, encounters.passes_in_volume * is_found)[pair],
        "pair_pc": np.where(has_total, np.minimum(total, 1), np.nan),
        "pair_pc_at_least": np.where(has_total, likeliest, np.nan),
    }


def _is_riskiest(pair: Ints, pc: Floats) -> Bools:
    """Whether each row has the highest probability of its pair's rows. Of equals, the first does."""
    by_pair_then_risk = np.lexsort((-np.nan_to_num(pc), pair))
    opens_pair = np.diff(pair[by_pair_then_risk], prepend=-1) != 0
    is_riskiest = np.zeros(len(pc), bool)
    is_riskiest[by_pair_then_risk[opens_pair]] = True
    return is_riskiest
