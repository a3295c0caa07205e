"""From the entries of a chunk of messages to their table, with the first fault of each message named."""

from collections.abc import Sequence

import numpy as np

from conjscreen.arrays import Ints
from conjscreen.formats.arrow import Table, is_present
from conjscreen.formats.cdm.fields import (
    CENTRE,
    COVARIANCE,
    FIELDS,
    FRAME,
    OBJECT,
    OBJECTS,
    PROBABILITY,
    STATE,
    SUMMARY,
    TCA,
    columns_of,
)
from conjscreen.formats.cdm.kvn import tokenise
from conjscreen.formats.cdm.split import Piece
from conjscreen.formats.cdm.table import FAULTY_RADIUS, blank_table
from conjscreen.formats.cdm.values import Faults, numbers, texts, times, vectors
from conjscreen.formats.files.text import MAY_BE_CUT, key_name, may_be_cut, quoted

_KIND = np.array([field.kind for field in FIELDS])
_PER_OBJECT = np.array([field.per_object for field in FIELDS])
_NUMBER = {field: number for number, field in enumerate(FIELDS)}
_NOWHERE = -1
_CUT_KEYS = [key for field in COVARIANCE for key in field.keys]


def assemble(pieces: Sequence[Piece]) -> Table:
    return _Assembly(pieces).table


