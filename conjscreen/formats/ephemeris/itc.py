"""Modified ITC ephemerides, as Starlink publishes them."""

import re

from conjscreen.errors import InputError
from conjscreen.formats.ephemeris.blocks import Block, Covariances
from conjscreen.formats.ephemeris.timed_rows import Metadata, cells_of, check_ending, content_lines
from conjscreen.formats.files.text import quoted

START = re.compile(r"^[^\S\n]*(\w+)\s*\n[^\S\n]*\d{13}([.,]\d*)?[\s,;]", re.MULTILINE)
"""The covariance's frame, and below it the first record's time."""


def read_itc(text: str, source: str) -> list[Block]:
    start = START.search(text)
    assert start
    first = text.count("\n", 0, start.start()) + 1
    metadata = Metadata(first)
    stated = {"CENTER_NAME": "EARTH", "REF_FRAME": "EME2000", "TIME_SYSTEM": "UTC"}
    if name := re.search(r"MEME_(\d+)_([^_/\\!]+)[^/\\!]*$", source, re.IGNORECASE):
        stated |= {"OBJECT_ID": name[1], "OBJECT_NAME": name[2]}
    if stop := re.search(r"ephemeris_stop:\s*(\S+ [\d:.]+)", text[: start.start()], re.IGNORECASE):
        stated["STOP_TIME"] = stop[1]
    metadata.update({key: (first, value) for key, value in stated.items()})

    block = Block(metadata, covariances=[covariances := Covariances()])
    rows = [row for row in content_lines(text) if row[0] > first]
    for place, (number, line) in enumerate(rows):
        if len(cells := cells_of(line)) != 7:
            raise InputError(f"line {number}: 7 values are needed, not {quoted(line)}")
        if place % 4 == 0:
            block.states.start(number, cells[0])
            block.states.extend(number, cells[1:])
            covariances.rows.start(number, cells[0])
            covariances.frames.append((first, start[1]))
        else:
            covariances.rows.extend(number, cells)
    if len(rows) % 4:
        raise InputError(f"line {rows[-1][0]}: the file ends inside a record, or a line is missing: each has 4")
    check_ending(text, covariances.rows, 21)
    return [block]
