"""When sampled paths are inside the hard body, including passes that fall between two time steps."""

from dataclasses import dataclass

import numpy as np

from conjscreen.arrays import Floats, Ints, Stacked, dot, norm, take

TOLERANCE = 1e-3
"""How closely a path is followed, as a share of the radius."""


@dataclass(frozen=True)
class Contacts(Stacked):
    """Stretches of time that draws spend inside. One stay may come as several stretches that touch."""

    draw: Ints
    enter: Floats
    leave: Floats


def find_contacts(draw: Ints, start: Floats, stop: Floats, first: Floats, last: Floats, radius: float) -> Contacts:
    """Follow each step's cubic between the relative states `first` and `last`: positions, then velocities.

    A step is halved until it is clear of the sphere, wholly inside, or straight.
    """
    (p0, v0), (p1, v1) = np.split(first, 2), np.split(last, 2)
    curve = np.array([p0, p0 + v0 * (stop - start) / 3, p1 - v1 * (stop - start) / 3, p1])
    found = []
    for remaining in range(24, -1, -1):
        a, b, c, d = curve
        chord = d - a
        sag = 0.75 * np.maximum(norm(b - a - chord / 3), norm(d - c - chord / 3))
        length2 = np.maximum(dot(chord, chord), 1e-60)
        foot = -dot(a, chord) / length2
        clear = ~(norm(a + np.clip(foot, 0, 1) * chord) - sag <= radius)
        inside = np.max([norm(point) for point in curve], axis=0) <= radius
        half = np.sqrt(np.maximum(radius**2 - norm(a + foot * chord) ** 2, 0) / length2)
        enter, leave = np.where(inside, [[0.0], [1.0]], np.clip([foot - half, foot + half], 0, 1))
        settled = inside | (sag <= TOLERANCE * radius) | (not remaining)
        span = stop - start
        contacts = Contacts(draw, start + enter * span, np.where(leave == 1, stop, start + leave * span))
        found.append(contacts.take(settled & ~clear & (leave > enter)))
        split = ~(clear | settled)
        if not split.any():
            break
        (a, b, c, d), draw, start, stop = (take(x, split) for x in (curve, draw, start, stop))
        centre, middle = (a + 3 * b + 3 * c + d) / 8, (start + stop) / 2
        halves = [a, (a + b) / 2, (a + 2 * b + c) / 4, centre], [centre, (b + 2 * c + d) / 4, (c + d) / 2, d]
        curve = np.concatenate(halves, axis=-1)
        draw, start, stop = np.tile(draw, 2), np.concatenate([start, middle]), np.concatenate([middle, stop])
    return Contacts.join(found)
