"""Reading conjunction messages: recognise each file by its content, cut it into messages, and tabulate them."""

import re
from collections.abc import Iterator, Sequence
from itertools import chain, islice

import numpy as np

from conjscreen.arrays import ranks
from conjscreen.errors import InputError, one_input
from conjscreen.formats.arrow import Table, concatenate, is_present, select
from conjscreen.formats.cdm import flat_xml, json, kvn, xml
from conjscreen.formats.cdm.assemble import assemble
from conjscreen.formats.cdm.flat import is_flat_header, split_csv
from conjscreen.formats.cdm.saved import is_table_header, split_parquet, split_table_csv
from conjscreen.formats.cdm.split import Broken, Piece, faulty
from conjscreen.formats.cdm.table import finish
from conjscreen.formats.files import limits
from conjscreen.formats.files.archives import Document, documents, hold
from conjscreen.formats.files.delimited import find_header
from conjscreen.formats.files.kinds import what_it_is
from conjscreen.formats.files.paths import Found, read_small
from conjscreen.formats.files.text import decode, lines_of
from conjscreen.formats.files.xml_events import NO_DTD, has_dtd

_NDM = re.compile(r"<(\w+:)?ndm[\s>/]", re.IGNORECASE)


def pieces_of(found: Found) -> Iterator[Piece]:
    """Every message in a file, and a piece for each fault. `source` gains `#n` where a file holds several."""
    data = read_small(found)
    return iter([Piece(found.path, data)]) if kvn.is_plain_message(data) else _pieces_in_documents(found)


def _pieces_in_documents(found: Found) -> Iterator[Piece]:
    for document in documents(found):
        pieces = _until_fault(document)
        first = list(islice(pieces, 2))
        number = 0
        for piece in chain(first, pieces):
            if piece.table is not None:
                unnamed = np.flatnonzero(~is_present(piece.table["source"]))
                piece.table["source"][unnamed] = [f"{document.source}#{number + i + 1}" for i in unnamed]
            number += piece.rows
            yield Piece(document.source if len(first) == 1 else f"{document.source}#{number}", *piece[1:])


def _until_fault(document: Document) -> Iterator[Piece]:
    try:
        with one_input():
            yield from _split(document.chunks)
    except InputError as error:
        yield faulty(str(error), error.text) if isinstance(error, Broken) else Piece(error=str(error))


def _split(chunks: Iterator[bytes]) -> Iterator[Piece]:
    data = next(chunks, b"")
    if len(data) < limits.MESSAGE_CHARACTERS and kvn.is_plain_message(data):
        hold(chunks)  # nothing is left but the news of a cut
        return iter([Piece(text=data)])
    if data.startswith(b"PAR1"):
        return split_parquet(hold(chain([data], chunks)))
    rest = decode(chain([data], chunks))
    head = next(rest)
    text = chain([head], rest)
    # Of the formats whose start is there, the first to start: a name in one may spell the start of another.
    in_xml = next((match for match in xml.START.finditer(head) if match.lastindex), None) or _NDM.search(head)
    in_kvn = kvn.HEADER.search(head) or kvn.BODY.search(head)
    header = find_header(head.split("\n", 60), lambda names: is_flat_header(names) or is_table_header(names))
    starts = [
        (match.start(), name)
        for name, match in (("xml", in_xml), ("kvn", in_kvn), ("json", json.START.search(head)))
        if match
    ]
    start, name = min(starts, default=(len(head), ""))
    if header and (header.line <= head.count("\n", 0, start) or not name):
        return (split_csv if is_flat_header(header.names) else split_table_csv)(lines_of(text), header)
    if name in ("", "xml") and flat_xml.START.search(head):
        return flat_xml.split_flat_xml(text)
    if (
        name == "xml"
        and not any(match.lastindex for match in xml.START.finditer(head))
        and (other := what_it_is(data, head, "message"))
        and len(data) < limits.MIB
    ):
        raise InputError(other)
    if name:
        return {"xml": xml.split_xml, "kvn": kvn.split_kvn, "json": json.split_json}[name](text)
    if len(data) < limits.MESSAGE_CHARACTERS:
        hold(chunks)
    raise InputError(what_it_is(data, head, "message") or _why_unknown(head))


def _why_unknown(head: str) -> str:
    if has_dtd(head):
        return NO_DTD
    if len(head.partition("\n")[0]) >= limits.MESSAGE_CHARACTERS:
        return f"line 1 is over the limit of {limits.MESSAGE_CHARACTERS:,} characters"
    return (
        "not a conjunction message: no CCSDS_CDM_VERS, <cdm> element, or header with TCA and SAT1_ keys; "
        "move it away, or leave it out with --exclude"
    )


def tabulate(pieces: Sequence[Piece], whole: bool = True) -> Table:
    """One row for each message or fault, in order. Unless `whole`, the fields that are read on demand stay absent."""
    try:
        with one_input():
            return _table_of(pieces, whole)
    except InputError as error:
        if len(pieces) < 2:
            return _table_of([Piece(piece.source, error=str(error)) for piece in pieces], whole)
        half = len(pieces) // 2  # until the failure stands alone
        return concatenate([tabulate(pieces[:half], whole), tabulate(pieces[half:], whole)])


def _table_of(pieces: Sequence[Piece], whole: bool) -> Table:
    with np.errstate(all="ignore"):
        table = assemble([piece for piece in pieces if piece.table is None], whole)
        if saved := [piece.table for piece in pieces if piece.table is not None]:
            is_saved = np.repeat([piece.table is not None for piece in pieces], [piece.rows for piece in pieces])
            table = select(concatenate([table, *saved]), ranks(is_saved))
        return finish(table)
