"""The pairs among many arcs that are near in a cell, by sorting instead of comparing.

Space is cut into cubes, and height into bands. In each cell of time, an arc is entered in every cube and band that the
box around its path touches. Two arcs within reach of each other then share an entry, and sorting brings those together.
"""

from collections.abc import Iterator

import numpy as np

from conjscreen.arrays import Floats, Ints, take
from conjscreen.fleet.search.samples import SAG, Near, Samples

_CUBE = 480e3  # metres: about what a low orbit flies in a cell
_BAND = 20e3
_BOXES_AT_ONCE = 1 << 15

# An entry is one number: from its highest bits down, its band, its cube's three coordinates, its cell and its arc.
# A coordinate that overflows its bits only brings together some arcs that are not near.
_COORDINATE_BITS = 8


def near_by_cubes(samples: Samples, arcs: Ints) -> Iterator[Near]:
    """Among these arcs."""
    by_edge = np.ascontiguousarray(np.moveaxis(samples.positions[:, arcs], 2, 1))
    radii = np.ascontiguousarray(samples.radii[arcs].T)
    padding = samples.padding[arcs]
    height_padding = padding + _bulge(radii)
    usual_padding = float(np.quantile(padding, 0.9))
    sizes = np.array([max(_CUBE, 4 * usual_padding)] * 3 + [max(_BAND, 4 * usual_padding)], np.float32)
    paddings = np.array([padding + np.float32(SAG)] * 3 + [height_padding])[:, None]

    cells_at_once = max(_BOXES_AT_ONCE // len(arcs), 1)
    for first_cell in range(0, len(radii) - 1, cells_at_once):
        edges = slice(first_cell, first_cell + cells_at_once + 1)
        at_edges = np.concatenate([by_edge[:, edges], radii[None, edges]])
        early, late = at_edges[:, :-1], at_edges[:, 1:]
        low, high = np.minimum(early, late) - paddings, np.maximum(early, late) + paddings

        first, second = _sharing_an_entry(low / sizes[:, None, None], high / sizes[:, None, None])
        lowest, highest = low[3].ravel(), high[3].ravel()
        share_height = np.flatnonzero((lowest[first] <= highest[second]) & (lowest[second] <= highest[first]))
        first, second = first[share_height], second[share_height]

        early, late = early[:3].reshape(3, -1), late[:3].reshape(3, -1)
        cell = first // len(arcs)
        yield Near(
            arcs[np.array([first, second]) - cell * len(arcs)],
            first_cell + cell,
            take(early, second) - take(early, first),
            take(late, second) - take(late, first),
        )


def _bulge(radii: Floats) -> Floats:
    """For each arc, twice the most that its height parts from a straight line within a cell. `radii` is by edge."""
    if len(radii) < 3:
        return np.full(radii.shape[1], SAG, np.float32)
    curvature = np.fmax.reduce(np.abs(np.diff(radii, 2, axis=0)), axis=0)
    return np.fmin(curvature / 4, np.float32(SAG))


def _sharing_an_entry(low: Floats, high: Floats) -> tuple[Ints, Ints]:
    """The pairs of boxes that share an entry, once for each that they share.

    `low` and `high` are the corners, (4, cells, arcs), in cubes and bands. A box is its place in the last two axes.
    """
    _, cells, arcs = low.shape
    arc_bits, cell_bits = (arcs - 1).bit_length(), (cells - 1).bit_length()
    strides = [1 << (arc_bits + cell_bits + axis * _COORDINATE_BITS) for axis in range(4)]

    box = np.flatnonzero(np.isfinite(low[3].ravel()))
    corner = np.floor(take(low.reshape(4, -1), box))
    beyond = (np.floor(take(high.reshape(4, -1), box)) - corner).astype(np.int32)
    cell = box // arcs
    entries = box + cell * ((1 << arc_bits) - arcs)
    for axis, stride in enumerate(strides):
        entries += corner[axis].astype(np.int64) * stride

    # Along each axis in turn, an entry whose box goes on is repeated in the next cube or band.
    place = np.arange(len(box))
    for axis, stride in enumerate(strides):
        left = beyond[axis][place]
        parts, going_on = [(entries, place)], np.flatnonzero(left)
        while len(going_on):
            parts.append((entries[going_on] + len(parts) * stride, place[going_on]))
            going_on = going_on[left[going_on] >= len(parts)]
        entries, place = (np.concatenate(each) for each in zip(*parts, strict=True))

    entries.sort()
    box = ((entries >> arc_bits) & ((1 << cell_bits) - 1)) * arcs + (entries & ((1 << arc_bits) - 1))
    first, second = _equal_pairs(entries >> arc_bits)
    return box[first], box[second]


def _equal_pairs(ordered: Ints) -> tuple[Ints, Ints]:
    """The places of every two values that are equal, in a sorted array."""
    equals_next = np.append(ordered[1:] == ordered[:-1], False)
    firsts = [np.flatnonzero(equals_next)]
    seconds = [firsts[0] + 1]
    while len(firsts[-1]):
        runs_on = np.flatnonzero(equals_next[seconds[-1]])
        firsts.append(firsts[-1][runs_on])
        seconds.append(seconds[-1][runs_on] + 1)
    return np.concatenate(firsts), np.concatenate(seconds)
