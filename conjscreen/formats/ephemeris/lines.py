"""A file's lines as places in its bytes, so that thousands can be sorted and parsed without a loop."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pyarrow as pa

from conjscreen.arrays import Bools, Ints
from conjscreen.errors import InputError
from conjscreen.formats.arrow import between_nulls
from conjscreen.formats.files import limits
from conjscreen.formats.files.text import decode, key_name

_IS_BLANK = np.isin(np.arange(256), list(b" \t\r\v\f"))
_OTHER_SPACES = re.compile(r"[^\S\n\t ]")
_SPREADSHEET_ERROR = re.compile(r"#([A-Z/0]+[!?]|N/A)")  # such as #REF!, which is no comment
_MARKER = re.compile(r"([A-Z]+)_(START|STOP)")


@dataclass(frozen=True)
class Lines:
    """Lines that are neither blank nor comments, without the blanks at their ends."""

    data: bytes
    start: Ints
    stop: Ints
    number: Ints
    """In the file."""

    @classmethod
    def of(cls, content: "Lines | bytes | str") -> "Lines":
        if isinstance(content, Lines):
            return content
        data = _as_utf8(content)
        ends = np.append(np.flatnonzero(np.frombuffer(data, np.uint8) == ord("\n")), len(data))
        return cls._kept(data, np.append(0, ends[:-1] + 1), ends, np.arange(1, len(ends) + 1))

    @classmethod
    def of_entries(cls, entries: Sequence[tuple[int, str]]) -> "Lines":
        """From (line in the file, text) pairs."""
        lines = cls.of("".join(" ".join(text.split()) + "\n" for _, text in entries))
        return replace(lines, number=np.array([number for number, _ in entries], int)[lines.number - 1])

    @classmethod
    def _kept(cls, data: bytes, start: Ints, stop: Ints, number: Ints) -> "Lines":
        if (too_long := stop - start > limits.MESSAGE_CHARACTERS).any():
            raise InputError(
                f"line {number[too_long][0]} is over the limit of {limits.MESSAGE_CHARACTERS:,} characters"
            )
        lines = cls(data, start, stop, number).trimmed()
        lines = lines[lines.stop > lines.start]
        comment = lines.begin_with(b"comment")
        for i in np.flatnonzero(lines.first_bytes == ord("#")):
            comment[i] = not _SPREADSHEET_ERROR.match(lines.text(i))
        return lines[~comment] if comment.any() else lines

    def trimmed(self) -> "Lines":
        start, stop = self.start.copy(), self.stop.copy()
        for edge, inward, offset in ((start, 1, 0), (stop, -1, -1)):
            i = np.flatnonzero(stop > start)
            for _ in range(40):
                i = i[_IS_BLANK[self.buffer[edge[i] + offset]]]
                edge[i] += inward
                if not len(i := i[stop[i] > start[i]]):
                    break
            for line in i:
                text = self.data[start[line] : stop[line]]
                edge[line] += inward * (len(text) - len(text.lstrip() if inward > 0 else text.rstrip()))
        return replace(self, start=start, stop=stop)

    def __len__(self) -> int:
        return len(self.start)

    def __getitem__(self, index: np.ndarray | slice) -> "Lines":
        return Lines(self.data, self.start[index], self.stop[index], self.number[index])

    def __iter__(self) -> Iterator[tuple[int, str]]:
        return ((int(self.number[i]), self.text(i)) for i in range(len(self)))

    @property
    def buffer(self) -> np.ndarray:
        return np.frombuffer(self.data, np.uint8)

    @cached_property
    def first_bytes(self) -> np.ndarray:
        return self.buffer[self.start]

    @property
    def begin_with_letter(self) -> Bools:
        lower = self.first_bytes | 0x20
        return (lower >= ord("a")) & (lower <= ord("z"))

    @property
    def is_cut_off(self) -> bool:
        """Whether the file ends in the last of these lines, with no line end."""
        return bool(len(self) and self.stop[-1] == len(self.data))

    @property
    def last_of_file(self) -> int:
        return self.data.count(b"\n") + 1

    def text(self, line: int | np.integer) -> str:
        return self.data[self.start[line] : self.stop[line]].decode(errors="replace")

    def strings(self) -> pa.Array:
        """As every second string of an array that copies nothing; the others are null."""
        return between_nulls(self.data, self.start, self.stop)

    def begin_with(self, word: bytes) -> Bools:
        """In either letter case; the word is of small letters."""
        i = np.flatnonzero(self.first_bytes | 0x20 == word[0])
        i = i[self.stop[i] - self.start[i] >= len(word)]
        for place, letter in enumerate(word[1:], 1):
            i = i[self.buffer[self.start[i] + place] | 0x20 == letter]
        found = np.zeros(len(self), bool)
        found[i] = True
        return found

    def markers(self) -> list[tuple[int, str, str]]:
        """The place of each line such as META_START, with its name and START or STOP."""
        last = self.buffer[self.stop - 1] | 0x20
        likely = self.begin_with_letter & ((last == ord("t")) | (last == ord("p"))) & (self.stop - self.start < 40)
        matches = ((i, _MARKER.fullmatch(key_name(self.text(i)))) for i in np.flatnonzero(likely).tolist())
        return [(i, match[1], match[2]) for i, match in matches if match]

    def keyed(self) -> Bools:
        """The lines of the form KEY = value."""
        found = np.zeros(len(self), bool)
        for i in np.flatnonzero(self.begin_with_letter):
            found[i] = b"=" in self.data[self.start[i] : self.stop[i]]
        return found


def _as_utf8(content: bytes | str) -> bytes:
    """With newlines for line ends, and plain blanks for other spaces."""
    if isinstance(content, bytes):
        if content.isascii() and b"\0" not in content[:400] and b"\x1a" not in content:
            has_bare_return = b"\r" in content and content.count(b"\r") != content.count(b"\r\n")
            if not has_bare_return:
                return content
        content = "".join(decode([content]))
    return (content if content.isascii() else _OTHER_SPACES.sub(" ", content)).encode(errors="replace")
