"""The first pass over a fleet's files: which objects there are, and where they come within reach of each other.

The protected objects' orbits are held. The other files pass by in batches, so memory does not grow with them. Nothing
tells in advance which of those are of one object, so each is first searched as an object of its own. The objects that
turn out to have several are searched again, whole, under a new key, and what was found under the old keys is ignored.
"""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import chain
from typing import NamedTuple

import numpy as np

from conjscreen.arrays import Ints
from conjscreen.fleet.files import File, Loaded, Rejected, Task, Wanted, place_of, read_states
from conjscreen.fleet.job import Job, Workers, batched
from conjscreen.fleet.roster import (
    Orbiter,
    Tracked,
    by_identity,
    by_object,
    identity_of,
    rejected_by_identity,
    told_apart,
    with_orbits,
)
from conjscreen.fleet.search.approaches import Approaches, approaches_in
from conjscreen.fleet.search.time_blocks import OwnedArc, arcs_of, time_blocks_of
from conjscreen.fleet.spool import Spool
from conjscreen.rules.objects import Links

_SMALLEST_BATCH, _LARGEST_BATCH = 48, 500  # files
_FILES_TO_A_READER = 8
_SHELVES = 256


@dataclass(frozen=True)
class Search:
    objects: dict[int, Tracked]
    """By key, in order."""
    links: Links
    rejected: list[Rejected]
    held: dict[int, Loaded]
    """The protected objects' files by key, whose states need no second parsing."""
    approaches: Spool[Approaches]
    """On shelves that each hold whole pairs, in the pairs' order."""

    def standing(self, shelves: Iterable[int]) -> Approaches:
        """Those on these shelves, less what was found under keys that have been superseded."""
        found = self.approaches.read(shelves)
        return found.take(np.isin(found.objects[1], list(self.objects)))


def search(job: Job, workers: Workers, protected: Sequence[int], others: Sequence[int]) -> Search:
    """`protected` and `others` are places among the inputs."""
    ours, rejected = _read(job, workers, protected)
    links = Links([*job.context.linked, *(each.file.object for each in ours)])
    own_keys = {each.file.key for each in ours}
    sweep = _Sweep(job, workers, _protected(job, links, ours, own_keys, rejected))
    sweep.each_alone(others)

    # The other files may have news of a protected object: a file of it, a lost one, or a link between two of its own.
    for tracked in sweep.others.values():
        links.learn(tracked.newest.object)
    rejected += sweep.rejected
    copies, news = _of_protected_objects(links, ours, [tracked.newest for tracked in sweep.others.values()])
    ours += _read(job, workers, news.places, news)[0]
    are_linked_now = len(_identities(links, ours)) < len(sweep.protected)
    if news.keys or sweep.rejected or are_linked_now:
        sweep = sweep.again_if_changed(_protected(job, links, ours, own_keys, rejected), others)

    # A file of a protected object is no other object.
    joined = {each.file.key for files in _own_groups(links, ours, own_keys) for each in files} if news.keys else set()
    sweep.forget(copies | joined)
    sweep.each_whole(links, rejected_by_identity(links, rejected))

    objects = {each.key: each for each in told_apart(links, [_with_designator(links, each) for each in sweep.objects])}
    conflicts = [conflict for tracked in objects.values() for conflict in tracked.conflicts]
    held = {each.file.key: each for each in ours}
    return Search(objects, links, list(dict.fromkeys([*rejected, *sweep.rejected, *conflicts])), held, sweep.approaches)


# A protected object's key is below zero. Another's is made from a file's key: even while that file is searched alone,
# and odd once the object is searched whole. So both sort by the place of its first file among the inputs.


def _key_alone(file_key: int) -> int:
    """Of an object that is not protected, searched on one file."""
    return 2 * file_key


def _key_whole(files: Sequence[Loaded]) -> int:
    """The same, searched on all its files. It sorts beside the key of the first."""
    return 2 * min(each.file.key for each in files) + 1


def _first_file_key(object_keys: Ints) -> Ints:
    """0 for a protected object."""
    return object_keys.clip(0) // 2


def _own_groups(links: Links, loaded: Sequence[Loaded], own_keys: set[int]) -> list[list[Loaded]]:
    """The files of each object that has a file among the protected inputs."""
    return [files for files in by_object(links, loaded) if any(each.file.key in own_keys for each in files)]


def _protected(
    job: Job, links: Links, loaded: Sequence[Loaded], own_keys: set[int], rejected: list[Rejected]
) -> list[Orbiter]:
    """The files of any whose orbit cannot be made are added to `rejected`."""
    groups = _own_groups(links, loaded, own_keys)
    orbiters, failed = with_orbits(
        job, links, dict(enumerate(groups, -len(groups))), rejected_by_identity(links, rejected)
    )
    rejected += failed
    return orbiters


def _identities(links: Links, loaded: Iterable[Loaded]) -> set[str]:
    return {identity_of(links, each.file) for each in loaded}


def _of_protected_objects(links: Links, ours: Sequence[Loaded], theirs: Iterable[File]) -> tuple[set[int], Wanted]:
    """Of the other files that have a protected object's identity: the keys of mere copies, and the rest."""
    identities = _identities(links, ours)
    contents = {(identity_of(links, each.file), each.file.content) for each in ours}
    alike = [file for file in theirs if identity_of(links, file) in identities]
    copies = {file.key for file in alike if (identity_of(links, file), file.content) in contents}
    return copies, Wanted(file.key for file in alike if file.key not in copies)


