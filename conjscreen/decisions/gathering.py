"""Each satellite's events, by the messages that stand."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from conjscreen.decisions.threats import Satellite, Threats, in_order, threats_of
from conjscreen.errors import ConjscreenError
from conjscreen.formats.arrow import Table, concatenate, select
from conjscreen.history.keys import UNNAMED, Keys, Names
from conjscreen.history.ours import named_objects, names_of, our_satellites
from conjscreen.history.standing import what_stands
from conjscreen.messages.context import Context
from conjscreen.messages.pipeline import screen_chunk
from conjscreen.rules.objects import Object


class Gathered(NamedTuple):
    satellites: list[Satellite]
    rejected: Table
    """The report's rows for every rejected message."""
    nameless: int
    """How many of those name no satellite."""
    past: int
    outdated: int
    """Coming events that `current_only` leaves out."""
    no_events: Threats
    """An empty list, for a satellite that no message names."""


def gather(tables: Iterable[Table], context: Context, now: np.datetime64 | None, needs_ours: bool) -> Gathered:
    """A satellite's events are all that name it, first or second, as a burn moves them all.

    If it `needs_ours`, some message must name one of the satellites of that setting.
    """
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
    sides = threats_of(select(messages, standing), verdicts, named, context)

    ours = our_satellites(keys, named_by, named, settings.ours, names)
    if needs_ours and settings.ours and not len(our_satellites(keys, np.arange(len(keys)), rows, settings.ours, names)):
        raise ConjscreenError(f"--ours: no message names {' or '.join(settings.ours)}")
    satellites = []
    for number, (identifier, name) in zip(ours, names_of(ours, objects, named), strict=True):
        own = Threats.join(
            [sides[0].take(objects[0] == number), sides[1].take((objects[1] == number) & (objects[0] != number))]
        )
        satellites.append(
            Satellite(identifier, name, in_order(own), names.links.designator_of(Object(identifier)) or None)
        )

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
        sides[0].take(slice(0)),
    )
