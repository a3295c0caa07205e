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
    """What one chunk of work gives: its rows of the report, and counts for the summary."""

    report: Table
    skipped: int
    """Messages left out as seen before."""
    files: int
    """Files finished."""
    dates: Table
    """When the sound messages were made, seen or not, as `newest_of_each` gives them."""


def _weight(item: Found | Piece) -> int:
    """About how many messages' worth of work a file, or a piece of one, is."""
    if isinstance(item, Found):
        return 1 + item.size // _MESSAGE_BYTES
    return item.rows + len(item.text) // _MESSAGE_BYTES


def _pieces(items: Iterable[Found | Piece]) -> Iterator[Piece]:
    for item in items:
        if isinstance(item, Found):
            yield from pieces_of(item)
        else:
            yield item


def _grouped(items: Iterable[Item], size: int) -> Iterator[list[Item]]:
    """Gather the items into groups of about `size` messages."""
    group: list[Item] = []
    weight = 0
    for item in items:
        group.append(item)
        weight += _weight(item)
        if weight >= size:
            yield group
            group = []
            weight = 0
    if group:
        yield group


def message_tables(items: Iterable[Found | Piece], chunk_size: int, whole: bool = True) -> Iterator[Table]:
    """Read the items as tables of about `chunk_size` messages. There is always one, even if it is empty."""
    groups = _grouped(_pieces(items), chunk_size)
    yield tabulate(next(groups, []), whole)
    yield from (tabulate(group, whole) for group in groups)


def without_excluded(messages: Table, globs: Sequence[str]) -> Table:
    """Leave out the messages whose source matches one of the `globs`.

    The listing of files has done this already, but it has not seen the members of archives.
    """
    if not globs:
        return messages
    is_excluded = matcher(globs)
    is_kept = [not is_excluded(without_place(source or "")) for source in messages["source"]]
    return select(messages, np.array(is_kept, bool))


def newest_of_each(messages: Table) -> Table:
    """Sum up when each provider wrote, in a row for each hour in which it made any message.

    A row has the `originator`, its latest `creation_date` in that hour, and the last `tca` of all its messages.
    """
    dated = select({x: messages[x] for x in _DATES}, ~np.isnat(messages["creation_date"]))
    dated["originator"] = np.array([(name or "").strip().upper() for name in dated["originator"].tolist()], str)
    names, provider = np.unique(dated["originator"], return_inverse=True)
    last_tca = np.full(len(names), np.iinfo(np.int64).min)
    np.maximum.at(last_tca, provider, dated["tca"].view(np.int64))
    order = np.lexsort((dated["creation_date"], provider))
    hour = dated["creation_date"][order].astype("datetime64[h]").view(np.int64)
    ends_provider = np.diff(provider[order], append=-1) != 0
    ends_hour = np.diff(hour, append=0) != 0
    last = order[ends_provider | ends_hour]
    return select(dated, last) | {"tca": last_tca[provider[last]].view("datetime64[us]")}


def _work(context: Context, task: tuple[list[Found | Piece], int]) -> Screened:
    """Read and screen one group of files, in a worker."""
    items, file_count = task
    reports = []
    dates = []
    skipped = 0
    # Only another package's metric may want the fields that ours do not read.
    whole = any(metric not in [*BUILT_IN, SHAPE] for metric in context.metrics)
    for table in message_tables(items, context.settings.chunk_size, whole):
        messages = without_excluded(table, context.settings.exclude)
        sound_dates = select({name: messages[name] for name in _DATES}, messages["status"] == "ok")
        dates.append(newest_of_each(sound_dates))
        report = screen_chunk(without_seen(messages, context.seen), context)
        reports.append(report)
        skipped += len(messages["source"]) - len(report["source"])
    return Screened(concatenate(reports), skipped, file_count, concatenate(dates))


def screen_drop(
    files: Iterable[Found | Piece], context: Context, jobs: int, scheduler: str | None = None
) -> Iterator[Screened]:
    """Screen every message of the files, and yield the report a chunk at a time.

    Workers read small files themselves. Large ones are cut up here and sent.
    """
    started = 0

    def items() -> Iterator[Found | Piece]:
        nonlocal started
        for file in files:
            started += 1
            if isinstance(file, Found) and file.size > limits.SMALL_FILE_BYTES:
                yield from pieces_of(file)
            else:
                yield file

    tasks = ((group, started) for group in _grouped(items(), context.rows_in_task))
    return run_tasks(_work, context, tasks, jobs, scheduler)
