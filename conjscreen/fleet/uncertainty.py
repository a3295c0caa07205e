"""The second reading of a fleet's files: the covariances at the encounters, and whole tables for slow pairs."""

from collections import defaultdict
from dataclasses import dataclass
from itertools import chain
from typing import NamedTuple, Self

import numpy as np

from conjscreen.arrays import Bools, Floats, Ints, Stacked, congruence, identity, transpose
from conjscreen.errors import InputError
from conjscreen.fleet.encounters import Encounters
from conjscreen.fleet.files import Entry, Fault, Member, Parcel, checksum, ends_of, opened, with_files
from conjscreen.fleet.survey import Crew, Job, Survey
from conjscreen.formats.ephemeris.blocks import Block
from conjscreen.formats.ephemeris.building import add_covariances, build_ephemeris
from conjscreen.orbits.earth import EarthOrientation
from conjscreen.orbits.ephemeris import Ephemeris
from conjscreen.orbits.interpolation import Variant
from conjscreen.orbits.local import rtn_axes, state_rotation
from conjscreen.orbits.timescales import SECOND
from conjscreen.orbits.trajectory import Trajectory

_GONE = "the file changed or went away while it was being screened"
_SEAM = 1e-5  # seconds by which a time to the microsecond may lie outside its table


@dataclass(frozen=True)
class Uncertainty(Stacked):
    """Of one object at some instants."""

    covariance: Floats
    """In RTN; zero where there is none, and in the velocity terms of a table that has none."""
    widening: Floats
    """The variance, in any direction, that the table's steps and digits leave in doubt."""
    indefinite: Bools
    assumed: Bools

    @classmethod
    def unknown(cls, size: int) -> Self:
        return cls(np.zeros((6, 6, size)), np.zeros(size), np.zeros(size, bool), np.zeros(size, bool))

    def place(self, rows: Ints, part: Self) -> None:
        for name, values in vars(part).items():
            getattr(self, name)[..., rows] = values


class _Request(NamedTuple):
    number: int
    entry: Entry
    instants: Ints
    states: Floats
    bridged: Bools
    assumed: tuple[float, ...] | None
    whole: bool
    held: Member | None


class _Answer(NamedTuple):
    number: int
    uncertainty: Uncertainty | None = None
    ephemeris: Ephemeris | None = None
    error: str = _GONE


class Looked(NamedTuple):
    sides: tuple[Uncertainty, Uncertainty]
    ephemerides: dict[int, Ephemeris]
    """By entry, for the objects of slow pairs."""
    faults: list[Fault]


def look_up(job: Job, crew: Crew, survey: Survey, encounters: Encounters) -> Looked:
    """A file that fails now still gives its approaches, without covariance."""
    approach, owners = encounters.approach, np.array(survey.owners, int)
    entry, instants, states = approach.entry.ravel(), np.tile(approach.instant, 2), np.concatenate(approach.states, 1)
    bridged = approach.bridged.ravel()
    is_whole = np.isin(owners, owners[approach.entry[:, encounters.is_slow]])
    order = np.argsort(entry, kind="stable")
    rows_of = np.split(order, np.cumsum(np.bincount(entry, minlength=len(owners)))[:-1])

    requests: dict[int, dict[str, _Request]] = defaultdict(dict)
    for number, each in enumerate(survey.entries):
        if len(rows := rows_of[number]) or is_whole[number]:
            assumed = job.assumed_sigmas(each, owners[number] < survey.protected)
            wanted = instants[rows], states[:, rows], bridged[rows]
            request = _Request(number, each, *wanted, assumed, is_whole[number], survey.held.get(each.address))
            requests[each.address.place][each.address.source] = request
    sources = with_files(source for some in requests.values() for source in some)
    tasks = (
        (parcel, _for_parcel(requests[parcel.place], parcel)) for parcel in crew.parcels(sorted(requests), sources)
    )
    both, ephemerides = Uncertainty.unknown(len(entry)), {}
    errors = {request.number: _GONE for some in requests.values() for request in some.values()}
    for answer in chain.from_iterable(crew.run(_answer_parcel, job, tasks)):
        if answer.uncertainty is None:
            errors[answer.number] = answer.error
            continue
        errors.pop(answer.number, None)
        both.place(rows_of[answer.number], answer.uncertainty)
        if answer.ephemeris is not None:
            ephemerides[answer.number] = answer.ephemeris

    size = len(approach.instant)
    faults = [Fault(survey.entries[number].address.source, error) for number, error in sorted(errors.items())]
    return Looked((both.take(slice(size)), both.take(slice(size, None))), ephemerides, faults)


