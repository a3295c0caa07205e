"""The encounter plane: the relative position and covariance seen along the relative velocity."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from conjscreen.arrays import Floats, Stacked, congruence, matvec, norm, perpendiculars, unit
from conjscreen.metrics.ellipse import farthest_point, nearest_point

SIGMA_FLOOR = 1e-4
"""A sigma that is zero or imaginary is raised to this share of the hard-body radius."""


@dataclass(frozen=True)
class EncounterPlane(Stacked):
    """Miss vector and sigmas, each (2, n), along the major and then the minor axis of the covariance."""

    miss: Floats
    sigma: Floats
    radius: Floats

    @classmethod
    def from_covariance(cls, miss: Floats, covariance: Floats, radius: Floats) -> Self:
        """From a miss vector and covariance on any orthonormal axes of the plane."""
        axes, sigma = _principal_axes(covariance, radius)
        return cls(matvec(axes, miss), sigma, radius)

    def scaled(self, factor: Floats | float) -> Self:
        return replace(self, sigma=self.sigma * factor)

    def turned(self, angle: Floats) -> Self:
        """With the ellipse turned about its centre by so many radians (Carpenter et al. 2025, appendix A)."""
        cos, sin = np.cos(angle), np.sin(angle)
        return replace(self, miss=matvec(np.array([[cos, sin], [-sin, cos]]), self.miss))

    @cached_property
    def whitened_miss(self) -> Floats:
        return self.miss / self.sigma

    @cached_property
    def inside(self) -> np.ndarray:
        return norm(self.miss) <= self.radius

    @cached_property
    def rim_point(self) -> Floats:
        """The point of the hard-body circle with the least Mahalanobis distance, in metres."""
        return nearest_point(self.radius / self.sigma, self.whitened_miss) * self.sigma

    @cached_property
    def mahalanobis_rim(self) -> Floats:
        return norm(self.rim_point / self.sigma - self.whitened_miss)

    @cached_property
    def mahalanobis_min(self) -> Floats:
        return np.where(self.inside, 0.0, self.mahalanobis_rim)

    @cached_property
    def mahalanobis_max(self) -> Floats:
        return norm(farthest_point(self.radius / self.sigma, self.whitened_miss) - self.whitened_miss)


@dataclass(frozen=True)
class Encounter(Stacked):
    """Straight-line relative motion with a constant position covariance."""

    position: Floats
    velocity: Floats
    covariance: Floats
    radius: Floats

    @cached_property
    def speed(self) -> Floats:
        return norm(self.velocity)

    @cached_property
    def _principal(self) -> tuple[Floats, Floats, Floats]:
        basis = perpendiculars(unit(self.velocity))
        return basis, *_principal_axes(congruence(basis, self.covariance), self.radius)

    @cached_property
    def axes(self) -> Floats:
        """The major and minor axes of the plane in space, (2, 3, n)."""
        basis, turn, _ = self._principal
        return turn[:, :1] * basis[0] + turn[:, 1:] * basis[1]

    @cached_property
    def plane(self) -> EncounterPlane:
        """NaN at zero relative speed, where there is no plane."""
        return EncounterPlane(matvec(self.axes, self.position), self._principal[2], self.radius)


def _principal_axes(covariance: Floats, radius: Floats) -> tuple[Floats, Floats]:
    a, b, c = covariance[0, 0], covariance[0, 1], covariance[1, 1]
    half = (a - c) / 2
    root = np.sqrt(half * half + b * b)
    major = (a + c) / 2 + root
    variances = np.array([major, np.minimum((a * c - b * b) / np.where(major > 0, major, np.inf), major)])
    # Of the two forms of the eigenvector, take the one without cancellation.
    long = np.where(root == 0, 1.0, root + np.abs(half))
    cos, sin = unit(np.where(half >= 0, [long, b], [b, long]))
    sigma = np.sqrt(np.where(variances <= 0, (SIGMA_FLOOR * radius) ** 2, variances))
    sigma[0] = np.maximum(sigma[0], sigma[1])
    return np.array([[cos, sin], [-sin, cos]]), sigma
