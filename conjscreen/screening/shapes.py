"""The shapes and attitudes that the settings name, and the probability that they give for a message."""

import itertools
import re
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from conjscreen.arrays import Floats, Ints, congruence, group_max, take
from conjscreen.ephpc.hull import Polyhedron
from conjscreen.ephpc.hull_rate import CollisionHull, Pose
from conjscreen.ephpc.integrate import SurfaceRate, cloud_at, integrate, overlap_at, through_sphere
from conjscreen.ephpc.search import Course
from conjscreen.ephpc.window import Windows
from conjscreen.errors import InputError
from conjscreen.formats.aem import read_attitude
from conjscreen.formats.arrow import absent
from conjscreen.formats.mesh import read_vertices
from conjscreen.formats.text import parse_number
from conjscreen.orbits.attitude import Attitude
from conjscreen.orbits.earth import EarthOrientation
from conjscreen.orbits.gaussian import OrbitPair
from conjscreen.orbits.local import rigid_covariance, rtn_axes, state_rotation
from conjscreen.orbits.repair import repaired_orbit
from conjscreen.orbits.timescales import SECOND, from_utc
from conjscreen.screening.batch import Batch
from conjscreen.screening.settings import Settings

_MOST_EDGE_PAIRS = 5e7


@dataclass(frozen=True)
class Body:
    radius: float | None
    """Of the sphere about the origin that holds the shape; None where no shape is given."""
    polyhedron: Polyhedron | None
    attitude: Attitude


Bodies = tuple[Body, Body]


def read_bodies(settings: Settings, orientation: EarthOrientation | None) -> Bodies:
    first = _body("primary", settings.primary_shape, settings.primary_attitude, settings, orientation)
    second = _body("secondary", settings.secondary_shape, settings.secondary_attitude, settings, orientation)
    if (
        first.polyhedron
        and second.polyhedron
        and first.polyhedron.edges.shape[1] * second.polyhedron.edges.shape[1] > _MOST_EDGE_PAIRS
    ):
        raise InputError("the two hulls have too many edges to combine; simplify one to under 4,000 faces")
    return first, second


def _body(
    role: str, shape: str | None, attitude: str, settings: Settings, orientation: EarthOrientation | None
) -> Body:
    if shape is None and attitude.lower() != "rtn":
        raise InputError(f"--{role}-attitude has no effect without --{role}-shape")
    turned = (
        Attitude(attitude.lower()) if attitude.lower() in ("rtn", "inertial") else read_attitude(attitude, orientation)
    )
    if shape is None:
        return Body(None, None, turned)
    named = re.fullmatch(r"\s*(sphere|box)\s*:(.*)", shape, re.IGNORECASE)
    vertices = None if named else read_vertices(shape)
    try:
        if named:
            lengths = np.array([parse_number(text) for text in re.split("[x*\u00d7]", named[2].lower())])
            if len(lengths) != (3 if named[1].lower() == "box" else 1) or not (lengths > 0).all():
                raise ValueError("write sphere:R or box:XxYxZ, with lengths above 0 in metres")
            vertices = (
                np.array(list(itertools.product(*np.outer(lengths, [-0.5, 0.5])))).T if len(lengths) == 3 else None
            )
        if vertices is not None and np.abs(vertices).max(initial=0) > 1e9:
            raise ValueError("its size is absurd; lengths must be in metres")
        polyhedron = None if vertices is None else Polyhedron.enclosing(vertices)
        radius = polyhedron.radius if polyhedron else float(lengths[0])
        if radius > settings.largest_shape_m:
            hint = "lengths must be in metres, not millimetres. If it is that large, raise largest_shape_m"
            raise ValueError(
                f"it reaches {radius:g} m from its origin, which is over {settings.largest_shape_m:g} m: {hint}"
            )
        if polyhedron and radius < 0.02:
            raise ValueError(f"it reaches only {radius:g} m from its origin: lengths must be in metres, not kilometres")
    except (ValueError, InputError) as error:
        raise InputError(f"--{role}-shape {shape}: {error}") from None
    return Body(radius, polyhedron, turned)


