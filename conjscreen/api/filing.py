"""What a run does about earlier runs: the store, the reports under --skip-seen, and the age of the feed."""

import contextlib
import os
import shutil
import warnings
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from conjscreen.api.arguments import Paths, Time, number_within, one_path, path_list, present
from conjscreen.api.outputs import without_outputs
from conjscreen.errors import ConjscreenError, InputError
from conjscreen.formats.arrow import Table, absent, concatenate, from_array, from_arrow, select
from conjscreen.formats.files.paths import Found, PathLike, lies_under
from conjscreen.formats.files.pending import STDOUT, PendingFile
from conjscreen.formats.fingerprints import fingerprints, is_among
from conjscreen.history.reports import is_equal
from conjscreen.history.store import Held, Store
from conjscreen.reports.attention import RISKS
from conjscreen.reports.message_reports import from_reports, open_report
from conjscreen.reports.reading import read_table, report_files
from conjscreen.reports.wording import duration, moment
from conjscreen.reports.writers import TABLE_SUFFIXES, suffix_of
from conjscreen.rules.declarations import Column, kinds_of
from conjscreen.rules.setup import Setup

_PATIENCE = 60.0  # seconds to wait for another run that is replacing the same report


class _StoreFile(PendingFile):
    """It takes its name, if it has new rows, when the run's other files take theirs."""

    def __init__(self, store: Store) -> None:
        super().__init__(os.path.join(store.folder, "run.parquet"))
        self.path, self._store = store.folder, store

    def publish(self) -> None:
        self.path = self._store.add(self.partial, Held.by(open_report(self.partial))) or ""


@dataclass(frozen=True)
class Filing:
    store: PathLike | None = None
    new_settings: bool = False
    skip_seen: Paths | None = None
    max_age: float | None = None
    now: Time = None

    def __post_init__(self) -> None:
        if self.max_age is not None:
            number_within("--max-age", self.max_age, 0, 1e6)
        if self.new_settings and self.store is None:
            raise ConjscreenError("--new-settings has no effect without --store")


