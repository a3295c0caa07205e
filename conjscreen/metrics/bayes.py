"""Posterior collision probabilities under proper priors (Carpenter et al. 2025, sections 3.1, 3.2 and 3.4)."""

from math import ceil, comb, factorial
from typing import NamedTuple

import numpy as np
from scipy.special import gammaln

from conjscreen.arrays import (
    Bools,
    Floats,
    blocks,
    congruence,
    cross,
    dot,
    gauss_legendre,
    identity,
    matmul,
    matvec,
    norm,
    total,
    transpose,
)
from conjscreen.metrics.pc import normal_mass, pc_2d
from conjscreen.metrics.plane import EncounterPlane


def mass_in_ellipsoid(plane: EncounterPlane, shape: Floats) -> Floats:
    """The Gaussian's mass where |shape x| <= 1: an ellipsoid's slice. `shape`, (3, 2, n), acts on the plane's axes."""
    (a, b), (_, c) = matmul(transpose(shape), shape)
    to_circle = np.array([[np.sqrt(a), b / np.sqrt(a)], [np.zeros_like(a), np.sqrt(c - b * b / a)]])
    covariance = congruence(to_circle, identity(2) * plane.sigma**2)
    return pc_2d(EncounterPlane.from_covariance(matvec(to_circle, plane.miss), covariance, np.ones_like(a)))


def mass_in_box(plane: EncounterPlane, shape: Floats) -> Floats:
    """The Gaussian's mass where every component of |shape x| is at most 1: a box's slice."""
    a, b = transpose(shape)
    a, b = a * np.copysign(1, b), np.maximum(np.abs(b), 1e-12 * np.abs(shape).max(axis=(0, 1)))
    pairs = ((0, 1), (0, 2), (1, 2))
    extent = np.min([(b[i] + b[j]) / np.abs(a[i] * b[j] - a[j] * b[i]) for i, j in pairs], axis=0)
    centre, sigma = np.clip(plane.miss[0], -extent, extent), plane.sigma[0]
    low, high = np.maximum(centre - 7 * sigma, -extent), np.minimum(centre + 7 * sigma, extent)
    mass = np.empty_like(low)
    nodes, weights = gauss_legendre(512)
    for s in blocks(len(mass), len(nodes)):
        x = low[s] + (high - low)[s] * nodes
        bottom = ((-1 - a[:, None, s] * x) / b[:, None, s]).max(axis=0)
        top = np.maximum(((1 - a[:, None, s] * x) / b[:, None, s]).min(axis=0), bottom)
        chord = normal_mass(
            (bottom - plane.miss[1, s]) / plane.sigma[1, s], (top - plane.miss[1, s]) / plane.sigma[1, s]
        )
        mass[s] = total(np.exp(-0.5 * ((x - plane.miss[0, s]) / sigma[s]) ** 2) * chord * weights)
    return mass * (high - low) / (np.sqrt(2 * np.pi) * sigma)


def slice_area(shape: Floats, is_box: Bools) -> Floats:
    """Of an ellipsoid or a box, in the plane through its centre. `shape` is as for `mass_in_ellipsoid`."""
    normal = cross(*transpose(shape))
    c, b, a = np.sort(np.abs(normal), axis=0)
    with_corners_cut = 4 / a - (b + c - a).clip(0) ** 2 / np.maximum(a * b * c, 1e-300)
    return np.where(is_box, with_corners_cut, np.pi / norm(normal))


def _tilted(miss: Floats, variance: Floats, rate: Floats | float) -> tuple[Floats, Floats, Floats]:
    """A Gaussian times exp(-rate |x|^2): the product's mean and variances, and the log of its mass."""
    shrink = 1 / (1 + 2 * rate * variance)
    return miss * shrink, variance * shrink, total(0.5 * np.log(shrink) - rate * miss**2 * shrink)


def _log_moment(miss: Floats, variance: Floats, power: float) -> Floats:
    """log E |x|^(2 power), for power > -1, as a mixture of whole moments of tilted Gaussians."""
    whole = max(ceil(power + 0.5), 0)
    rest, step = whole - power, 0.4
    log_rate = np.arange(-16, 44, step)[:, None] - np.log(total(miss**2 + variance))
    mean, var, log_mass = _tilted(miss[:, None], variance[:, None], np.exp(log_rate))
    unit = total(mean**2 + var)
    cumulants = [
        2**j * factorial(j) * total((var / unit) ** j * (var + (j + 1) * mean**2) / unit) for j in range(whole)
    ]
    moments = [np.ones_like(unit)]
    for k in range(whole):
        terms_of_moment = (comb(k, j) * cumulants[j] * moments[k - j] for j in range(k + 1))
        moments.append(sum(terms_of_moment, np.zeros_like(unit)))
    terms = rest * log_rate + log_mass + whole * np.log(unit) + np.log(moments[-1])
    # Beyond both ends the terms fall geometrically.
    terms[0] -= np.log(-np.expm1(-rest * step))
    terms[-1] -= np.log(-np.expm1(-(power + 1) * step))
    return terms.max(axis=0) + np.log(total(np.exp(terms - terms.max(axis=0)))) + np.log(step) - gammaln(rest)


def pc_gamma_prior(plane: EncounterPlane, shape: float, rate: float) -> Floats:
    """Eq. 3 and 4 with a gamma prior on the squared miss distance (eq. 7). `rate` is per square metre."""
    nodes, weights = gauss_legendre(12)
    # The mass within radius r, weighted by r^(2 shape - 2), by parts, over panels in log r that shorten to the rim.
    edges = np.array([14, 10, 7, 5, 3.5, 2.5, 1.7, 1.1, 0.6, 0.25, 0])
    depth = (edges[1:] + nodes * -np.diff(edges)).reshape(-1, 1)
    span = (weights * -np.diff(edges)).reshape(-1, 1)
    depth, span = np.vstack([depth, [[edges[0]]], [[0]]]), np.vstack([span, [[1 / (2 * shape)]], [[0]]])
    factor = 2 * (1 - shape) * np.exp((2 - 2 * shape) * depth) * span
    factor[-1] = 1
    posterior = np.empty_like(plane.radius)
    for s in blocks(len(posterior), len(depth)):
        miss, variance, _ = _tilted(plane.miss[:, s], plane.sigma[:, s] ** 2, rate)
        radii = plane.radius[s] * np.exp(-depth)
        discs = EncounterPlane(np.tile(miss, len(depth)), np.tile(np.sqrt(variance), len(depth)), radii.ravel())
        within = total(pc_2d(discs).reshape(radii.shape) * factor)
        posterior[s] = within * np.exp(
            (2 * shape - 2) * np.log(plane.radius[s]) - _log_moment(miss, variance, shape - 1)
        )
    return np.clip(posterior, 0, 1)


class GammaFit(NamedTuple):
    shape: float
    rate: float
    """Per square metre. Both are NaN where the moments fit no gamma distribution."""


def fit_gamma_prior(plane: EncounterPlane) -> GammaFit:
    """The method of moments of section 3.4."""
    t, precision = dot(plane.whitened_miss, plane.whitened_miss), 1 / plane.sigma**2
    a, b = precision[0] + precision[1], precision[0] - precision[1]
    first = 2 * (t.mean() - 2) / a.mean()
    second = 4 * ((t * t).mean() - 8 - 4 * first * a.mean()) / (a * a + b * b / 2).mean()
    variance = second - first**2
    return GammaFit(first**2 / variance, first / variance) if first > 0 and variance > 0 else GammaFit(np.nan, np.nan)
