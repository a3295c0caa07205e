"""Each satellite's events, by their latest messages, in the form that planning takes."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from conjscreen.arrays import Bools, Floats, Ints, Stacked, spread
from conjscreen.formats.arrow import Table, concatenate, is_present, select
from conjscreen.formats.cdm.fields import OBJECTS
from conjscreen.history.grouping import UNNAMED, Keys, ObjectNumbers, group
from conjscreen.messages.context import Context
from conjscreen.messages.pipeline import screen_chunk, sound_batch
from conjscreen.orbits.gaussian import GaussianOrbit, OrbitPair
from conjscreen.orbits.kepler import perigee_height

_CURVED_ENOUGH = 1.1  # a verdict more than this above pc_curved needs the rate integral


@dataclass(frozen=True)
class Threats(Stacked):
    """Events. The satellite that may burn is the pair's primary."""

    pair: OrbitPair
    tca: np.ndarray
    created: np.ndarray
    pc: Floats
    """The message's own verdict."""
    doubtful: Bools
    by_rate: Bools
    extended: Bools
    why_not: np.ndarray
    """Why a burn's effect on it cannot be known, or None."""
    other: np.ndarray
    """The other object's name."""

    def __len__(self) -> int:
        return len(self.pc)


class Satellite(NamedTuple):
    identifier: str | None
    name: str | None
    threats: Threats


class Gathered(NamedTuple):
    satellites: list[Satellite]
    rejected: Table
    """The report's rows for every rejected message."""
    nameless: int
    """How many of those name no satellite."""
    past: int


def gather(tables: Iterable[Table], context: Context, now: np.datetime64 | None) -> Gathered:
    """Every first object is a satellite. Its events include those that name it second, as a burn moves those too."""
    messages = concatenate(list(tables))
    size = context.settings.chunk_size
    chunks = (select(messages, slice(start, start + size)) for start in range(0, len(messages["source"]) or 1, size))
    rows = concatenate([screen_chunk(chunk, context) for chunk in chunks])
    keys = Keys.of(rows, ObjectNumbers())
    grouping = group(keys, context.settings)

    # A rejected update that has lost a name or its TCA takes them from its event.
    a_sound_one = grouping.highest(np.where(keys.rejected, np.nan, np.arange(len(keys.pc))))
    told_by = np.where(keys.rejected[grouping.latest] & (a_sound_one >= 0), a_sound_one, grouping.latest).astype(int)
    untimed = np.setdiff1d(np.flatnonzero(keys.rejected & np.isnat(rows["tca"])), grouping.message)
    latest, told_by = np.append(grouping.latest, untimed), np.append(told_by, untimed)
    coming = np.ones(len(latest), bool) if now is None else ~(rows["tca"][told_by] <= now)
    latest, told_by = latest[coming], told_by[coming]

    objects, named = keys.objects[:, told_by].astype(int), select(rows, told_by)
    is_anonymous = (objects[0] == UNNAMED) & ~keys.rejected[latest]
    objects[0, is_anonymous] = objects.max(initial=0) + 1 + np.arange(is_anonymous.sum())
    sides = _threats(select(messages, latest), select(rows, latest), named, context)
    satellites = []
    for number, first in zip(*np.unique(objects[0], return_index=True), strict=True):
        if number != UNNAMED:
            own = Threats.join(
                [sides[0].take(objects[0] == number), sides[1].take((objects[1] == number) & (objects[0] != number))]
            )
            satellites.append(
                Satellite(
                    named["primary_id"][first],
                    named["primary_name"][first],
                    own.take(np.argsort(own.tca, kind="stable")),
                )
            )
    satellites.sort(key=lambda each: (each.identifier or "", each.name or ""))
    return Gathered(satellites, select(rows, keys.rejected), int((objects[0] == UNNAMED).sum()), int((~coming).sum()))


def _threats(messages: Table, rows: Table, named: Table, context: Context) -> list[Threats]:
    """With the first object as the satellite, and with the second."""
    size = len(rows["pc"])
    with np.errstate(all="ignore"):
        batch, errors = sound_batch(messages, context)
        sound = np.flatnonzero(~is_present(errors))
        known = sound[batch.orbits.rows]
        first, second = (_placed(x, known, size) for x in (batch.orbits.pair.primary, batch.orbits.pair.secondary))

        def marks(values: Bools, where: Ints) -> Bools:
            return np.isin(np.arange(size), where[values])

        extended, whole = marks(batch.extended, sound), marks(batch.has_6x6, sound) & np.isfinite(first.elements[0])
        rounded = marks(np.asarray(batch.orbits.pair.rounded), known)
        under_verdict = (rows["pc"] > _CURVED_ENOUGH * rows["pc_curved"]) & np.isin(rows["pc_method"], ["nc", "mc"])
        sides = []
        for mover, other, role in ((first, second, OBJECTS[1]), (second, first, OBJECTS[0])):
            causes = {
                "its latest message was rejected": rows["status"] != "ok",
                "its message lacks states or a usable 6x6 covariance": ~whole,
                "it has no probability": np.isnan(rows["pc"]),
                "its probability is the provider's; pass --hbr or --sizes": rows["pc_method"] == "provider",
                "the two fly together; screen an ephemeris with the burn": rows["pc_method"] == "eph",
                "the satellite's orbit meets the Earth": perigee_height(mover.elements) < 0,
            }
            why_not = np.select(list(causes.values()), [np.array(x, object) for x in causes], np.array(None))
            names = np.where(is_present(named[f"{role}_name"]), named[f"{role}_name"], named[f"{role}_id"])
            sides.append(
                Threats(
                    OrbitPair(mover, other, rows["hbr_m"], rounded),
                    named["tca"],
                    rows["creation_date"],
                    rows["pc"],
                    rows["doubtful"].astype(bool),
                    extended | under_verdict,
                    extended,
                    why_not,
                    names,
                )
            )
    return sides


def _placed(orbit: GaussianOrbit, rows: Ints, size: int) -> GaussianOrbit:
    return GaussianOrbit(*(spread(values, rows, size) for values in (orbit.elements, orbit.sense, orbit.covariance)))
