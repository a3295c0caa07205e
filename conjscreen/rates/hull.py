"""Convex shapes, and the collision hull of two: one plus the other reflected (Hall 2025, section VII.A)."""

from dataclasses import dataclass
from functools import cache, cached_property
from typing import NamedTuple, Self

import numpy as np

from conjscreen.arrays import Floats, Ints, cross, dot, norm, unit
from conjscreen.errors import InputError

_SPHERE_POINTS = 200
_AXIS = np.array([[0.0, -0.62, 0.27], [0.62, 0.0, -0.736], [-0.27, 0.736, 0.0]])
_NUDGE = np.eye(3) + 1e-6 * _AXIS + 0.5e-12 * _AXIS @ _AXIS
"""A microradian about no special axis, after which no two faces or edges are exactly parallel."""


class Facets(NamedTuple):
    """Triangles of a collision hull, each corner the sum of a point of either shape. Unused places have no area."""

    first: Floats
    """(3 coordinates, 3 corners, triangles, times)"""
    second: Floats
    normals: Floats
    """(3, triangles, times), outward."""


@dataclass(frozen=True)
class Polyhedron:
    vertices: Floats
    """(3, n)"""
    faces: Ints
    """(3, m): the corners of each triangle."""
    normals: Floats
    edges: Ints
    """(4, k): the two ends of each edge, then the two faces that meet in it."""

    @classmethod
    def enclosing(cls, points: Floats) -> Self:
        from scipy.spatial import ConvexHull

        if points.shape[1] < 4:
            raise InputError(f"a solid needs at least 4 vertices, and there are {points.shape[1]}")
        extents = np.linalg.svd(points - points.mean(axis=1, keepdims=True), compute_uv=False)
        if extents[2] <= 1e-6 * extents[0]:
            raise InputError("the vertices are flat: they lie in one plane. Give a panel its thickness")
        hull = ConvexHull(points.T)
        kept, faces = np.unique(hull.simplices, return_inverse=True)
        faces, normals = faces.reshape(-1, 3), hull.equations[:, :3].T
        face, corner = np.nonzero(hull.neighbors > np.arange(len(faces))[:, None])
        edges = np.array([faces[face, corner - 1], faces[face, corner - 2], face, hull.neighbors[face, corner]])
        creased = norm(cross(normals[:, edges[2]], normals[:, edges[3]])) > 1e-9
        return cls(points[:, kept], faces.T, normals, edges[:, creased])

    @property
    def radius(self) -> float:
        """Of the sphere about the body's origin that holds it."""
        return float(norm(self.vertices).max())

    @cached_property
    def rounded(self) -> Facets:
        """The sum with a unit sphere. The sum with any other has `second` scaled."""
        return minkowski_facets(self, _faceted_sphere(), np.eye(3)[:, :, None])


@cache
def _faceted_sphere() -> Polyhedron:
    """Fibonacci points, set out so that the mean outline has a unit circle's area."""
    i = np.arange(_SPHERE_POINTS) + 0.5
    height, angle = 1 - 2 * i / _SPHERE_POINTS, np.pi * (1 + np.sqrt(5)) * i
    points = np.array([np.sqrt(1 - height**2) * np.cos(angle), np.sqrt(1 - height**2) * np.sin(angle), height])
    a, b, c = points[:, Polyhedron.enclosing(points).faces].swapaxes(0, 1)
    return Polyhedron.enclosing(points * np.sqrt(8 * np.pi / norm(cross(b - a, c - a)).sum()))


def minkowski_facets(first: Polyhedron, second: Polyhedron, turn: Floats) -> Facets:
    """The hull in the first body's axes, for each rotation `turn` of the second into them.

    Its faces are each shape's own, moved to the other's farthest vertex that way, and a parallelogram for each
    two edges whose ranges of outward normals cross. This takes all times at once, as a hull algorithm cannot.
    """
    reflect = -(_NUDGE @ turn.transpose(2, 0, 1))
    times = len(reflect)
    vertices, normals = reflect @ second.vertices, reflect @ second.normals
    to_second = np.take_along_axis(vertices, (first.normals.T @ vertices).argmax(axis=2)[:, None], axis=2)
    to_first = first.vertices[:, (first.vertices.T @ normals).argmax(axis=1)].swapaxes(0, 1)

    time, i, j = _crossing_edges(first, second, reflect, normals)
    slot = np.arange(len(time)) - np.searchsorted(time, time)
    own, count = first.faces.shape[1], first.faces.shape[1] + second.faces.shape[1]
    width = slot.max(initial=-1) + 1
    a, b = np.zeros((2, times, 3, 3, count + 2 * width))
    outward = np.zeros((times, 3, count + 2 * width))
    a[..., :own], b[..., :own], outward[..., :own] = (
        first.vertices[:, first.faces],
        to_second[:, :, None],
        first.normals,
    )
    a[..., own:count], b[..., own:count], outward[..., own:count] = (
        to_first[:, :, None],
        vertices[:, :, second.faces],
        normals,
    )

    ends_a = first.vertices[:, first.edges[:2, i]]
    ends_b = np.array([vertices[time, :, second.edges[end, j]].T for end in (0, 1)]).swapaxes(0, 1)
    across = unit(cross(ends_a[:, 1] - ends_a[:, 0], ends_b[:, 1] - ends_b[:, 0]))
    across *= np.sign(dot(across, first.normals[:, first.edges[2, i]] + first.normals[:, first.edges[3, i]]))
    for half, (corners_a, corners_b) in enumerate((([0, 1, 1], [0, 0, 1]), ([0, 1, 0], [0, 1, 1]))):
        place = count + half * width + slot
        a[time, :, :, place], b[time, :, :, place] = (
            ends_a[:, corners_a].transpose(2, 0, 1),
            ends_b[:, corners_b].transpose(2, 0, 1),
        )
        outward[time, :, place] = across.T
    return Facets(*(np.ascontiguousarray(np.moveaxis(x, 0, -1)) for x in (a, b, outward)))


def _crossing_edges(first: Polyhedron, second: Polyhedron, reflect: Floats, normals: Floats) -> tuple[Ints, Ints, Ints]:
    """(time, edge of the first, edge of the second) where their arcs of normals cross, in order of time."""
    poles_a = unit(cross(first.normals[:, first.edges[3]], first.normals[:, first.edges[2]]))
    poles_b = -reflect @ unit(cross(second.normals[:, second.edges[3]], second.normals[:, second.edges[2]]))
    above_b = first.normals.T @ poles_b > 0
    found = []
    step = max(2**22 // (len(reflect) * second.edges.shape[1]), 1)
    for start in range(0, first.edges.shape[1], step):
        some = slice(start, start + step)
        above_a = poles_a[:, some].T @ normals > 0
        c, d = (np.take(above_a, second.edges[side], axis=2) for side in (2, 3))
        a, b = (np.take(above_b, first.edges[side, some], axis=1) for side in (2, 3))
        found.append(np.array(np.nonzero((c != d) & (a != b) & (c == b))) + np.array([[0], [start], [0]]))
    time, i, j = np.concatenate(found, axis=1)
    order = np.argsort(time, kind="stable")
    return time[order], i[order], j[order]