def _for_parcel(requests: dict[str, _Request], parcel: Parcel) -> dict[str, _Request]:
    """One document of an archive needs only its own."""
    name = getattr(parcel.content, "source", "")
    return {source: request for source, request in requests.items() if source.startswith(name)}


def _answer_parcel(job: Job, task: tuple[Parcel, dict[str, _Request]]) -> list[_Answer]:
    parcel, requests = task
    with np.errstate(all="ignore"):
        found = opened(parcel, job.setup.orientation, with_files(requests))
        return [_answer(job, requests[source], held) for source, held in found if source in requests]


def _answer(job: Job, request: _Request, held: list[Block] | Ephemeris | InputError) -> _Answer:
    try:
        if isinstance(held, InputError):
            raise held
        if not isinstance(held, Ephemeris):
            held = _built(request, held, job.setup.orientation)
    except InputError as error:
        return _Answer(request.number, error=f"{error}; its approaches are given without covariance")
    if checksum(held) != request.entry.checksum:
        return _Answer(request.number)
    placeholder = job.setup.settings.default_variance_m2
    trajectory = Trajectory(held, held.start, placeholder, request.assumed)
    return _Answer(request.number, _uncertainty(trajectory, request, placeholder), held if request.whole else None)


def _built(request: _Request, blocks: list[Block], orientation: EarthOrientation | None) -> Ephemeris:
    wanted = None if request.whole else _with_bridged_steps(request, blocks)
    if wanted is not None and request.held and request.held.ends == ends_of(blocks):
        return add_covariances(request.held.ephemeris, blocks[0], orientation, wanted)
    return build_ephemeris(request.entry.address.source, blocks, orientation, wanted, request.entry.jumps)


def _with_bridged_steps(request: _Request, blocks: list[Block]) -> Ints:
    """The instants, and for those in a bridged step the nearest states on each side."""
    if not request.bridged.any():
        return request.instants
    nodes = np.unique(np.concatenate([block.states.instants(block.clock) for block in blocks if len(block.states)]))
    after = nodes.searchsorted(request.instants[request.bridged])
    return np.concatenate([request.instants, nodes.take([after - 1, after], mode="clip").ravel()])


def _uncertainty(trajectory: Trajectory, request: _Request, placeholder: float) -> Uncertainty:
    found, spans = Uncertainty.unknown(len(request.instants)), trajectory.covariance_spans
    found.covariance[:3, :3] = identity(3) * placeholder * (trajectory.has_placeholder and trajectory.assumed is None)
    if not len(spans.run) or not len(request.instants):
        return found
    if trajectory.assumed is not None:
        found.covariance[:], found.assumed[:] = identity(6) * trajectory.assumed**2, True
        return found

    # In a bridged step, the covariance is carried from the table's nearer end.
    time = trajectory.seconds(request.instants)
    nearest = np.clip(time[:, None], spans.start, spans.stop)
    span = np.argmin(np.abs(nearest - time[:, None]), axis=1)
    at = nearest[np.arange(len(time)), span]
    longest_step = max(np.diff(segment.instants).max(initial=0) for segment in trajectory.ephemeris.segments) / SECOND
    rows = np.flatnonzero(np.abs(at - time) <= _SEAM + request.bridged * 1.01 * longest_step)
    run, at, states = spans.run[span[rows]], at[rows], request.states[:, rows]
    if len(carried := np.flatnonzero(request.bridged[rows])):
        states[:, carried] = trajectory.state(run[carried], at[carried])
    orbit = trajectory.covariances.orbit(run, at, states, Variant.BLENDED)
    motion = orbit.motion(time[rows] - at)
    to_rtn = transpose(state_rotation(rtn_axes(motion.state)))
    covariance = congruence(to_rtn, congruence(motion.jacobian, orbit.covariance))

    steps = trajectory.covariances.steps_at(run, at)
    covariance[3:, :, steps.position_only] = covariance[:, 3:, steps.position_only] = 0
    found.covariance[:, :, rows], found.indefinite[rows] = covariance, steps.indefinite
    found.widening[rows] = steps.doubt(trajectory.covariance_nodes.locate(run, at)[1])
    return found
