"""The collision rate through a collision hull.

The flux runs along each face's own normal, relative to the turning surface. Hall (2025) prints it along the
radius (eq. 37), which is 70 times too low for a plate seen face-on.
"""

import itertools
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from conjscreen.arrays import Floats, Ints, cross, dot, identity, matmul, matvec, norm, take, total, transpose
from conjscreen.rates.ball import draw_inside
from conjscreen.rates.flow import Cloud, Flow
from conjscreen.rates.hull import Facets, Polyhedron, minkowski_facets
from conjscreen.rates.sequence import roberts_sequence

Pose = tuple[Floats, Floats]
"""A body's axes as columns in space, and its angular velocity."""

_REACH2 = 25.0
_MOST_TRIANGLES, _MOST_ROUNDS = 400_000, 120


@dataclass(frozen=True)
class CollisionHull:
    """A polyhedron of None is a sphere, whose radius is what the combined radius leaves for it."""

    shapes: tuple[Polyhedron | None, Polyhedron | None]
    poses: Callable[[Ints, Floats], tuple[Pose, Pose]]
    """Of both bodies, in a piece at a time."""

    def _surface(self, frame: Floats, radius: Floats, poses: tuple[Pose, Pose]) -> tuple[Floats, Floats, Floats]:
        """Corners and normals on the frame's axes, and each corner's outward speed."""
        first, second = self.shapes
        spins = [matvec(frame, spin) for _, spin in poses]
        if first and second:
            axes = poses[0][0]
            facets = minkowski_facets(first, second, matmul(transpose(axes), poses[1][0]))
        else:
            solid, side = (first, 0) if first else (second, 1)
            assert solid
            axes, spins = poses[side][0] * (1 - 2 * side), [spins[side], 0 * spins[side]]
            facets = Facets(solid.rounded.first, solid.rounded.second * (radius - solid.radius), solid.rounded.normals)
        turn = matmul(frame, axes)
        a, b = (matvec(turn[:, :, None, None], part) for part in facets[:2])
        normals = matvec(turn[:, :, None], facets.normals)
        speeds = dot(cross(normals, spins[0][:, None])[:, None], a) + dot(cross(normals, spins[1][:, None])[:, None], b)
        return a + b, normals, speeds

    def _posed(self, piece: Ints, time: Floats) -> Iterator[tuple[slice, tuple[Pose, Pose]]]:
        """As many of the times at once as the hull's faces leave room for."""
        faces = sum(shape.faces.shape[1] if shape else 400 for shape in self.shapes)
        poses = self.poses(piece, time)
        for start in range(0, len(time), step := max(6000 // faces, 1)):
            some = slice(start, start + step)
            first, second = ((take(axes, some), take(spin, some)) for axes, spin in poses)
            yield some, (first, second)

    def rate(self, flow: Flow, piece: Ints, time: Floats, tolerance: Floats) -> tuple[Floats, Floats]:
        result = np.zeros((2, len(time)))
        for some, poses in self._posed(piece, time):
            part = flow.take(some)
            result[:, some] = _through_triangles(part, *self._surface(part.cloud.axes, part.cloud.radius, poses))
        return result[0], result[1]

    def planes(self, piece: Ints, time: Floats, radius: float) -> Iterator[tuple[Floats, Floats]]:
        """At each time, the faces' outward normals in space, one to a row, and their distances from the origin."""
        for some, poses in self._posed(piece, time):
            ones = np.ones_like(time[some])
            corners, normals, _ = self._surface(identity(3) * ones, radius * ones, poses)
            yield from zip(normals.T, dot(normals, corners[:, 0]).T, strict=True)

    def probability_inside(self, cloud: Cloud, piece: Ints, time: Floats) -> float:
        """For one cloud: the weighted share of points in the sphere that lie in the hull."""
        corners, normals, _ = self._surface(cloud.axes, cloud.radius, self.poses(piece, time))
        planes, offsets = normals[:, :, 0].T, dot(normals, corners[:, 0])
        mass, count = 0.0, 32
        for batch in range(count):
            points, log_density = draw_inside(cloud.take(np.zeros(1024, int)), roberts_sequence(1024 * batch, 1024, 3))
            points = cloud.axes[:, :, 0] @ points
            z = (points - cloud.mean) / cloud.sigma
            mass += float(np.mean((planes @ points <= offsets).all(axis=0) * np.exp(-0.5 * dot(z, z) - log_density)))
        return min(mass / count / ((2 * np.pi) ** 1.5 * float(cloud.sigma.prod())), 1.0)


def _through_triangles(flow: Flow, corners: Floats, normals: Floats, speeds: Floats) -> tuple[Floats, Floats]:
    """A three-point rule on each triangle, halving those across which the density or the flow's sense changes."""
    count = corners.shape[-1]
    owner, rate = np.arange(count), np.zeros(count)
    cloud = flow.cloud
    cut = np.sqrt(np.where(cloud.inside, 0, cloud.surface_mahalanobis) ** 2 + _REACH2)
    small = None
    for round_number in itertools.count(1):
        some = flow.take(owner)
        z = (corners - some.cloud.mean[:, None, None]) / some.cloud.sigma[:, None, None]
        sides = z[:, [1, 2, 0]] - z[:, [2, 0, 1]]
        lengths2 = dot(sides, sides)
        size, distance = np.sqrt(lengths2.max(axis=0)), norm(z[:, 0] + z[:, 1] + z[:, 2]) / 3
        area = norm(cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])) / 2
        small = total(area) / 400 if small is None else small

        inward = (
            speeds
            - dot(normals, some.velocity[:, None])
            - dot(matvec(transpose(some.shear)[:, :, None], normals)[:, None], corners)
        )
        blur = 2 * np.sqrt(np.abs(dot(normals, matvec(some.dispersion[:, :, None], normals))))
        most, least = inward.max(axis=0), inward.min(axis=0)
        kinked = (least < blur) & (most - least > blur) & (area > small[owner])
        steep = (size * np.maximum(distance / 2, 1) > 1) & (area > 0)
        # A triangle is clear if all its corners lie beyond the cut along the line to its middle.
        beyond = dot(z, (z[:, 0] + z[:, 1] + z[:, 2])[:, None]).min(axis=0) > 3 * distance * cut[owner]
        halve = (steep | kinked) & (most > -3 * blur) & ~beyond
        crowded = np.count_nonzero(halve) > _MOST_TRIANGLES or round_number == _MOST_ROUNDS

        middle, mean_speed = corners.sum(axis=1) / 6, speeds.sum(axis=0) / 6
        flux = (
            sum(some.flux(middle + corners[:, k] / 2, normals, mean_speed + speeds[k] / 2) for k in range(3)) * area / 3
        )
        rate += np.bincount(owner, total(flux * (crowded | ~halve)), count)
        if crowded or not halve.any():
            break

        if not steep.all():  # a kink is best cut across the longest side in metres
            sides = corners[:, [1, 2, 0]] - corners[:, [2, 0, 1]]
            lengths2 = np.where(steep, lengths2, dot(sides, sides))
        order = (lengths2[:, halve].argmax(axis=0) + np.arange(3)[:, None]) % 3
        points = np.concatenate([corners[:, :, halve], speeds[None, :, halve]])
        apex, left, right = np.take_along_axis(points, order[None], axis=1).swapaxes(0, 1)
        halves = np.concatenate(
            [[apex, left, (left + right) / 2], [apex, right, (left + right) / 2]], axis=-1
        ).swapaxes(0, 1)
        corners, speeds = np.ascontiguousarray(halves[:3, :, None]), halves[3, :, None]
        normals, owner = np.tile(normals[:, halve], 2)[:, None], np.tile(np.broadcast_to(owner, halve.shape)[halve], 2)
    return rate, np.bincount(owner, total(flux * halve), count) + rate * crowded
