"""Each satellite's events, by the messages that stand, in the form that planning takes."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from conjscreen.arrays import Bools, Floats, Ints, Stacked, spread
from conjscreen.errors import ConjscreenError
from conjscreen.formats.arrow import Table, concatenate, is_present, select
from conjscreen.formats.cdm.fields import OBJECTS
from conjscreen.history.keys import UNNAMED, Keys, Names
from conjscreen.history.ours import named_objects, names_of, our_satellites
from conjscreen.history.standing import what_stands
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
    stop: np.ndarray
    """When it is over: its TCA, unless the pair is slow."""
    due: np.ndarray
    """What a lead counts back from: its TCA, or its stop if it is under way."""
    created: np.ndarray
    pc: Floats
    """The message's own verdict."""
    doubtful: Bools
    by_rate: Bools
    extended: Bools
    has_6x6: Bools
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
    outdated: int
    """Coming events that `current_only` leaves out."""


def gather(tables: Iterable[Table], context: Context, now: np.datetime64 | None) -> Gathered:
    """A satellite's events are all that name it, first or second, as a burn moves them all."""
    messages = concatenate(list(tables))
    size = context.settings.chunk_size
    chunks = (select(messages, slice(start, start + size)) for start in range(0, len(messages["source"]) or 1, size))
    rows = concatenate([screen_chunk(chunk, context) for chunk in chunks])
    settings, names = context.settings, Names(context.linked)
    keys = Keys.of(rows, names).linked(names)
    events = what_stands(keys, settings, now, named_objects(settings.ours, names))

    # A rejected message that has no TCA is in no event, and may still name a satellite.
    untimed = np.setdiff1d(np.flatnonzero(keys.rejected & np.isnat(rows["tca"])), events.grouping.message)
    standing, named_by = (
        np.append(message[events.is_counted], untimed) for message in (events.message, events.named_by)
    )
    objects, named = keys.objects[:, named_by].astype(int), select(rows, named_by)
    named["stop"] = np.append(events.interval[1, events.is_counted].view("datetime64[us]"), rows["tca"][untimed])
    named["due"] = named["tca"] if now is None else np.where(named["tca"] < now, named["stop"], named["tca"])
    verdicts = select(rows, standing)
    verdicts["doubtful"] = verdicts["doubtful"].astype(bool) | np.append(
        events.outdated_source_higher[events.is_counted], np.zeros(len(untimed), bool)
    )
    sides = _threats(select(messages, standing), verdicts, named, context)

    ours = our_satellites(keys, named_by, named, settings.ours, names)
    if settings.ours and not len(our_satellites(keys, np.arange(len(keys)), rows, settings.ours, names)):
        raise ConjscreenError(f"--ours: no message names {' or '.join(settings.ours)}")
    satellites = []
    for number, (identifier, name) in zip(ours, names_of(ours, objects, named), strict=True):
        own = Threats.join(
            [sides[0].take(objects[0] == number), sides[1].take((objects[1] == number) & (objects[0] != number))]
        )
        satellites.append(Satellite(identifier, name, own.take(np.argsort(own.tca, kind="stable"))))

    is_nameless = (objects[0] == UNNAMED) & ~np.isin(objects[1], ours)
    satellites += [
        Satellite(None, None, sides[0].take(slice(i, i + 1)))
        for i in np.flatnonzero(is_nameless & ~keys.rejected[standing])
    ]
    satellites.sort(key=lambda each: (each.identifier or "", each.name or ""))
    return Gathered(
        satellites,
        select(rows, keys.rejected),
        int((is_nameless & keys.rejected[standing]).sum()),
        int((~events.is_coming).sum()),
        int((events.is_coming & ~events.is_counted).sum()),
    )


def _threats(messages: Table, rows: Table, named: Table, context: Context) -> list[Threats]:
    """With the first object as the satellite, and with the second."""
    size = len(rows["pc"])
    with np.errstate(all="ignore"):
        batch, errors = sound_batch(messages, context)
        sound = np.flatnonzero(~is_present(errors))
        known = sound[batch.orbits.rows]

        def marks(values: Bools, where: Ints) -> Bools:
            return np.isin(np.arange(size), where[values])

        first, second = (_placed(x, known, size) for x in (batch.orbits.pair.primary, batch.orbits.pair.secondary))
        extended, has_6x6 = marks(batch.extended, sound), marks(batch.has_6x6, sound)
        has_orbits = np.isfinite(first.elements[0])
        rounded = marks(np.asarray(batch.orbits.pair.rounded), known)
        under_verdict = (rows["pc"] > _CURVED_ENOUGH * rows["pc_curved"]) & np.isin(rows["pc_method"], ["nc", "mc"])
        sides = []
        for mover, other, role in ((first, second, OBJECTS[1]), (second, first, OBJECTS[0])):
            causes = {
                "its latest message was rejected": rows["status"] != "ok",
                "it has no probability": np.isnan(rows["pc"]),
                "its message lacks states or a usable covariance": ~has_orbits,
                "it is slow, and its message lacks a 6x6 covariance": extended & ~has_6x6,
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
                    named["stop"],
                    named["due"],
                    rows["creation_date"],
                    rows["pc"],
                    rows["doubtful"].astype(bool),
                    extended | under_verdict,
                    extended,
                    has_6x6,
                    why_not,
                    names,
                )
            )
    return sides


def _placed(orbit: GaussianOrbit, rows: Ints, size: int) -> GaussianOrbit:
    return GaussianOrbit(*(spread(values, rows, size) for values in (orbit.elements, orbit.sense, orbit.covariance)))
