"""XML as a flat list of elements with their line numbers. A DTD is refused."""

import re
from typing import NamedTuple
from xml.parsers import expat

from conjscreen.errors import InputError
from conjscreen.formats.files import limits

NO_DTD = "XML with a DTD (<!DOCTYPE>) is refused"


class Element(NamedTuple):
    line: int
    name: str
    """In capitals, without its namespace prefix. A user's parameter is named as in KVN."""
    text: str | None
    """None where the element opens; its text where it closes without children."""
    unit: str


class _RootClosed(Exception):
    pass


def has_dtd(text: str) -> bool:
    return bool(re.search(r"<!(DOCTYPE|ENTITY)", text, re.IGNORECASE))


def elements(text: str, first_line: int = 1) -> list[Element]:
    """The first element of `text` and all inside it."""
    found: list[Element] = []
    stack: list[int] = []
    parts: list[str] = []
    parser = expat.ParserCreate()
    parser.buffer_text = True

    def start(name: str, attributes: dict[str, str]) -> None:
        unit = (
            next((value for key, value in attributes.items() if key.lower() in ("units", "unit")), "")
            if attributes
            else ""
        )
        stack.append(len(found))
        name = name.rpartition(":")[2].upper()
        if name == "USER_DEFINED" and "parameter" in attributes:
            name += f"_{attributes['parameter'].upper()}"
        found.append(Element(parser.CurrentLineNumber + first_line - 1, name, None, unit))
        parts.clear()
        if len(stack) > limits.XML_DEPTH:
            raise InputError(f"line {found[-1].line}: XML is nested over the limit of {limits.XML_DEPTH} deep")

    def end(_: str) -> None:
        if stack.pop() == len(found) - 1:
            line, name, _text, unit = found[-1]
            found[-1] = Element(line, name, "".join(parts).strip(), unit)
        if not stack:
            raise _RootClosed

    def refuse(*_: object) -> None:
        raise InputError(NO_DTD)

    parser.StartElementHandler, parser.EndElementHandler = start, end
    parser.CharacterDataHandler, parser.StartDoctypeDeclHandler = parts.append, refuse
    try:
        parser.Parse(text, True)
    except _RootClosed:
        pass
    except expat.ExpatError as error:
        where = f" in {found[stack[-1]].name}" if stack else ""
        cause = "it ends early" if error.code in (3, 5) else expat.ErrorString(error.code)
        raise InputError(f"line {error.lineno + first_line - 1}: malformed XML{where}: {cause}") from None
    return found
