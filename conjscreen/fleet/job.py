"""What a screening is asked to do, and who does the work."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import islice
from typing import Any, TypeVar

from conjscreen.fleet.files import Input, Task, Wanted, tasks_of
from conjscreen.fleet.search.sieve import Reach
from conjscreen.fleet.watches import Watchlist
from conjscreen.messages.context import Context
from conjscreen.orbits.ephemeris import Ephemeris
from conjscreen.orbits.orbit import Orbit
from conjscreen.orbits.tables.orbit import TableOrbit
from conjscreen.workers.tasks import run_tasks

Item = TypeVar("Item")


@dataclass(frozen=True)
class Job:
    context: Context
    within: tuple[float, ...]
    """The screening ellipsoid's semi-axes, in RTN."""
    limits: tuple[int, int]
    """The instants from which and up to which to screen."""
    now: int | None = None
    """The present, if time before it is to raise no alarm."""
    watchlist: Watchlist = field(default_factory=Watchlist)

    @property
    def reach(self) -> Reach:
        """A Gaussian in the encounter plane has exp(-k^2 / 2) of its mass beyond k sigmas. That is set to yellow."""
        settings = self.context.settings
        defaults = settings.debris_radius_m, settings.rocket_body_radius_m, settings.other_radius_m
        largest_radius = settings.hbr_m or 2 * max(*defaults, *self.context.sizes.values())
        return Reach(max(self.within), largest_radius, math.sqrt(-2 * math.log(settings.yellow)))

    def orbit_of(self, ephemeris: Ephemeris, is_protected: bool) -> Orbit:
        """With the user's sigmas for want of a covariance."""
        settings = self.context.settings
        sigmas = settings.primary_sigma_m if is_protected else settings.secondary_sigma_m
        return TableOrbit(ephemeris, settings.default_variance_m2, sigmas, self.limits)


@dataclass(frozen=True)
class Workers:
    """The inputs, and the processes or the cluster that work on them."""

    inputs: Sequence[Input]
    jobs: int
    scheduler: str | None
    progress: Callable[[int, int], None]
    """Told the files done and the files in all, of the present pass."""

    def run(self, function: Callable[[Any, Any], Item], shared: object, tasks: Iterable[Any]) -> Iterator[Item]:
        return run_tasks(function, shared, tasks, self.jobs, self.scheduler)

    def reading(self, places: Sequence[int], wanted: Wanted | None = None) -> Iterator[Task]:
        """The tasks that read the inputs at these places; with `wanted`, only those that may hold such a file."""
        for done, place in enumerate(places):
            if done % 8 == 0:
                self.progress(done, len(places))
            for task in tasks_of(self.inputs[place], place, is_remote=bool(self.scheduler)):
                if wanted is None or wanted.may_be_in(task):
                    yield task


def batched(items: Iterable[Item], size: int) -> Iterator[list[Item]]:
    stream = iter(items)
    while batch := list(islice(stream, size)):
        yield batch