def _outline(protected: Orbiter) -> tuple[object, ...]:
    """All that a search takes from an object, or says of it."""
    tracked, orbit = protected
    arcs = [(arc.start, arc.stop, arc.is_tabulated, tracked.files[arc.edition].key) for arc in orbit.arcs]
    return arcs, tracked.gaps.tolist(), tracked.conflicts, tracked.warnings


def _with_designator(links: Links, tracked: Tracked) -> Tracked:
    designators = (links.designator_of(file.object) for file in tracked.files)
    return replace(tracked, designator=next(filter(None, designators), None))


class _Batch(NamedTuple):
    """Some of the other files, for one worker."""

    tasks: list[Task]
    wanted: Wanted | None = None
    links: Links | None = None
    """If given, the files of one object are joined."""
    lost: Mapping[str, Sequence[Rejected]] = {}


class _Searched(NamedTuple):
    objects: list[Tracked]
    rejected: list[Rejected]
    approaches: Approaches


class _Sweep:
    """One search of these protected objects. Making it searches them against each other."""

    def __init__(self, job: Job, workers: Workers, protected: list[Orbiter]) -> None:
        self._job, self._workers, self.protected = job, workers, protected
        self._arcs = arcs_of(protected)
        self._batch_size = min(max(_SMALLEST_BATCH, len(protected)), _LARGEST_BATCH)
        self.others: dict[int, Tracked] = {}
        self.rejected: list[Rejected] = []
        self.approaches = Spool(Approaches.none())
        self._identities = by_identity(each.tracked for each in protected)
        watches = job.watchlist.among(self._identities)
        for found in workers.run(approaches_in, job.reach, time_blocks_of(self._arcs, watches)):
            self._shelve(found)

    @property
    def objects(self) -> list[Tracked]:
        """In order of key."""
        return sorted([*(each.tracked for each in self.protected), *self.others.values()], key=lambda each: each.key)

    def again_if_changed(self, protected: list[Orbiter], places: Sequence[int]) -> "_Sweep":
        """This sweep; or a new one over the inputs at these places, if the protected objects are not what they were."""
        if list(map(_outline, protected)) == list(map(_outline, self.protected)):
            return self
        self.approaches.close()
        sweep = _Sweep(self._job, self._workers, protected)
        sweep.each_alone(places)
        return sweep

    def forget(self, file_keys: Iterable[int]) -> None:
        """The objects that these files were searched as."""
        for file_key in file_keys:
            self.others.pop(_key_alone(file_key), None)

    def each_alone(self, places: Sequence[int]) -> None:
        """Search every other file as an object of its own."""
        self._search(map(_Batch, batched(self._workers.reading(places), self._batch_size)))

    def each_whole(self, links: Links, lost: Mapping[str, Sequence[Rejected]]) -> None:
        """Search again the other objects that have several files, or a lost one."""
        files_of = defaultdict(list)
        for tracked in self.others.values():
            files_of[identity_of(links, tracked.newest)].append(tracked.newest.key)
        again = [keys for identity, keys in files_of.items() if len(keys) > 1 or identity in lost]
        self.forget(chain.from_iterable(again))
        wanted = (Wanted(chain.from_iterable(some)) for some in batched(again, self._batch_size))
        self._search(_Batch(list(self._workers.reading(x.places, x)), x, links, lost) for x in wanted)

    def _search(self, batches: Iterable[_Batch]) -> None:
        for objects, rejected, found in self._workers.run(
            _search_batch, (self._job, self._arcs, self._identities), batches
        ):
            self.others |= {tracked.key: tracked for tracked in objects}
            self.rejected += rejected
            self._shelve(found)

    def _shelve(self, found: Approaches) -> None:
        """By the primary, and among one primary's by the secondary's place in the inputs."""
        keys_below_zero = -min((each.tracked.key for each in self.protected), default=-1)
        primary = found.objects[0] + keys_below_zero
        secondary_share = place_of(_first_file_key(found.objects[1])) / len(self._workers.inputs)
        self.approaches.add(found, (_SHELVES * (primary + secondary_share) / keys_below_zero).astype(int))


def _search_batch(shared: tuple[Job, list[OwnedArc], dict[str, int]], batch: _Batch) -> _Searched:
    job, protected_arcs, protected_identities = shared
    loaded, rejected = _read_batch(job, batch)
    if batch.links is None:
        files_by_key = {_key_alone(each.file.key): [each] for each in loaded}
    else:
        files_by_key = {_key_whole(files): files for files in by_object(batch.links, loaded)}
    others, failed = with_orbits(job, batch.links or Links(), files_by_key, batch.lost)
    rejected += failed
    identities = by_identity(each.tracked for each in others)
    watches = job.watchlist.among(identities | protected_identities, involving=identities)
    blocks = time_blocks_of([*protected_arcs, *arcs_of(others)], watches.take(watches.objects[0] < 0))
    found = [approaches_in(job.reach, block) for block in blocks if (block.owner >= 0).any()]
    return _Searched([each.tracked for each in others], rejected, Approaches.join([Approaches.none(), *found]))


def _read(
    job: Job, workers: Workers, places: Sequence[int], wanted: Wanted | None = None
) -> tuple[list[Loaded], list[Rejected]]:
    batches = (_Batch(tasks, wanted) for tasks in batched(workers.reading(places, wanted), _FILES_TO_A_READER))
    read = list(workers.run(_read_batch, job, batches))
    return [each for loaded, _ in read for each in loaded], [each for _, rejected in read for each in rejected]


def _read_batch(job: Job, batch: _Batch) -> tuple[list[Loaded], list[Rejected]]:
    with np.errstate(all="ignore"):
        read = [each for task in batch.tasks for each in read_states(task, job.context, batch.wanted)]
    return [each for each in read if isinstance(each, Loaded)], [each for each in read if isinstance(each, Rejected)]
