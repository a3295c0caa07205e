"""When sampled paths are inside a collision hull: their stays in its sphere, cut by its faces."""

from dataclasses import dataclass

import numpy as np

from conjscreen.arrays import Floats, Ints, blocks, take
from conjscreen.rates.hull_rate import CollisionHull
from conjscreen.sampling.contacts import Contacts
from conjscreen.sampling.swarm import Swarm

LONGEST_TURN = 0.03
"""Radians that a body may turn in one step, within which it is held still and a stay is taken as straight."""


@dataclass(frozen=True)
class HullSwarm:
    swarm: Swarm
    hull: CollisionHull
    piece: Ints
    """Of each step."""

    def contacts(self, z: Floats) -> Contacts:
        stays, time = self.swarm.contacts(z), self.swarm.time
        if not len(stays.draw):
            return stays
        stays = stays.take(np.argsort(stays.enter + stays.leave, kind="stable"))
        step = (np.searchsorted(time, (stays.enter + stays.leave) / 2, "right") - 1).clip(0, len(time) - 2)
        steps, firsts = np.unique(step, return_index=True)
        planes = self.hull.planes(self.piece[steps], (time[steps] + time[steps + 1]) / 2, self.swarm.pair.radius[0])
        ends = np.concatenate([self._ends(stays.take(s), step[s], z) for s in blocks(len(step), 8)], axis=-1)
        in_steps = np.split(ends, firsts[1:], axis=-1)
        shares = np.hstack([_inside(*faces, *some) for faces, some in zip(planes, in_steps, strict=True)])
        enter, leave = stays.enter * (1 - shares) + stays.leave * shares
        return Contacts(stays.draw, enter, leave).take(shares[1] > shares[0])

    def _ends(self, stays: Contacts, step: Ints, z: Floats) -> Floats:
        """The relative positions where each stay begins and ends, on its step's cubic."""
        early, late = (self.swarm.relative_state(node, take(z, stays.draw)) for node in (step, step + 1))
        start, length = self.swarm.time[step], np.diff(self.swarm.time)[step]
        share = (np.array([stays.enter, stays.leave])[:, None] - start) / length
        rest = 1 - share
        from_early = rest**2 * ((1 + 2 * share) * early[:3] + share * length * early[3:])
        return from_early + share**2 * ((1 + 2 * rest) * late[:3] - rest * length * late[3:])


def _inside(normals: Floats, distances: Floats, start: Floats, stop: Floats) -> Floats:
    """The shares of each chord at which it has passed behind the last face, and comes out of the first."""
    found = []
    for s in blocks(start.shape[1], len(normals) // 4):
        before, after = (normals @ end[:, s] - distances[:, None] for end in (start, stop))
        crossing = before / np.where(before == after, 1e-300, before - after)
        enters = np.where(before > 0, np.where(after < before, crossing, 1), 0).max(axis=0)
        leaves = np.where(after > 0, np.where(after > before, crossing, 0), 1).min(axis=0)
        found.append([enters, leaves])
    return np.hstack(found)
