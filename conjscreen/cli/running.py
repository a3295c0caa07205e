"""What commands that write reports do alike: show progress, print the summary, and end with the right code."""

import contextlib
import sys
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import typer

from conjscreen.aliases import forwarding
from conjscreen.api.arguments import Run
from conjscreen.formats.files.pending import STDOUT
from conjscreen.reports.tally import Tally
from conjscreen.rules.flags import WARNED_OF
from conjscreen.rules.settings import Settings
from conjscreen.workers.tasks import available_cores

__getattr__ = forwarding(__name__)


@contextlib.contextmanager
def progress(files: int, noun: str, quiet: bool) -> Iterator[Callable[..., None]]:
    """Gives a function of the files and rows done so far, and of `files` once known. The bar needs a terminal."""
    if quiet or not sys.stderr.isatty():
        yield lambda *_, **__: None
        return
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn

    columns = (
        BarColumn(),
        TextColumn("{task.completed:,}/{task.total:,} {task.description}"),
        TimeElapsedColumn(),
    )
    # No refresh thread: workers are forked while the bar is up.
    with Progress(
        *columns, console=Console(stderr=True), transient=True, auto_refresh=False, redirect_stdout=False
    ) as bar:
        task = bar.add_task("", total=files)
        yield lambda done, rows, files=files, unit="files": bar.update(
            task, total=files, completed=min(done, files), description=f"{unit}  {rows:,} {noun}s", refresh=True
        )


@contextlib.contextmanager
def on_workers(noun: str, quiet: bool, jobs: int | None, **options: Any) -> Iterator[Run]:
    """A run on all cores unless told otherwise, with a progress bar."""
    with progress(0, noun, quiet) as advance:
        yield Run(
            jobs=jobs or available_cores(),
            progress=lambda done, total, rows, *unit: advance(done, rows, total, *unit),
            **options,
        )


def conclude(tally: Tally, noun: str, outputs: Sequence[str], quiet: bool, settings: Settings, unread: int = 0) -> None:
    warned = tally.warnings or any(tally.flags[name] for name in WARNED_OF)
    if not quiet or tally.failing or tally.errors or tally.alarms or warned:
        from conjscreen.reports import terminal

        if STDOUT not in outputs and (tally.failing or not quiet):
            printer = terminal.Printer()
            terminal.summary(printer, tally, noun)
            if outputs:
                printer.paragraph(f"Wrote {', '.join(outputs)}")
        terminal.faults(tally)
        if tally.failing:
            terminal.Printer(stderr=True).line(
                f"--fail-on {settings.fail_on}: {tally.failing:,} at that level or worse, by {settings.decide_on}"
            )
    raise typer.Exit(3 if tally.failing or tally.alarms else 1 if tally.errors or unread else 0)