class _Assembly:
    def __init__(self, pieces: Sequence[Piece]) -> None:
        self.pieces, self.entries = pieces, tokenise([piece.text for piece in pieces])
        self.table = blank_table(len(pieces))
        self.table["source"][:] = [piece.source for piece in pieces]
        self.table["error"][:] = [piece.error for piece in pieces]
        self.faults: Faults = {}
        self.values = self._read_values()
        self.side = self._sides()
        # The entry for each field, object and message. Where there is none, the last place of `values` is absent.
        self.slots = np.full((len(FIELDS), 2, len(pieces)), _NOWHERE)
        used = np.flatnonzero(self.side >= 0)
        place = self.entries.field[used], self.side[used], self.entries.message[used]
        self.slots[place] = used
        self._check_repeats(used, self.slots[place])
        self._check_ends()
        self._fill_columns()
        self._report_faults()
        self._check_complete()

    def _read_values(self) -> dict[str, np.ndarray]:
        entries, size = self.entries, len(self.entries.field) + 1
        values: dict[str, np.ndarray] = {
            "number": np.full(size, np.nan),
            "vector": np.full((3, size), np.nan),
            "text": np.full(size, None, object),
            "time": np.full(size, np.datetime64("NaT", "us")),
        }
        index = {kind: np.flatnonzero(np.equal(_KIND, kind)[entries.field]) for kind in values}
        values["number"][index["number"]] = numbers(entries, index["number"], self.faults)
        values["vector"][:, index["vector"]] = vectors(entries, index["vector"])
        values["text"][index["text"]] = texts(entries, index["text"])
        values["time"][index["time"]] = times(entries, index["time"], self.faults)
        return values

    def _sides(self) -> Ints:
        """Which object each entry describes: 0 or 1, or below 0 for none. Keys of the whole message get 0."""
        entries, count = self.entries, len(self.entries.field)
        openers = np.flatnonzero(entries.field == _NUMBER[OBJECT])
        stated = np.full(count, _NOWHERE)
        names = self.values["text"][openers].tolist()
        known = {
            name: {"OBJECT1": 0, "OBJECT2": 1}.get(key_name(name or "").replace("_", ""), _NOWHERE)
            for name in set(names)
        }
        stated[openers] = [known[name] for name in names]
        for entry in openers[stated[openers] < 0]:
            self._reject(
                entries.message[entry],
                f"line {self._line(entry)}: OBJECT {quoted(entries.text(entry))} is not OBJECT1 or OBJECT2",
            )
        starts = np.zeros(count, bool)
        starts[openers] = starts[np.flatnonzero(np.diff(entries.message, prepend=-1))] = True
        side = stated[np.maximum.accumulate(np.arange(count) * starts)]

        # Where an object's comments stand above the first OBJECT line, comments go with the key below them.
        leading = entries.message[entries.in_comment & _PER_OBJECT[entries.field] & (side < 0)]
        if len(leading):
            below = np.minimum.accumulate(np.where(entries.in_comment, count - 1, np.arange(count))[::-1])[::-1]
            moved = np.isin(entries.message, leading) & (entries.message[below] == entries.message)
            side = np.where(moved, side[below], side)
        return np.where(_PER_OBJECT[entries.field], side, 0)

    def _line(self, entry: int) -> int:
        lines, line = self.pieces[self.entries.message[entry]].lines, int(self.entries.line[entry])
        return lines + line if isinstance(lines, int) else lines[line]

    def _reject(self, message: int, error: str) -> None:
        self.table["error"][message] = self.table["error"][message] or error

    def _check_repeats(self, used: Ints, kept: Ints) -> None:
        for entry, other in zip(used[used != kept].tolist(), kept[used != kept].tolist(), strict=True):
            field = FIELDS[self.entries.field[entry]]
            first, second = (str(self.values[field.kind][..., each]) for each in (entry, other))
            if first != second and (field.kind != "text" or field.on_fault == "reject"):
                self.faults.setdefault(other, f"differs from its value on line {self._line(entry)}")

    def _check_ends(self) -> None:
        """A message with no final line end may have been cut inside its last key or number."""
        entries = self.entries
        for message in (i for i, piece in enumerate(self.pieces) if piece.text and not piece.text.endswith(b"\n")):
            piece = self.pieces[message]
            last, line = piece.text.rpartition(b"\n")[2].decode(errors="replace"), piece.text.count(b"\n")
            entry = int(np.searchsorted(entries.message, message, "right")) - 1
            if entry >= 0 and entries.message[entry] == message and entries.line[entry] == line:
                field = FIELDS[entries.field[entry]]
                if field.kind != "number" or "]" in last or self.side[entry] < 0:
                    continue
                twin = self.slots[entries.field[entry], 1 - self.side[entry], message]
                stated = entries.text(twin) if twin >= 0 else None
                if (
                    not last.partition("=")[2].strip()
                    or may_be_cut(entries.text(entry), stated and stated.partition("[")[0])
                    or "[" in last
                ):
                    self.faults[entry] = MAY_BE_CUT
            elif "=" not in last and any(key.startswith(key_name(last)) for key in _CUT_KEYS) and last.strip():
                number = piece.lines + line if isinstance(piece.lines, int) else piece.lines[line]
                if np.any(self.slots[_NUMBER[COVARIANCE[-1]], :, message] < 0):
                    self._reject(message, f"line {number}: the file ends in the middle of a line, at {quoted(last)}")

    def _fill_columns(self) -> None:
        for entry in self.faults:
            field = FIELDS[self.entries.field[entry]]
            if field.kind != "text":
                self.values[field.kind][..., entry] = FAULTY_RADIUS if field.on_fault == "defer" else None
        for field, slots in zip(FIELDS[:-3], self.slots, strict=False):
            for role, entries in zip(OBJECTS if field.per_object else [""], slots, strict=False):
                values = self.values[field.kind][..., entries]
                self.table.update(zip(columns_of(field, role), np.atleast_2d(values), strict=True))

    def _report_faults(self) -> None:
        summary = self.slots[_NUMBER[SUMMARY], 0] >= 0
        for entry, fault in sorted(self.faults.items()):
            field, message = FIELDS[self.entries.field[entry]], self.entries.message[entry]
            owner = f" of OBJECT{self.side[entry] + 1}" if field.per_object and self.side[entry] >= 0 else ""
            error = f"line {self._line(entry)}: {field.keys[0].replace('COMMENT_', 'COMMENT ')}{owner}: {fault}"
            if field.on_fault == "reject" or (field is PROBABILITY and summary[message]):
                self._reject(message, error)
            elif field.on_fault == "defer":
                self.table["radius_error"][message] = self.table["radius_error"][message] or error

    def _check_complete(self) -> None:
        slots, numbers = self.slots, self.values["number"]
        full = slots[_NUMBER[SUMMARY], 0] < 0
        self._require(_NUMBER[TCA], 0, np.isnat(self.table["tca"]))
        position, velocity = ([_NUMBER[field] for field in part] for part in (COVARIANCE[:6], COVARIANCE[6:]))
        listed = slots[velocity] >= 0
        # Messages may stop at any whole row of the covariance, but one object's stopping short is a cut.
        uneven = (listed[:, 0] != listed[:, 1]).any(axis=0) | ~np.isin(listed.sum(axis=0)[0], (4, 9))
        for side, role in enumerate(OBJECTS):
            self._require(_NUMBER[OBJECT], side, full & (slots[_NUMBER[OBJECT], side] < 0))
            self._require(_NUMBER[FRAME], side, full & ~is_present(self.table[f"{role}_frame"]))
            for field in STATE:
                self._require(_NUMBER[field], side, full & np.isnan(numbers[slots[_NUMBER[field], side]]))
            gaps = np.isnan(numbers[slots[position, side]])
            for field_number, gap in zip(position, gaps, strict=True):
                self._require(field_number, side, gap & ~gaps.all(axis=0))
            for field_number, there in zip(velocity, listed[:, side], strict=True):
                self._require(field_number, side, ~there & listed[:, side].any(axis=0) & uneven)
            centres = slots[_NUMBER[CENTRE], side]
            for message in np.flatnonzero(is_present(self.values["text"][centres])).tolist():
                if (centre := self.values["text"][centres[message]]).upper() != "EARTH":
                    self._reject(
                        message, f"line {self._line(centres[message])}: ORBIT_CENTER is {quoted(centre)}, not the Earth"
                    )

    def _require(self, field_number: int, side: int, missing: np.ndarray) -> None:
        field = FIELDS[field_number]
        name = f"OBJECT{side + 1}" if field is OBJECT else field.keys[0] + f" of OBJECT{side + 1}" * field.per_object
        for message in np.flatnonzero(missing).tolist():
            if self.table["error"][message] is None:
                entry, opener = self.slots[[field_number, _NUMBER[OBJECT]], side, message]
                if entry >= 0:
                    self._reject(message, f"line {self._line(entry)}: {name} has no value")
                else:
                    lines = self.pieces[message].lines
                    start = self._line(opener) if field.per_object and opener >= 0 else np.ravel(lines)[:1].sum()
                    self._reject(message, f"{name} is missing from the block that starts on line {start or 1}")
