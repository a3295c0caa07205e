"""Messages grouped into events: one pair of objects, in either order, at one time."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from itertools import chain, repeat
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from conjscreen.arrays import Bools, Floats, Ints, inverse_order, stable_order
from conjscreen.formats.arrow import (
    Table,
    from_array,
    from_arrow,
    schema_of,
    select,
    to_array,
)
from conjscreen.formats.cdm.fields import OBJECTS
from conjscreen.formats.fingerprints import fingerprints
from conjscreen.history.columns import EVENT_COLUMNS, HISTORY_COLUMNS, OF_LATEST
from conjscreen.history.grouping import UNNAMED, Keys, ObjectNumbers, group
from conjscreen.history.reports import Filed, coded, is_equal, on_each
from conjscreen.metrics.repeats import any_of, running_bounds
from conjscreen.rules.columns import BASE_COLUMNS, METRIC_COLUMNS
from conjscreen.rules.declarations import kinds_of
from conjscreen.rules.settings import Settings

_TREND = 1.5  # the factor by which pc must change from one message to the next


class Histories(NamedTuple):
    events: Table
    """In order of TCA."""
    messages: Table
    """Without duplicates, in order of event and creation."""
    bounds: Ints
    """Event i has the messages from `bounds[i]` up to `bounds[i + 1]`."""

    def of(self, event: int) -> Table:
        return select(self.messages, slice(self.bounds[event], self.bounds[event + 1]))

    def latest_of(self, chosen: Bools) -> Ints:
        """Each event's latest among these messages, if it has one."""
        message = np.flatnonzero(chosen)
        event = np.searchsorted(self.bounds, message, "right")
        return message[np.diff(event, append=-1) != 0]


_IDENTITY = ["tca", "primary_id", "primary_name", "secondary_id", "secondary_name"]
_KINDS = kinds_of([*BASE_COLUMNS, *chain(*METRIC_COLUMNS.values()), *EVENT_COLUMNS])


def keys_of(report: Filed, numbers: ObjectNumbers) -> Keys:
    table = report.read(["primary_id", "secondary_id", "tca", "creation_date", "pc", "status", "digest"])
    objects = []
    for role in OBJECTS:
        codes, identifiers = coded(table[f"{role}_id"])
        objects.append(numbers.of(identifiers, repeat(None))[codes])
        if len(unnamed := np.flatnonzero(objects[-1] == UNNAMED)):
            names = from_array(report.read([f"{role}_name"])[0].take(to_array(unnamed, "int")), "text")
            objects[-1][unnamed] = numbers.of(repeat(None), names.tolist())
    rows = from_arrow(table, {name: _KINDS[name] for name in ("tca", "creation_date", "pc")})
    return Keys.of_objects(rows, np.array(objects), ~is_equal(table["status"], "ok"), fingerprints(table["digest"]))


class Satellite(NamedTuple):
    """A protected object's coming events, taken together."""

    name: str
    events: int
    unknown: int
    pc: float
    """Over those that have one."""


