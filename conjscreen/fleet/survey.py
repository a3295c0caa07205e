"""The first reading of a fleet's files: which objects there are, and where they come within reach.

The protected objects' states are held. The others pass through in batches, so memory does not grow with them.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import chain, islice
from typing import Any, NamedTuple, TypeVar

import numpy as np

from conjscreen.fleet.approaches import Approaches, Runner, approaches_in, legs
from conjscreen.fleet.files import (
    Address,
    Entry,
    Fault,
    Input,
    Member,
    Parcel,
    may_hold,
    members_of,
    parcels,
    with_files,
)
from conjscreen.fleet.sieve import Reach
from conjscreen.fleet.tracks import Craft, assemble, newest_first, union
from conjscreen.rules.setup import Setup
from conjscreen.workers.tasks import run_tasks

_BATCH = 48  # files
_LARGEST_BATCH = 500

Item = TypeVar("Item")


@dataclass(frozen=True)
class Job:
    setup: Setup
    within: tuple[float, ...]
    """The screening ellipsoid's semi-axes, in RTN."""
    limits: tuple[int, int]

    @property
    def reach(self) -> Reach:
        """Beyond so many sigmas, the encounter plane holds less than a yellow probability."""
        settings = self.setup.settings
        defaults = settings.debris_radius_m, settings.rocket_body_radius_m, settings.other_radius_m
        radius = settings.hbr_m or 2 * max(*defaults, *self.setup.sizes.values())
        return Reach(max(self.within), radius, math.sqrt(-2 * math.log(settings.yellow)))

    def assumed_sigmas(self, entry: Entry, is_protected: bool) -> tuple[float, ...] | None:
        settings = self.setup.settings
        given = settings.primary_sigma_m if is_protected else settings.secondary_sigma_m
        return None if entry.spread.sigmas.any() else given


@dataclass(frozen=True)
class Crew:
    """The inputs, and who works on them."""

    inputs: Sequence[Input]
    jobs: int
    scheduler: str | None
    progress: Callable[[int, int], None]
    """Told the files done and the files in all, of the present pass."""

    def run(self, function: Callable[[Any, Any], Item], shared: object, tasks: Iterable[Any]) -> Iterator[Item]:
        return run_tasks(function, shared, tasks, self.jobs, self.scheduler)

    def parcels(self, places: Sequence[int], sources: set[str] | None = None) -> Iterator[Parcel]:
        for done, place in enumerate(places):
            if done % 8 == 0:
                self.progress(done, len(places))
            yield from (x for x in parcels(self.inputs, [place], bool(self.scheduler)) if may_hold(x.content, sources))


@dataclass
class Survey:
    """Objects and their approaches. The protected ones come first."""

    crafts: list[Craft] = field(default_factory=list)
    protected: int = 0
    entries: list[Entry] = field(default_factory=list)
    owners: list[int] = field(default_factory=list)
    """Each entry's craft."""
    faults: list[Fault] = field(default_factory=list)
    found: list[Approaches] = field(default_factory=lambda: [Approaches.none()])
    held: dict[Address, Member] = field(default_factory=dict)
    """The protected objects' files, whose states need no second parsing."""

    def enrol(self, job: Job, files: Iterable[Sequence[Member]], is_protected: bool) -> list[Runner]:
        """Add an object for each group of files, and give their tracks."""
        runners = []
        for members in files:
            craft, tracks = assemble(members, job.limits)
            numbers = {id(entry): len(self.entries) + i for i, entry in enumerate(craft.entries)}
            for track in tracks:
                sigmas = job.assumed_sigmas(track.entry, is_protected)
                sigma = math.hypot(*sigmas) if sigmas else None
                runners.append(Runner(track, numbers[id(track.entry)], len(self.crafts), sigma, is_protected))
            self.entries += craft.entries
            self.owners += [len(self.crafts)] * len(craft.entries)
            self.crafts.append(craft)
        return runners

    def absorb(self, batch: "Survey", protected_entries: int) -> None:
        """A batch numbers its own entries from the end of the protected ones'."""
        shift = len(self.entries) - protected_entries
        self.found += [replace(x, entry=x.entry + shift * (x.entry >= protected_entries)) for x in batch.found]
        self.owners += [len(self.crafts) + owner for owner in batch.owners]
        self.entries += batch.entries
        self.crafts += batch.crafts
        self.faults += batch.faults

    def drop(self, crafts: set[int]) -> None:
        kept = np.array([number not in crafts for number in range(len(self.crafts))], bool)
        stays = kept[self.owners]
        new_craft, new_entry = np.cumsum(kept) - 1, np.cumsum(stays) - 1
        found = Approaches.join(self.found)
        found = found.take(stays[found.entry].all(axis=0))
        self.found = [replace(found, entry=new_entry[found.entry])]
        self.crafts = [craft for craft, keep in zip(self.crafts, kept, strict=True) if keep]
        self.entries = [entry for entry, keep in zip(self.entries, stays, strict=True) if keep]
        self.owners = new_craft[self.owners][stays].tolist()


class _Home(NamedTuple):
    """What a worker needs to screen others against the protected objects."""

    job: Job
    runners: list[Runner]
    entries: int
    crafts: int


