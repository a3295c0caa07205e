"""A drop of files as chunks of work, and the stream of report rows that they give."""

from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple, TypeVar

import numpy as np

from conjscreen.formats.arrow import Table, concatenate, select
from conjscreen.formats.cdm.reading import pieces_of, tabulate
from conjscreen.formats.cdm.split import Piece
from conjscreen.formats.files import limits
from conjscreen.formats.files.paths import Found, matcher, without_place
from conjscreen.messages.context import Context
from conjscreen.messages.pipeline import screen_chunk, without_seen
from conjscreen.messages.registry import BUILT_IN, SHAPE
from conjscreen.workers.tasks import run_tasks

_MESSAGE_BYTES = 16_384  # a generous size for one message, by which bytes count towards a chunk
_DATES = ("originator", "creation_date", "tca")

Item = TypeVar("Item", Piece, Found | Piece)


class Screened(NamedTuple):
    report: Table
    skipped: int
    """Messages left out as seen before."""
    files: int
    """Files finished."""
    dates: Table
    """Of the sound messages, seen or not, as `newest_of_each` gives them."""


def _grouped(items: Iterable[Item], size: int) -> Iterator[list[Item]]:
    group: list[Item] = []
    weight = 0
    for item in items:
        group.append(item)
        weight += (
            1 + item.size // _MESSAGE_BYTES if isinstance(item, Found) else item.rows + len(item.text) // _MESSAGE_BYTES
        )
        if weight >= size:
            yield group
            group, weight = [], 0
    if group:
        yield group


def message_tables(items: Iterable[Found | Piece], chunk_size: int, whole: bool = True) -> Iterator[Table]:
    """At least one table, even of nothing."""
    pieces = (piece for item in items for piece in (pieces_of(item) if isinstance(item, Found) else [item]))
    groups = _grouped(pieces, chunk_size)
    yield tabulate(next(groups, []), whole)
    yield from (tabulate(group, whole) for group in groups)


def without_excluded(messages: Table, globs: Sequence[str]) -> Table:
    """For the members of archives, which no listing of files has seen."""
    if not globs:
        return messages
    is_excluded = matcher(globs)
    return select(messages, np.array([not is_excluded(without_place(x or "")) for x in messages["source"]], bool))


def newest_of_each(messages: Table) -> Table:
    """A row for each originator and hour in which it made any: the latest `creation_date` then, and its last `tca`."""
    dated = select({x: messages[x] for x in _DATES}, ~np.isnat(messages["creation_date"]))
    dated["originator"] = np.array([(name or "").strip().upper() for name in dated["originator"].tolist()], str)
    names, provider = np.unique(dated["originator"], return_inverse=True)
    last_tca = np.full(len(names), np.iinfo(np.int64).min)
    np.maximum.at(last_tca, provider, dated["tca"].view(np.int64))
    order = np.lexsort((dated["creation_date"], provider))
    hour = dated["creation_date"][order].astype("datetime64[h]").view(np.int64)
    last = order[(np.diff(provider[order], append=-1) != 0) | (np.diff(hour, append=0) != 0)]
    return select(dated, last) | {"tca": last_tca[provider[last]].view("datetime64[us]")}


def _work(context: Context, task: tuple[list[Found | Piece], int]) -> Screened:
    reports, skipped, made = [], 0, []
    whole = any(metric not in [*BUILT_IN, SHAPE] for metric in context.metrics)
    for table in message_tables(task[0], context.settings.chunk_size, whole):
        messages = without_excluded(table, context.settings.exclude)
        made.append(newest_of_each(select({x: messages[x] for x in _DATES}, messages["status"] == "ok")))
        reports.append(screen_chunk(without_seen(messages, context.seen), context))
        skipped += len(messages["source"]) - len(reports[-1]["source"])
    return Screened(concatenate(reports), skipped, task[1], concatenate(made))


def screen_drop(
    files: Iterable[Found | Piece], context: Context, jobs: int, scheduler: str | None = None
) -> Iterator[Screened]:
    """Workers read small files themselves. Large ones are cut up here and sent."""
    started = 0

    def items() -> Iterator[Found | Piece]:
        nonlocal started
        for file in files:
            started += 1
            yield from (pieces_of(file) if isinstance(file, Found) and file.size > limits.SMALL_FILE_BYTES else [file])

    sampled = context.computes("mc") or context.computes("wpc") or context.computes("shape")
    size = min(context.settings.chunk_size, 32) if sampled else context.settings.chunk_size
    return run_tasks(_work, context, ((group, started) for group in _grouped(items(), size)), jobs, scheduler)
