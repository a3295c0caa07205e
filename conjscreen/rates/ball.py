"""Points inside the collision sphere, drawn about where a cloud is densest there."""

import numpy as np
from scipy.special import ndtr, ndtri

from conjscreen.arrays import Floats, matvec, transpose
from conjscreen.rates.flow import Cloud


def draw_inside(cloud: Cloud, uniform: Floats) -> tuple[Floats, Floats]:
    """Points in space for three uniform numbers each, and the log of the density with which they were drawn.

    Each coordinate in turn is a normal about the densest point, cut to the chord that is left. Every point of
    the ball can be drawn, and the cloud's density over the one drawn with is bounded.
    """
    point, room2, log_density = [], cloud.radius**2, np.zeros(uniform.shape[1])
    for centre, sigma, share in zip(cloud.densest_point, cloud.sigma, uniform, strict=True):
        room = np.sqrt(np.maximum(room2, 0))
        low, high = ndtr((-room - np.abs(centre)) / sigma), ndtr((room - np.abs(centre)) / sigma)
        z = np.clip(ndtri(low + share * (high - low)), -40, 40)
        point.append(np.clip(np.abs(centre) + sigma * z, -room, room) * np.copysign(1, centre))
        log_density -= 0.5 * z * z + np.log(np.sqrt(2 * np.pi) * sigma * (high - low))
        room2 = room2 - point[-1] ** 2
    return matvec(transpose(cloud.axes), np.array(point)), log_density
