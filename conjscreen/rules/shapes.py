"""The shapes and attitudes that the settings name."""

import itertools
import re
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from conjscreen.arrays import Floats, Ints
from conjscreen.errors import InputError
from conjscreen.formats.ephemeris.aem import read_attitude
from conjscreen.formats.files.text import parse_number
from conjscreen.formats.mesh import read_vertices
from conjscreen.orbits.attitude import Attitude
from conjscreen.orbits.earth import EarthOrientation
from conjscreen.rates.hull import Polyhedron
from conjscreen.rates.hull_rate import CollisionHull, Pose
from conjscreen.rates.integrate import SurfaceRate, cloud_at, overlap_at, through_sphere
from conjscreen.rates.search import Course
from conjscreen.rules.settings import Settings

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


def holding_radius(bodies: Bodies, combined: Floats, own: Floats) -> Floats:
    """Of the two spheres together. An object with no shape gets what a combined radius leaves, or else its own.

    `own` is (2, n). It and `combined` are NaN where there is none.
    """
    shaped = sum(body.radius or 0 for body in bodies)
    bare = [body.radius is None for body in bodies]
    return np.where(any(bare) & (combined >= shaped), combined, shaped + own[bare].sum(axis=0))


def hbr_fault(bodies: Bodies, hbr: float | None) -> str | None:
    """What is wrong with a user's combined radius that cannot hold the one shape."""
    radii = [body.radius for body in bodies if body.radius is not None]
    if hbr is None or len(radii) != 1 or hbr >= radii[0]:
        return None
    return (
        f"--hbr is the combined radius, and {hbr:g} m is less than the shape's own {radii[0]:.3g} m; give both shapes"
    )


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