class History:
    """The events of any number of reports. Only the rows that are asked for are read whole."""

    def __init__(self, reports: Sequence[Filed], keys: Sequence[Keys], settings: Settings) -> None:
        """Of a message in several reports, the last one's row stands."""
        self._reports, self._settings = reports, settings
        sizes = [len(each.tca) for each in keys]
        self._starts = np.cumsum([0, *sizes])
        self.keys = replace(Keys.join(keys), report=np.repeat(np.arange(len(keys), dtype=np.int32), sizes))
        self.grouping = grouping = group(self.keys, settings)
        self.latest = grouping.latest
        # A rejected update may have lost the names and the TCA, so those are the latest sound message's.
        places = np.where(self.keys.rejected[grouping.message], -1, np.arange(len(grouping.message)))
        last_sound = np.maximum.reduceat(places, grouping.bounds[:-1]) if len(places) else places
        self._named_by = np.where(last_sound >= 0, grouping.message[last_sound], self.latest)

    def __len__(self) -> int:
        return len(self.latest)

    @property
    def pc(self) -> Floats:
        return self.keys.pc[self.latest]

    def coming(self, now: np.datetime64) -> Ints:
        return np.flatnonzero(self.keys.tca[self._named_by] >= now.astype("datetime64[us]").astype(np.int64))

    def rows(self, message: Ints, columns: Sequence[str]) -> pa.Table:
        """Of these messages, in this order."""
        order = np.argsort(message)
        parts = np.split(message[order], np.searchsorted(message[order], self._starts[1:-1]))
        schema = schema_of({name: _KINDS[name] for name in columns})

        def read(number: int) -> pa.Table:
            rows = to_array(parts[number] - self._starts[number], "int")
            return self._reports[number].read(columns).take(rows).cast(schema)

        tables = on_each(read, [number for number, part in enumerate(parts) if len(part)])
        return pa.concat_tables([schema.empty_table(), *tables]).take(to_array(inverse_order(order), "int"))

    def table(self, message: Ints, columns: Sequence[str]) -> Table:
        return from_arrow(self.rows(message, columns), {name: _KINDS[name] for name in columns})

    def messages_of(self, event: int) -> Table:
        return self.table(self.grouping.message[slice(*self.grouping.bounds[event : event + 2])], HISTORY_COLUMNS)

    def events(self, event: Ints, now: np.datetime64, more: Sequence[str] = ()) -> pa.Table:
        """The report's rows for these events, and `more` columns of their latest messages."""
        latest, named_by = self.latest[event], self._named_by[event]
        names = list(dict.fromkeys([*OF_LATEST, "p_value", "creation_date", *more]))
        renamed = np.flatnonzero(named_by != latest)
        rows = self.rows(np.append(latest, named_by[renamed]), names)
        columns = {name: rows[name].slice(0, len(event)) for name in names}
        if (rejected := self.keys.rejected[latest]).any():
            place = np.arange(len(event))
            place[renamed] = len(event) + np.arange(len(renamed))
            columns |= {name: rows[name].take(to_array(place, "int")) for name in _IDENTITY}
            flagged = pa.chunked_array(
                [*columns["flags"].chunks, to_array(np.fromiter([("update_rejected",)], object), "list")]
            )
            columns["flags"] = flagged.take(to_array(np.where(rejected, len(event), np.arange(len(event))), "int"))
        columns |= {name: to_array(values[event], _KINDS[name]) for name, values in self._totals(now).items()}
        return pa.table({name: columns[name] for name in dict.fromkeys([*(x.name for x in EVENT_COLUMNS), *more])})

    def _totals(self, now: np.datetime64) -> Table:
        """The columns that come of several messages or events."""
        coming, combined = self.coming(now), np.full(len(self), np.nan)
        primary = self.keys.objects[0, self._named_by[coming]]
        _, unknown, pc = self._by_object(coming)
        combined[coming] = np.where((primary != UNNAMED) & (unknown[primary] == 0), pc[primary], np.nan)
        return self._own_totals | {"primary_pc_coming": combined}

    @cached_property
    def _own_totals(self) -> Table:
        keys, (message, bounds, pair, _) = self.keys, self.grouping
        before = message[np.maximum(bounds[1:] - 2, bounds[:-1])]
        return _pair_totals(pair, self.pc) | {
            "messages": np.diff(bounds).astype(float),
            "first_creation_date": keys.created[message[bounds[:-1]]].view("datetime64[us]"),
            "pc_peak": self.grouping.highest(keys.pc),
            "trend": _trends(self.pc, keys.pc[before], np.diff(bounds) == 1, self._settings),
        }

    def _by_object(self, event: Ints) -> tuple[Ints, Ints, Floats]:
        """For each object, in either role: its events, those with no pc, and its combined pc over the others."""
        objects, pc = self.keys.objects[:, self._named_by[event]].ravel(), np.tile(self.pc[event], 2)
        objects, pc, size = objects[objects != UNNAMED], pc[objects != UNNAMED], self.keys.objects.max(initial=0) + 1
        counts = [np.bincount(objects[which], minlength=size) for which in (slice(None), np.isnan(pc))]
        return counts[0], counts[1], any_of(np.nan_to_num(pc), objects, size)

    def satellites(self, event: Ints) -> list[Satellite]:
        """Riskiest first. Of an event's two objects, the protected one is that which more messages put first."""
        counts, unknown, pc = self._by_object(event)
        first = self.keys.objects[0]
        times_first = np.append(np.bincount(first[first != UNNAMED], minlength=len(counts)), -1)
        message = self._named_by[event]
        side = times_first[self.keys.objects[:, message]].argmax(axis=0)
        protected, place = np.unique(self.keys.objects[side, message], return_index=True)
        rows = self.table(message[place], _IDENTITY)
        names = [rows[f"{OBJECTS[s]}_name"][i] or rows[f"{OBJECTS[s]}_id"][i] for i, s in enumerate(side[place])]
        found = [
            Satellite(name, counts[x], unknown[x], pc[x])
            for name, x in zip(names, protected, strict=True)
            if x != UNNAMED
        ]
        return sorted(found, key=lambda each: (not each.unknown, -each.pc))


def _trends(latest: Floats, earlier: Floats, single: Bools, settings: Settings) -> np.ndarray:
    now, before = np.maximum([latest, earlier], settings.negligible_pc)
    trends = {
        "single": single,
        "rising": now > _TREND * before,
        "falling": now * _TREND < before,
        "steady": ~np.isnan(now + before),
    }
    return np.array([*trends, None], object)[np.select(list(trends.values()), range(len(trends)), len(trends))]


def _pair_totals(pair: Ints, pc: Floats) -> Table:
    """For events in order of time: what each pair's come to, so far."""
    order = stable_order(pair)
    run = np.cumsum(np.diff(pair[order], prepend=-1) != 0)
    so_far, back = running_bounds(pc[order], run), inverse_order(order)
    return {
        "pair_events": np.bincount(run)[run][back].astype(float),
        "pair_pc_lower": so_far.lower[back],
        "pair_pc_upper": so_far.upper[back],
        "pair_pc_independent": so_far.independent[back],
    }
