"""What commands that write reports do alike: check the outputs, show progress, and end with the right code."""

import contextlib
import os
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import TYPE_CHECKING

import typer

from conjscreen.errors import ConjscreenError, require
from conjscreen.formats.files.paths import Listing, is_same_file
from conjscreen.reports.pending import STDOUT, PendingFile
from conjscreen.reports.tally import Tally
from conjscreen.reports.writers import TABLE_SUFFIXES, suffix_of
from conjscreen.rules.declarations import Column
from conjscreen.rules.settings import Settings

if TYPE_CHECKING:
    from conjscreen.reports.html import Illustration

REPORT_SUFFIXES = (*TABLE_SUFFIXES, ".html")
FIGURE_SUFFIXES = (".png", ".svg", ".pdf")
FIGURES_IN_PAGE = 4
_ROWS_IN_PAGE = 2000


def checked_outputs(*groups: tuple[Iterable[str | None], Sequence[str]]) -> list[str]:
    """All the paths of the groups, each of which has its paths and the suffixes that they may have."""
    outputs: list[str] = []
    for paths, suffixes in groups:
        for path in (path for path in paths if path is not None):
            if suffix_of(path) not in suffixes:
                raise ConjscreenError(
                    f"cannot tell the format of {path}: end its name with one of {', '.join(suffixes)}"
                )
            if suffix_of(path) not in TABLE_SUFFIXES:
                require("plot", "matplotlib", "jinja2")
            if any(os.path.realpath(path) == os.path.realpath(other) for other in outputs):
                raise ConjscreenError(f"{path} is named as an output twice")
            outputs.append(path)
    return outputs


def without_outputs(files: Listing, outputs: Sequence[str], others: Iterable[str | None] = ()) -> Listing:
    """Refuse to overwrite an input. An earlier report that lies in an input directory is simply not an input."""
    for output in (output for output in outputs if output != STDOUT and os.path.exists(output)):
        size = os.path.getsize(output)
        same = [found for found in files if found.size == size and is_same_file(found.path, output)]
        if same:
            from conjscreen.reports.reading import is_own_output

            if not any(found.named for found in same) and is_own_output(output):
                files, same = Listing(found for found in files if found not in same), []
        if same or any(other and is_same_file(other, output) for other in others):
            raise ConjscreenError(f"{output} is both an input and an output")
    return files


def files_named_by(settings: Settings, config: str | None) -> list[str | None]:
    return [
        config,
        settings.sizes,
        settings.eop,
        settings.primary_shape,
        settings.secondary_shape,
        settings.primary_attitude,
        settings.secondary_attitude,
    ]


def pages_among(outputs: Iterable[str]) -> list[str]:
    return [path for path in outputs if suffix_of(path) == ".html"]


def new_tally(outputs: Iterable[str]) -> Tally:
    return Tally(_ROWS_IN_PAGE if pages_among(outputs) else 200)


def write_pages(
    files: dict[str, PendingFile],
    noun: str,
    tally: Tally,
    columns: Sequence[Column],
    illustrations: "Sequence[Illustration]",
    settings: Settings,
) -> None:
    from conjscreen.reports.html import page

    content = page(noun, tally, columns, illustrations, settings)
    for path in pages_among(files):
        with files[path].failures():
            files[path].file.write(content)


def write_figure(pending: PendingFile, draw: Callable[..., None], *arguments: object) -> None:
    with pending.failures():
        draw(pending.file, suffix_of(pending.path)[1:], *arguments)


@contextlib.contextmanager
def progress(files: int, noun: str, quiet: bool) -> Iterator[Callable[[int, int], None]]:
    """Gives a function of the files and the rows done so far. The bar shows only on a terminal."""
    if quiet or not sys.stderr.isatty():
        yield lambda *_: None
        return
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn

    columns = (
        BarColumn(),
        TextColumn("{task.completed:,}/{task.total:,} files  {task.description}"),
        TimeElapsedColumn(),
    )
    # No refresh thread: workers are forked while the bar is up.
    with Progress(
        *columns, console=Console(stderr=True), transient=True, auto_refresh=False, redirect_stdout=False
    ) as bar:
        task = bar.add_task("", total=files)
        yield lambda done, rows: bar.update(
            task, completed=min(done, files), description=f"{rows:,} {noun}s", refresh=True
        )


def conclude(tally: Tally, noun: str, outputs: Sequence[str], quiet: bool, settings: Settings, unread: int = 0) -> None:
    if not quiet or tally.failing or tally.errors or tally.flags["earth_orientation_missing"]:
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
    raise typer.Exit(3 if tally.failing else 1 if tally.errors or unread else 0)