@dataclass(frozen=True)
class HardBodies:
    """Two bodies along a course whose radius is that of their two spheres."""

    course: Course
    hull: CollisionHull | None
    """None when both are spheres."""

    @classmethod
    def along(cls, course: Course, bodies: Bodies, instants: Callable[[Ints, Floats], Ints]) -> "HardBodies":
        def poses(piece: Ints, time: Floats) -> tuple[Pose, Pose]:
            pair, when = course.pair_at(piece, time), instants(piece, time)
            return bodies[0].attitude.at(when, pair.primary.motion().state), bodies[1].attitude.at(
                when, pair.secondary.motion().state
            )

        if not any(body.polyhedron for body in bodies):
            return cls(course, None)
        spin = max(body.attitude.fastest_turn for body in bodies)
        return cls(
            replace(course, solid=True, spin=spin), CollisionHull((bodies[0].polyhedron, bodies[1].polyhedron), poses)
        )

    @property
    def surface(self) -> SurfaceRate:
        return self.hull.rate if self.hull else through_sphere

    def overlap_at(self, piece: Ints, time: Floats) -> Floats:
        chance = overlap_at(self.course, piece, time)
        if self.hull:
            clouds, _ = cloud_at(self.course, piece, time)
            for i in np.flatnonzero(chance > 1e-30)[:, None]:
                chance[i] = self.hull.probability_inside(clouds.take(i), piece[i], time[i])
        return chance


def shape_probability(batch: Batch) -> dict[str, np.ndarray]:
    bodies, body = batch.context.bodies, batch.hard_body
    radii = [
        own if given.radius is None else np.full(len(batch), given.radius)
        for given, own in zip(bodies, body.parts, strict=True)
    ]
    for side in (0, 1):  # an object with no shape is a sphere: what a combined radius leaves, or else its own
        if bodies[side].radius is None:
            left = body.radius - radii[1 - side]
            radii[side] = np.where(np.isin(body.source, ["option", "comment"]) & (left > 0), left, radii[side])
    orbits = []
    for track, state in zip(batch.tracks, batch.states_in_gcrf(batch.has_state), strict=True):
        covariance = congruence(state_rotation(rtn_axes(state)), track.repaired)
        orbits.append(
            repaired_orbit(
                state, np.where(track.has_velocity, covariance, rigid_covariance(state, covariance[:3, :3]))
            )[0]
        )
    pair = OrbitPair(orbits[0], orbits[1], radii[0] + radii[1])
    rows = np.flatnonzero((batch.covariances == 2) & np.isfinite(pair.shorter_period + pair.radius))
    pc, errors = np.full(len(batch), np.nan), absent("text", len(batch))
    if len(rows):
        windows = Windows.around(pair.take(rows), batch.extended[rows], np.zeros(len(rows)), batch.settings.window_s)
        pc[rows], errors[rows] = _probabilities(windows, bodies, from_utc(take(batch.messages["tca"], rows)))
    return {"pc_shape": pc, "error": errors}


def _probabilities(windows: Windows, bodies: Bodies, tca: Ints) -> tuple[Floats, np.ndarray]:
    def instants(piece: Ints, time: Floats) -> Ints:
        return tca[piece] + np.rint(time * SECOND).astype(np.int64)

    shaped = HardBodies.along(replace(windows.course, never_beyond=14.0), bodies, instants)
    event = shaped.course.event
    found = windows.search(shaped.course)
    integral = integrate(shaped.course, found, shaped.surface)
    pc = np.minimum(integral.nc + shaped.overlap_at(event, -windows.half_width), 1)
    errors = absent("text", len(tca))
    errors[~integral.searched | (~integral.converged & (pc > 1e-12))] = "pc_shape did not converge"
    first, last = (
        -group_max(found.panels.piece, -found.panels.left.time, len(tca)),
        group_max(found.panels.piece, found.panels.right.time, len(tca)),
    )
    for attitude in (body.attitude for body in bodies if body.attitude.segments):
        for i in np.flatnonzero(np.isfinite(first)):
            try:
                attitude.require(*instants(event[[i, i]], np.array([first[i], last[i]])))
            except InputError as error:
                errors[i] = f"no pc_shape: {error}"
    return np.where(np.equal(errors, np.array(None)), pc, np.nan), errors
