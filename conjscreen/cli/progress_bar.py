"""A line on the terminal with a run's stage, how far that has come, and the time that it has left."""

import contextlib
import sys
import time
from collections.abc import Callable, Iterator
from datetime import timedelta

from conjscreen.workers.tasks import Advance

_REDRAWN_EVERY = 0.2  # seconds
_ESTIMATED_AFTER = 2.0


class _Pace:
    """The time left in the present stage, at its mean rate so far."""

    def __init__(self) -> None:
        self._first, self._since, self._done = Advance("", 0, 0, ""), 0.0, 0

    def seconds_left(self, advance: Advance, now: float) -> float | None:
        is_same_stage = (advance.stage, advance.unit) == (self._first.stage, self._first.unit)
        if not is_same_stage or advance.done < self._done:
            self._first, self._since = advance, now
        self._done = advance.done
        done, elapsed = advance.done - self._first.done, now - self._since
        if not done or elapsed < _ESTIMATED_AFTER:
            return None
        return max(advance.total - advance.done, 0) * elapsed / done


def _in_words(advance: Advance, noun: str, seconds_left: float | None) -> str:
    parts = [f"{min(advance.done, advance.total):,}/{advance.total:,} {advance.unit}"]
    if advance.rows:
        parts.append(f"{advance.rows:,} {noun}s")
    if seconds_left is not None:
        parts.append(f"{timedelta(seconds=round(seconds_left))} left")
    return ", ".join(parts)


@contextlib.contextmanager
def progress_bar(noun: str, quiet: bool) -> Iterator[Callable[[Advance], None]]:
    """Gives the function that is to be told of each advance. `noun` names a row. The bar needs a terminal."""
    if quiet or not sys.stderr.isatty():
        yield lambda _: None
        return
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TextColumn

    columns = TextColumn("{task.description}"), BarColumn(16), TextColumn("{task.fields[words]}")
    # No refresh thread: workers are forked while the bar is up.
    bar = Progress(*columns, console=Console(stderr=True), transient=True, auto_refresh=False, redirect_stdout=False)
    task, pace, next_drawing = bar.add_task("", visible=False, words=""), _Pace(), time.monotonic()

    def show(advance: Advance) -> None:
        nonlocal next_drawing
        seconds_left = pace.seconds_left(advance, now := time.monotonic())
        if now >= next_drawing:
            next_drawing, words = now + _REDRAWN_EVERY, _in_words(advance, noun, seconds_left)
            bar.update(task, description=advance.stage, total=advance.total, completed=advance.done, words=words)
            bar.update(task, visible=True, refresh=True)

    with bar:
        yield show