class _Batch(NamedTuple):
    parcels: list[Parcel]
    sources: set[str] | None = None
    """If given, only these are read, and the files of one object are joined."""


def survey(job: Job, crew: Crew, protected: Sequence[int], others: Sequence[int]) -> Survey:
    """`protected` and `others` are places among the inputs."""
    members, faults = _read(job, crew, protected)
    found = _screened(job, crew, members, others)

    # A file of a protected object may lie among the others, and add to it. Then it is all to do again.
    ours = {craft.newest.key: craft for craft in found.crafts[: found.protected]}
    strays = {i for i in range(found.protected, len(found.crafts)) if found.crafts[i].newest.key in ours}
    if adding := [found.crafts[i].newest for i in sorted(strays) if _adds(found.crafts[i], ours)]:
        places, sources = _addressed([entry.address for entry in adding])
        found = _screened(job, crew, members + _read(job, crew, places, sources)[0], others)
        strays = {i for i in range(found.protected, len(found.crafts)) if found.crafts[i].newest.key in ours}
    found.drop(strays)
    found.faults = list(dict.fromkeys([*faults, *found.faults, *(x for craft in found.crafts for x in craft.faults)]))
    return found


def _adds(stray: Craft, ours: dict[str, Craft]) -> bool:
    own = ours[stray.newest.key]
    if all(entry.checksum in {x.checksum for x in own.entries} for entry in stray.entries):
        return False
    is_oldest = newest_first([*own.entries, stray.newest])[-1] == len(own.entries)
    covers_more = not np.array_equal(union(np.concatenate([own.spans, stray.spans], axis=1)), own.spans)
    return covers_more or not is_oldest or stray.newest.made == own.entries[-1].made


def _screened(job: Job, crew: Crew, members: list[Member], others: Sequence[int]) -> Survey:
    found = Survey(held={member.entry.address: member for member in members if member.ends})
    runners = found.enrol(job, _by_object(members), is_protected=True)
    found.protected = len(found.crafts)
    found.found += crew.run(approaches_in, job.reach, legs(runners))

    home = _Home(job, runners, len(found.entries), found.protected)
    size = min(max(_BATCH, found.protected), _LARGEST_BATCH)
    for batch in crew.run(_screen_batch, home, map(_Batch, _batched(crew.parcels(others), size))):
        found.absorb(batch, home.entries)

    # Each of the others was taken alone. Those in several files are now done again, whole.
    by_key, ours = defaultdict(list), {craft.newest.key for craft in found.crafts[: found.protected]}
    for number in range(found.protected, len(found.crafts)):
        by_key[found.crafts[number].newest.key].append(number)
    repeated = [numbers for key, numbers in by_key.items() if len(numbers) > 1 and key not in ours]
    groups = [[found.crafts[i].newest.address for i in chain(*some)] for some in _batched(repeated, size)]
    found.drop(set(chain(*repeated)))
    tasks = (_Batch(list(crew.parcels(places, sources)), sources) for places, sources in map(_addressed, groups))
    for batch in crew.run(_screen_batch, home, tasks):
        found.absorb(batch, home.entries)
    return found


def _addressed(addresses: Sequence[Address]) -> tuple[list[int], set[str]]:
    return sorted({address.place for address in addresses}), with_files(address.source for address in addresses)


def _batched(items: Iterable[Item], size: int) -> Iterator[list[Item]]:
    stream = iter(items)
    return iter(lambda: list(islice(stream, size)), [])


def _by_object(members: Iterable[Member]) -> list[list[Member]]:
    """In an order that does not depend on that of the files."""
    groups = defaultdict(list)
    for member in members:
        groups[member.entry.key].append(member)
    return [groups[key] for key in sorted(groups)]


def _read(
    job: Job, crew: Crew, places: Sequence[int], sources: set[str] | None = None
) -> tuple[list[Member], list[Fault]]:
    tasks = (_Batch(some, sources) for some in _batched(crew.parcels(places, sources), 8))
    return _sorted_out(chain.from_iterable(crew.run(_read_batch, job.setup, tasks)))


def _read_batch(setup: Setup, batch: _Batch) -> list[Member | Fault]:
    with np.errstate(all="ignore"):
        return [each for parcel in batch.parcels for each in members_of(parcel, setup, batch.sources)]


def _sorted_out(read: Iterable[Member | Fault]) -> tuple[list[Member], list[Fault]]:
    both = list(read)
    return [x for x in both if isinstance(x, Member)], [x for x in both if isinstance(x, Fault)]


def _screen_batch(home: _Home, batch: _Batch) -> Survey:
    members, faults = _sorted_out(_read_batch(home.job.setup, batch))
    found = Survey(faults=faults)
    files = [[member] for member in members] if batch.sources is None else _by_object(members)
    runners = [
        runner._replace(entry=runner.entry + home.entries, craft=runner.craft + home.crafts)
        for runner in found.enrol(home.job, files, is_protected=False)
    ]
    with_others = (leg for leg in legs([*home.runners, *runners]) if not leg.is_protected.all())
    found.found = [approaches_in(home.job.reach, leg) for leg in with_others]
    return found
