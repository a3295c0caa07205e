"""The collision rate through a sphere (Hall 2025, eq. 23), and the chance of being inside one."""

from functools import cache

import numpy as np

from conjscreen.arrays import (
    Floats,
    blocks,
    diagonal,
    dot,
    gauss_legendre,
    norm,
    perpendiculars,
    total,
)
from conjscreen.metrics.pc import pc_2d
from conjscreen.metrics.plane import EncounterPlane
from conjscreen.rates.flow import Cloud, Flow

_ORDERS = np.array([2, 3, 5, 7, 10, 14, 20, 28, 40])
_FIRST_OCTANT_LEVEL = 3
_REACH = 5.0  # sigmas


def sphere_rate(flow: Flow, tolerance: Floats) -> tuple[Floats, Floats]:
    """Collisions per second and an estimate of their error.

    Each point gets the rule that suits it, at rising orders until two agree within its relative `tolerance`.
    """
    cloud = flow.cloud
    reach = cloud.radius / cloud.sigma
    sharpness = np.sqrt(reach[0] ** 2 + norm(reach * cloud.mean / cloud.sigma))
    thin = sharpness > 6
    level = np.where(thin, _FIRST_OCTANT_LEVEL, np.searchsorted(_ORDERS, 1.4 + 1.2 * sharpness))
    rate, error = np.full((2, len(level)), np.nan)
    pending = np.isfinite(sharpness)
    for current, order in enumerate(_ORDERS):
        for rule, chosen in ((_by_octants, thin), (_along_flow, ~thin)):
            index = np.flatnonzero(pending & chosen & (level <= current))
            for block in blocks(len(index), 8 * order * order) if len(index) else ():
                i = index[block]
                value = rule(flow.take(i), order)
                rate[i], error[i] = value, np.abs(value - rate[i])
        pending &= ~(error <= tolerance * rate)
    return rate, error


@cache
def _hemisphere(order: int) -> tuple[Floats, Floats]:
    height, weights = gauss_legendre(order)
    count = 2 * order + 2
    angle = (np.arange(count) + 0.5) * (2 * np.pi / count)
    ring = np.sqrt(1 - height**2)
    nodes = np.array([ring * np.cos(angle), ring * np.sin(angle), height * np.ones(count)])
    return nodes.reshape(3, -1, 1), np.repeat(weights * (2 * np.pi / count), count, axis=0)


def _along_flow(flow: Flow, order: int) -> Floats:
    """A product rule with its pole along the flow, split at the equator, where the integrand has a kink."""
    nodes, weights = _hemisphere(order)
    speed, radius = norm(flow.velocity), flow.cloud.radius
    pole = np.where(speed > 0, -flow.velocity / speed, [[0.0], [0.0], [1.0]])
    across = perpendiculars(pole)
    ring, height = across[0][:, None] * nodes[0] + across[1][:, None] * nodes[1], pole[:, None] * nodes[2]
    rate = total(flow.flux((ring + height) * radius, ring + height) * weights)
    # Entries from behind need a velocity that differs from the mean flow.
    stirring = np.sqrt(np.abs(total(diagonal(flow.dispersion))) + radius**2 * total(dot(flow.shear, flow.shear)))
    if len(i := np.flatnonzero(stirring > 0.01 * speed)):
        normals = np.take(ring - height, i, axis=-1)
        rate[i] += total(flow.take(i).flux(normals * radius[i], normals) * weights)
    return rate * radius**2


def _box(cloud: Cloud) -> tuple[Floats, Floats]:
    """Limits on each axis, in radii, outside which the sphere holds no density to speak of."""
    half = cloud.sigma * np.hypot(cloud.surface_mahalanobis, _REACH)
    near = np.where(cloud.inside, np.inf, _REACH * cloud.sigma)
    low = np.maximum(cloud.mean - half, cloud.surface_point - near)
    return low / cloud.radius, np.minimum(cloud.mean + half, cloud.surface_point + near) / cloud.radius


_OCTANTS = np.array(np.meshgrid([1.0, -1.0], [1.0, -1.0], [1.0, -1.0])).reshape(3, 8, 1)


def _by_octants(flow: Flow, order: int) -> Floats:
    """For a radius of many sigmas: a product rule on just the band or spot that the cloud touches in each octant."""
    low, high = (limit[:, None] * _OCTANTS for limit in _box(flow.cloud))
    low, high = np.clip(np.minimum(low, high), 0, 1), np.clip(np.maximum(low, high), 0, 1)
    south = np.maximum(np.arcsin(low[0]), np.arccos(np.minimum(np.hypot(high[1], high[2]), 1)))
    north = np.minimum(np.arcsin(high[0]), np.arccos(np.minimum(np.hypot(low[1], low[2]), 1)))
    used = (north > south) & (high > low).all(axis=0)
    octant, point = np.nonzero(used)
    low, high, south, north = low[:, used], high[:, used], south[used], north[used]

    nodes, weights = gauss_legendre(order)
    latitude = south + (north - south) * nodes
    ring = np.cos(latitude)
    west = np.maximum(np.arccos(np.minimum(high[1] / ring, 1)), np.arcsin(np.minimum(low[2] / ring, 1)))
    east = np.minimum(np.arccos(np.minimum(low[1] / ring, 1)), np.arcsin(np.minimum(high[2] / ring, 1)))
    span = np.maximum(east - west, 0)
    t = np.tan((west + span * nodes[:, None]) / 2)
    scale = ring / (1 + t * t)
    normals = np.array([np.broadcast_to(np.sin(latitude), t.shape), (1 - t * t) * scale, 2 * t * scale])
    normals = normals.reshape(3, order * order, -1) * _OCTANTS[:, octant, 0][:, None]
    areas = (weights[:, None] * (weights * ring * span * (north - south))).reshape(order * order, -1)
    some = flow.take(point)
    rates = total(some.flux(normals * some.cloud.radius, normals) * areas) * some.cloud.radius**2
    return np.bincount(point, rates, len(flow.cloud.radius)).astype(float)


def probability_inside(cloud: Cloud, order: int = 40) -> Floats:
    """The cloud's mass in the sphere: 2D probabilities of slices across its thinnest axis."""
    nodes, weights = gauss_legendre(order)
    radius, sigma = cloud.radius, cloud.sigma[0]
    first, last = np.arcsin(np.clip((cloud.densest_point[0] + [[-_REACH], [_REACH]] * sigma) / radius, -1, 1))
    latitude = first + (last - first) * nodes
    ring = radius * np.cos(latitude)
    slices = EncounterPlane(np.tile(cloud.mean[:0:-1], order), np.tile(cloud.sigma[:0:-1], order), ring.ravel())
    density = np.exp(-0.5 * ((radius * np.sin(latitude) - cloud.mean[0]) / sigma) ** 2) / (np.sqrt(2 * np.pi) * sigma)
    return np.minimum(total(pc_2d(slices).reshape(ring.shape) * density * ring * weights) * (last - first), 1)
