"""Eph-Pc for the encounters of objects that stay together."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from conjscreen.arrays import Floats
from conjscreen.errors import InputError
from conjscreen.fleet.encounters import Encounters
from conjscreen.fleet.survey import Crew, Job, Survey
from conjscreen.orbits.ephemeris import Ephemeris, Segment, outside
from conjscreen.orbits.trajectory import Trajectory
from conjscreen.pairs.verdict import assess
from conjscreen.rates.pair import TrajectoryPair
from conjscreen.rules.settings import Settings
from conjscreen.rules.setup import Setup
from conjscreen.rules.shapes import read_bodies

_FAILED = {"not_converged": True, "risk": "unknown"}


class _Task(NamedTuple):
    objects: list[tuple[Ephemeris, tuple[float, ...] | None]]
    """Each with the sigmas to assume."""
    radius: float
    start: int
    stop: int


def eph_pc_rows(
    job: Job, crew: Crew, survey: Survey, encounters: Encounters, radii: Floats, tables: dict[int, Ephemeris]
) -> list[dict[str, Any]]:
    """For each, the row that `eph` would give for the two spheres; empty if a file could not be read whole."""
    files: dict[int, list[Ephemeris]] = {}
    for number, ephemeris in sorted(tables.items()):
        files.setdefault(survey.owners[number], []).append(ephemeris)
    whole = {owner: _joined(some) for owner, some in files.items() if len(some) == len(survey.crafts[owner].entries)}

    def tasks() -> Iterator[_Task]:
        for i, numbers in enumerate(encounters.approach.entry.T):
            owners = [survey.owners[number] for number in numbers]
            objects = [
                (whole[owner], job.assumed_sigmas(survey.crafts[owner].newest, owner < survey.protected))
                for owner in owners
                if owner in whole
            ]
            start, stop = encounters.limits[:, i].tolist()
            yield _Task(objects, float(radii[i]), max(start, job.limits[0]), min(stop, job.limits[1]))

    spheres = replace(job.setup, metrics=[], bodies=read_bodies(Settings(), None))
    return list(crew.run(_assess, spheres, tasks()))


def _joined(newest_first: list[Ephemeris]) -> Ephemeris:
    segments: list[Segment] = []
    for ephemeris in newest_first:
        segments += outside(ephemeris.segments, segments)
    return replace(
        newest_first[0],
        segments=tuple(segments),
        jumps=np.concatenate([each.jumps for each in newest_first], axis=1),
        stop=max(each.stop for each in newest_first),
    )


def _assess(setup: Setup, task: _Task) -> dict[str, Any]:
    if len(task.objects) < 2:
        return {}
    both = [ephemeris for ephemeris, _ in task.objects]
    start, stop = max(task.start, *(x.start for x in both)), min(task.stop, *(x.stop for x in both))
    try:
        with np.errstate(all="ignore"):
            variance = setup.settings.default_variance_m2
            first, second = (Trajectory(ephemeris, start, variance, sigmas) for ephemeris, sigmas in task.objects)
            pair = TrajectoryPair(first, second, task.radius, 0.0, float(first.seconds(stop)))
            return assess(pair, setup, with_curve=False)[0] if len(pair.with_covariance) else {}
    except (InputError, ArithmeticError, ValueError, MemoryError):
        return _FAILED