class Filer:
    """One run's filing. Entering it adds the store's file to those pending."""

    def __init__(self, filing: Filing, setup: Setup, outputs: Sequence[str]) -> None:
        self._filing, self._setup, self._now = filing, setup, present(filing.now)
        self._skip_seen = path_list("skip_seen", filing.skip_seen)
        tables = [path for path in outputs if path != STDOUT and suffix_of(path) in TABLE_SUFFIXES]
        self._replaced = [path for path in tables if any(lies_under(path, folder) for folder in self._skip_seen)]
        self._written: list[Table] = []
        self._made = np.empty(0, "datetime64[us]")
        self.store = None
        if filing.store is not None:
            folder = one_path("store", filing.store)
            for path in (path for path in tables if lies_under(path, folder)):
                raise ConjscreenError(f"{path} lies in the store, which would then hold its rows twice")
            self.store = Store(folder, setup, filing.new_settings, _held_in)
        self.seen, self._what_ifs = self._read_seen(outputs)

    def _read_seen(self, outputs: Sequence[str]) -> tuple[np.ndarray, dict[str, np.ndarray]]:
        """The messages to leave out; and by colour, those that only reports with other settings hold.

        A report about to be replaced does not count, so that a second run of one night alerts as the first did.
        """
        reports, _ = from_reports(without_outputs(report_files(self._skip_seen), outputs), Held.by)
        seen, what_ifs = [self.store.seen() if self.store else np.empty(0, np.uint64)], defaultdict(list)
        for report, keys, sound in reports:
            if self._setup.differences_from(report.about):
                for risk in RISKS:
                    what_ifs[risk].append(keys[sound & is_equal(report.read(["risk"])["risk"], risk)])
            else:
                seen.append(keys[sound])
        ordered = np.sort(np.concatenate(seen)) if reports else seen[0]
        return ordered, {risk: np.sort(np.concatenate(keys)) for risk, keys in what_ifs.items()}

    def store_file(self, files: dict[str, PendingFile]) -> list[str]:
        """Add the store's file to those pending, and give the name that it has among them."""
        if not self.store:
            return []
        files[name := os.path.join(self.store.folder, "run.parquet")] = _StoreFile(self.store)
        return [name]

    def without_seen(self, rows: Table) -> Table:
        return select(rows, ~is_among(fingerprints(rows["digest"]), self.seen))

    def unseen(self, rows: Table, made: np.ndarray | None) -> Table:
        """Less the rows that a report with other settings has in as high a colour: a what-if silences nothing."""
        if made is not None and self._filing.max_age is not None:
            self._made = self._newest(np.append(self._made, made))
        if self._what_ifs:
            keys, told = fingerprints(rows["digest"]), np.zeros(len(rows["digest"]), bool)
            for place, risk in enumerate(RISKS):
                told |= is_among(keys, self._what_ifs[risk]) & np.isin(rows["risk"], RISKS[place:])
            rows = select(rows, ~told)
        if self._replaced:
            self._written.append({name: rows[name] for name in ("digest", "source")})
        return rows

    def _newest(self, made: np.ndarray) -> np.ndarray:
        """The latest date, alone. One far in the future is a slip, and counts only if there is no other."""
        made = made[~np.isnat(made)]
        plausible = made[made < self._now + np.timedelta64(1, "D")]
        return np.sort(plausible if len(plausible) else made)[-1:]

    def staleness(self) -> str | None:
        """Why the feed seems to have stopped, if it does."""
        if (hours := self._filing.max_age) is None:
            return None
        limit, newest = self._now - np.timedelta64(round(hours * 3.6e9), "us"), self._made
        for held in reversed(self.store.held if self.store else []):
            if (newest >= limit).any():
                break
            filed = from_array(held.report.read(["creation_date"])["creation_date"], "time")
            newest = self._newest(np.append(newest, filed[held.sound]))
        if not len(newest):
            return f"--max-age {hours:g}: there is no message with a date, so the feed may have stopped"
        if newest[0] < limit:
            age = f"{duration(self._now - newest[0])} ago, at {moment(newest[0])} UTC"
            return f"--max-age {hours:g}: the newest message was made {age}, so the feed may have stopped"
        return None

    def kept_rows(self, columns: Sequence[Column], locks: contextlib.ExitStack) -> dict[str, Table]:
        """For each report under --skip-seen that is to be replaced, its rows that this run has not given again.

        The locks must be held until the reports are published, or an overlapping run's rows could be lost.
        """
        for folder in sorted({os.path.dirname(os.path.realpath(path)) for path in self._replaced}):
            locks.enter_context(_locked(folder))
        written = concatenate([{"digest": absent("text", 0), "source": absent("text", 0)}, *self._written])
        digests = set(written["digest"].tolist())
        sources = {text.encode(errors="backslashreplace").decode() for text in written["source"].tolist()}
        kept = {}
        for path in filter(os.path.exists, self._replaced):
            try:
                rows = from_arrow(read_table(path)[0], kinds_of(columns))
            except InputError as error:
                shutil.copyfile(path, f"{path}.damaged")
                warnings.warn(f"{error}; it is kept as {path}.damaged", stacklevel=2)
                continue
            again = [
                digest in digests if digest else source in sources
                for digest, source in zip(rows["digest"], rows["source"], strict=True)
            ]
            kept[path] = select(rows, ~np.array(again, bool))
        return kept


def _held_in(paths: list[str]) -> list[Held]:
    return from_reports([Found(path, 0, False) for path in paths], Held.by)[0]


@contextlib.contextmanager
def _locked(folder: str) -> Iterator[None]:
    import filelock

    try:
        lock = filelock.FileLock(os.path.join(folder, ".conjscreen.lock")).acquire(_PATIENCE)
    except OSError as error:
        cause = "another run has held its lock for a minute" if isinstance(error, filelock.Timeout) else error.strerror
        raise ConjscreenError(f"cannot write in {folder}: {cause}") from None
    with lock:
        yield
