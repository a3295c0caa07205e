"""The pairs among many arcs that are near in a cell, by sorting instead of comparing.

Space is cut into cubes, and height into bands. In each cell of time, an arc is entered in every cube and band that the
box around its path touches. Two arcs within reach of each other then share an entry, and sorting brings those together.
"""

from collections.abc import Iterator

import numpy as np

from conjscreen.arrays import Floats, Ints, blocks, norm, take
from conjscreen.fleet.search.samples import SAG, Near, Samples

_CUBE = 480e3  # metres: about what a low orbit flies in a cell
_BAND = 20e3
_BOXES_AT_ONCE = 1 << 15

# An entry is a number of 32 bits: from the lowest up, its cell, its cube's three coordinates, and its band.
# A coordinate that overflows its bits only brings together some arcs that are not near.
_CELL_BITS = 6
_STRIDES = [np.uint32(1 << (_CELL_BITS + 6 * axis)) for axis in range(4)]


def near_by_cubes(samples: Samples, arcs: Ints) -> Iterator[Near]:
    """The pairs of these arcs whose boxes share a cube and some height, a few cells at a time."""
    by_edge = np.empty((4, samples.positions.shape[2], len(arcs)), np.float32)  # the coordinates, and the radius
    for some in blocks(len(arcs), by_edge.shape[1]):
        by_edge[:3, :, some] = samples.positions[:, arcs[some]].swapaxes(1, 2)
    radii = by_edge[3] = norm(by_edge[:3])
    padding = samples.padding[arcs]
    height_padding = padding + _bulge(radii)
    usual_padding = float(np.quantile(padding, 0.9))
    sizes = np.array([max(_CUBE, 4 * usual_padding)] * 3 + [max(_BAND, 4 * usual_padding)], np.float32)
    paddings = np.array([padding + np.float32(SAG)] * 3 + [height_padding])[:, None]

    cells_at_once = int(np.clip(_BOXES_AT_ONCE // len(arcs), 1, 1 << _CELL_BITS))
    for first_cell in range(0, len(radii) - 1, cells_at_once):
        at_edges = by_edge[:, first_cell : first_cell + cells_at_once + 1]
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
    corner = np.floor(low).reshape(4, -1)
    beyond = np.floor(high).reshape(4, -1) - corner
    box = np.flatnonzero(np.isfinite(corner[3]))
    entries = (box // low.shape[2]).astype(np.uint32)
    for axis, stride in enumerate(_STRIDES):
        entries += corner[axis][box].astype(np.int32).view(np.uint32) * stride

    # Along each axis in turn, an entry whose box goes on is repeated in the next cube or band.
    for axis, stride in enumerate(_STRIDES):
        left = beyond[axis][box]
        parts, going_on = [(entries, box)], np.flatnonzero(left > 0)
        while len(going_on):
            parts.append((entries[going_on] + np.uint32(len(parts)) * stride, box[going_on]))
            going_on = going_on[left[going_on] >= len(parts)]
        entries, box = (np.concatenate(each) for each in zip(*parts, strict=True))

    order = _radix_order(entries)
    first, second = _equal_pairs(entries[order])
    box = box[order]
    return box[first], box[second]


def _radix_order(entries: np.ndarray) -> Ints:
    """The order that sorts numbers of 32 bits. NumPy sorts 16 bits by counting, far faster than it compares."""
    by_low_bits = np.argsort(entries.astype(np.uint16), kind="stable")
    return by_low_bits[np.argsort((entries[by_low_bits] >> 16).astype(np.uint16), kind="stable")]


def _equal_pairs(ordered: np.ndarray) -> tuple[Ints, Ints]:
    """The places of every two values that are equal, in a sorted array."""
    equals_next = np.append(ordered[1:] == ordered[:-1], False)
    firsts = [np.flatnonzero(equals_next)]
    seconds = [firsts[0] + 1]
    while len(firsts[-1]):
        runs_on = np.flatnonzero(equals_next[seconds[-1]])
        firsts.append(firsts[-1][runs_on])
        seconds.append(seconds[-1][runs_on] + 1)
    return np.concatenate(firsts), np.concatenate(seconds)
