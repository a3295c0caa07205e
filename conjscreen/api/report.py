"""A command's table on its way out: to its files, to its summary and, if asked, to the caller."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

from conjscreen.api.arguments import Run
from conjscreen.api.outputs import new_tally
from conjscreen.api.tables import frame_from
from conjscreen.formats.arrow import Table
from conjscreen.reports.pending import PendingFile
from conjscreen.reports.writers import TableWriter
from conjscreen.rules.declarations import Column, kinds_of
from conjscreen.rules.risk import reaches_fail_level
from conjscreen.rules.settings import Settings

if TYPE_CHECKING:
    import pandas as pd


class Output:
    """One table, which comes a chunk at a time."""

    def __init__(
        self,
        kind: str,
        columns: Sequence[Column],
        settings: Settings,
        files: dict[str, PendingFile],
        paths: Sequence[str],
        keep: bool,
    ) -> None:
        self.columns, self.settings = columns, settings
        self.paths = list(files)
        """Every file that the command writes."""
        self._writer = TableWriter(files, paths, kind, columns, settings)
        self._kept: list[Table] | None = [] if keep else None

    def add(self, rows: Table) -> None:
        self._writer.write(rows)
        if self._kept is not None:
            self._kept.append(rows)

    def close(self) -> None:
        self._writer.close()

    def frame(self) -> "pd.DataFrame":
        assert self._kept is not None
        return frame_from(self._kept, kinds_of(self.columns))


class Report(Output):
    """A table of verdicts, with the counts and the leading rows that its summary needs."""

    def __init__(
        self, kind: str, columns: Sequence[Column], settings: Settings, files: dict[str, PendingFile], run: Run
    ) -> None:
        super().__init__(kind, columns, settings, files, run.reports, run.keep)
        self.tally = new_tally(run.reports)
        self.unread = 0
        """Input files that were damaged, and gave no rows."""

    def add(self, rows: Table) -> None:
        super().add(rows)
        self.tally.add(rows)

    def judge(self, rows: Table) -> None:
        """Count those that reach `fail_on`."""
        self.tally.failing += int(reaches_fail_level(rows, self.settings).sum())
