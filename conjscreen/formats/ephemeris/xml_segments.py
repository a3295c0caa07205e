"""The segments of an orbit or attitude message in XML."""

import re

from conjscreen.errors import InputError
from conjscreen.formats.ephemeris.timed_rows import Metadata
from conjscreen.formats.files.xml_events import NO_DTD, Element, elements, has_dtd

Record = tuple[Element, dict[str, Element]]


def segments_of(text: str, root: str, record_names: tuple[str, ...]) -> list[tuple[Metadata, list[Record]]]:
    """Each segment of an orbit or attitude message: its metadata, and its records with their elements by name."""
    if has_dtd(text):
        raise InputError(NO_DTD)
    start = re.search(rf"<([\w.-]+:)?(ndm|{root})[\s>]", text, re.IGNORECASE)
    at = start.start() if start else 0
    segments: list[tuple[Metadata, list[Record]]] = []
    for element in elements(text[at:], 1 + text.count("\n", 0, at)):
        if element.name == "SEGMENT":
            segments.append((Metadata(element.line), []))
        elif segments and element.name in record_names:
            segments[-1][1].append((element, {}))
        elif segments and element.text is not None and element.name != "COMMENT":
            if segments[-1][1]:
                segments[-1][1][-1][1][element.name] = element
            else:
                segments[-1][0].add(element.line, element.name, element.text)
    return segments
