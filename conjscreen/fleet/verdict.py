"""A fleet's encounters as rows of the report: the message pipeline's verdict, and what the tables add to it."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from conjscreen.arrays import (
    Bools,
    Floats,
    Stacked,
    blocks,
    congruence,
    diagonal,
    dot,
    group_max,
    identity,
    norm,
    total,
)
from conjscreen.fleet.encounters import Encounters
from conjscreen.fleet.files import Entry
from conjscreen.fleet.messages import messages_of
from conjscreen.fleet.slow_pairs import eph_pc_rows
from conjscreen.fleet.survey import Crew, Job, Survey
from conjscreen.fleet.uncertainty import Looked, Uncertainty
from conjscreen.formats.arrow import Table, select
from conjscreen.formats.cdm.fields import OBJECTS
from conjscreen.formats.files.text import catalogue_key
from conjscreen.messages.context import Context
from conjscreen.messages.pipeline import screen_chunk
from conjscreen.metrics.pc import pc_2d
from conjscreen.metrics.plane import Encounter
from conjscreen.orbits.local import rtn_axes
from conjscreen.rules.flags import FLAGS, with_flags
from conjscreen.rules.hard_body import hard_body
from conjscreen.rules.risk import FAR_OFF, earned, in_higher_colour, risk_of
from conjscreen.rules.settings import Settings

_TRIFLE = 0.003  # of yellow: too little to colour even the total of a week of passes
_CHUNKS = 4  # judged at once, as no text is held
_MANY = 2  # approaches, from which a pair gets a total


class Judged(NamedTuple):
    rows: Table
    messages: Table


@dataclass(frozen=True)
class _Cases(Stacked):
    encounters: Encounters
    primary: Uncertainty
    secondary: Uncertainty

    def encounter(self, radius: Floats, placeholder: float) -> Encounter:
        """With the sum of the covariances that are known."""
        approach, covariance = self.encounters.approach, np.zeros((3, 3, len(radius)))
        for state, side in zip(approach.states, (self.primary, self.secondary), strict=True):
            covariance += congruence(rtn_axes(state), side.covariance[:3, :3] * (side.covariance[0, 0] < placeholder))
        return Encounter(approach.relative[:3], approach.relative[3:], covariance, radius)


def judged(job: Job, crew: Crew, survey: Survey, encounters: Encounters, looked: Looked) -> Iterator[Judged]:
    """The rows to report, in order of pair and time, a chunk of whole pairs at a time."""
    cases = _Cases(encounters, *looked.sides)
    with np.errstate(all="ignore"):
        cases = cases.take(np.concatenate([_may_matter(job, cases.take(s)) for s in blocks(len(encounters.pair), 4)]))
    slow = cases.take(cases.encounters.is_slow)
    radii = hard_body(
        _messages(job, slow, survey.entries), job.setup.settings, job.setup.sizes, job.setup.settings.hbr_m
    )
    found = eph_pc_rows(job, crew, survey, slow.encounters, radii.radius, looked.ephemerides)
    eph_rows = dict(zip(np.flatnonzero(cases.encounters.is_slow).tolist(), found, strict=True))

    pair, sampled = cases.encounters.pair, any(map(job.setup.computes, ("mc", "wpc", "shape")))
    size = min(job.setup.settings.chunk_size, 32) if sampled else _CHUNKS * job.setup.settings.chunk_size
    cuts = np.unique([*np.searchsorted(pair, pair[::size]), len(pair)]).tolist()
    tasks = (
        (cases.take(slice(start, stop)), {i - start: eph_rows[i] for i in range(start, stop) if i in eph_rows})
        for start, stop in pairwise(cuts)
    )
    return crew.run(_judge_chunk, (job, survey.entries), tasks)


def _may_matter(job: Job, cases: _Cases) -> Bools:
    """Whether it is in the volume, or slow, or more than a trifle even with the bend of the tracks."""
    reach, found = job.reach, cases.encounters
    encounter = cases.encounter(np.zeros(len(found.pair)), job.setup.settings.default_variance_m2)
    bend = reach.sigmas**2 * total(diagonal(encounter.covariance)) / (2 * norm(found.approach.states[0, :3]))
    widened = encounter.covariance + identity(3) * (cases.primary.widening + cases.secondary.widening)
    generous = replace(encounter, covariance=widened, radius=reach.radius + bend + norm(found.approach.error))
    plane = generous.plane
    highest = np.exp(-(plane.mahalanobis_min**2) / 2) * np.fmin(reach.radius**2 / (2 * plane.sigma.prod(axis=0)), 1)
    return (found.inside > 0) | found.is_slow | ~(highest < _TRIFLE * job.setup.settings.yellow)


def _messages(job: Job, cases: _Cases, entries: Sequence[Entry]) -> Table:
    """As in `eph`, a table of sizes may know an object by its name."""
    messages = messages_of(cases.encounters.approach, (cases.primary, cases.secondary), entries)
    for role in OBJECTS if job.setup.sizes else ():
        by_name = [job.setup.sizes.get(catalogue_key(name or ""), np.nan) for name in messages[f"{role}_name"]]
        messages[f"{role}_hbr_m"] = np.array(by_name, float)
    return messages


def _judge_chunk(shared: tuple[Job, Sequence[Entry]], task: tuple[_Cases, dict[int, dict[str, Any]]]) -> Judged:
    (job, entries), (cases, eph_rows) = shared, task
    context, found = job.setup, cases.encounters
    assert isinstance(context, Context)

    def from_eph(name: str, otherwise: object) -> np.ndarray:
        return np.array([eph_rows.get(i, {}).get(name, otherwise) for i in range(len(found.pair))])

    messages = _messages(job, cases, entries)
    messages["pc_eph"] = from_eph("pc_upper", np.nan)
    rows = screen_chunk(messages, context)
    with np.errstate(all="ignore"):
        flags, ceiling = _faults_of_tables(cases, rows, entries, context.settings)
    eph_matters = (from_eph("risk", "green") != "green") | from_eph("doubtful", False)
    for name in FLAGS.keys() & {name for row in eph_rows.values() for name in row} - {"dilution"}:
        flags[name] = flags.get(name, False) | (from_eph(name, False).astype(bool) & eph_matters)
    lost = (ceiling > np.fmax(FAR_OFF * rows["pc"], context.settings.yellow)) & flags["sampling_inadequate"] | (
        from_eph("risk", "") == "unknown"
    )
    rows["pc"] = earned(rows["pc"], lost, context.settings)
    rows["risk"] = risk_of(rows["pc"], context.settings)
    rows["pc_method"][np.isnan(rows["pc"])] = None

    flags["flying_together"] = found.is_slow & (found.passes > 1)
    rows |= _totals(
        found, np.where(np.isnan(messages["pc_eph"]), rows["pc"], messages["pc_eph"]), from_eph("pc_lower", np.nan)
    )
    flags["pair_total_higher"] = _is_riskiest(found, rows["pc"]) & in_higher_colour(
        rows["pair_pc"], rows["pc"], context.settings
    )
    in_doubt = in_higher_colour(ceiling, rows["pc"], context.settings) | from_eph("doubtful", False)
    rows["doubtful"] = (rows["doubtful"].astype(bool) | in_doubt | flags["pair_total_higher"]) & ~np.isnan(rows["pc"])
    rows |= with_flags(rows, flags, context.flags)

    has_covariance = np.any([side.covariance[0, 0] > 0 for side in (cases.primary, cases.secondary)], axis=0)
    is_unknown = np.isnan(rows["pc"]) & has_covariance
    kept = (found.inside > 0) | (rows["pc"] >= context.settings.yellow) | flags["pair_total_higher"] | is_unknown
    return Judged(select(rows, kept), select(messages, kept))


def _faults_of_tables(
    cases: _Cases, rows: Table, entries: Sequence[Entry], settings: Settings
) -> tuple[dict[str, Bools], Floats]:
    """Flags, and how high the probability could be for what the tables lost. A flaw counts only where it matters."""
    approach, sides = cases.encounters.approach, (cases.primary, cases.secondary)
    encounter = cases.encounter(rows["hbr_m"], settings.default_variance_m2)
    widened = encounter.covariance + identity(3) * (
        sides[0].widening + sides[1].widening + dot(approach.error, approach.error)
    )
    trials = [replace(encounter, position=encounter.position + sign * approach.error) for sign in (-1, 1)]
    highest = np.max([pc_2d(each.plane) for each in [*trials, replace(encounter, covariance=widened)]], axis=0)
    ceiling = np.where(
        np.isnan(rows["pc_2d"]), np.nan, np.fmax(highest, rows["pc"] * np.fmin(highest / rows["pc_2d"], FAR_OFF))
    )
    error = np.where(cases.encounters.is_slow, 0, highest / rows["pc_2d"] - 1)
    matters, may_matter = 2 * ceiling >= settings.yellow, FAR_OFF * ceiling >= settings.yellow

    involved = [[entries[number] for number in both] for both in approach.entry.T.tolist()]
    mixed = np.array([len(a.frames | b.frames) > 1 for a, b in involved], bool)
    unoriented = mixed & np.array([a.beyond_orientation or b.beyond_orientation for a, b in involved], bool)
    stale = mixed & may_matter & np.array([a.stale_orientation or b.stale_orientation for a, b in involved], bool)
    indefinite = (sides[0].indefinite | sides[1].indefinite) & may_matter
    flags = {
        "sampling_coarse": matters & (error > settings.coarse_accuracy),
        "sampling_inadequate": matters & (error > settings.inadequate_accuracy),
        "covariance_npd": indefinite,
        "covariance_assumed": sides[0].assumed | sides[1].assumed,
        "earth_orientation_missing": unoriented,
        "earth_orientation_stale": stale,
        "ephemeris_discontinuity": approach.bridged.any(axis=0),
        "approach_at_edge": approach.at_edge & ~cases.encounters.is_slow,
    }
    ceiling = np.where(flags["sampling_coarse"], ceiling, rows["pc"]) * np.where(indefinite | stale, FAR_OFF, 1)
    return flags, np.where(unoriented, 1.0, ceiling)


def _totals(found: Encounters, pc: Floats, lower: Floats) -> Mapping[str, Floats]:
    """Fast passes are separate peaks of Eph-Pc's rate, so their probabilities add up to its total."""
    pair = np.unique(found.pair, return_inverse=True)[1]
    has_total = (np.bincount(pair)[pair] >= _MANY) | found.is_slow
    upper = np.where(has_total, np.minimum(np.bincount(pair, pc), 1)[pair], np.nan)
    largest = group_max(pair, np.nan_to_num(np.where(np.isnan(lower), pc, lower)), len(pair))[pair]
    return {
        "pair_approaches": np.bincount(pair, found.inside)[pair],
        "pair_pc": upper,
        "pair_pc_at_least": np.where(has_total & ~np.isnan(pc), largest, np.nan),
    }


def _is_riskiest(found: Encounters, pc: Floats) -> Bools:
    """Of its pair."""
    order = np.lexsort((-np.nan_to_num(pc), found.pair))
    return np.isin(np.arange(len(pc)), order[np.diff(found.pair[order], prepend=-1) != 0])
