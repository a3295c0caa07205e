"""Small vectors and matrices over whole batches.

Components come first and the batch last: vectors are (3, n) and matrices (3, 3, n). Every component is
then one contiguous run, and an element's result does not depend on what else is in the batch.
"""

from collections.abc import Iterator, Sequence
from dataclasses import fields
from functools import cache
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from conjscreen.errors import ArgumentError

Floats = NDArray[np.floating[Any]]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]

BLOCK = 1 << 15
"""Values per temporary array that still fit the processor's cache."""


class Stacked:
    """Base of dataclasses whose fields share their last axis."""

    __dataclass_fields__: ClassVar[dict[str, Any]]

    def take(self, index: np.ndarray | np.bool_ | slice) -> Self:
        if isinstance(index, np.ndarray) and index.dtype == bool and index.ndim == 1:
            index = np.flatnonzero(index)
        return type(self)(*(take(getattr(self, field.name), index) for field in fields(self)))

    @classmethod
    def join(cls, parts: Sequence[Self]) -> Self:
        def joined(values: Sequence[Any]) -> Any:
            if values[0] is None:
                return None
            return values[0].join(values) if isinstance(values[0], Stacked) else np.concatenate(values, axis=-1)

        return cls(*(joined([getattr(part, field.name) for part in parts]) for field in fields(cls)))


def take(values: Any, index: np.ndarray | np.bool_ | slice) -> Any:
    """Select along the last axis, keeping it the contiguous one."""
    if values is None or isinstance(values, Stacked):
        return None if values is None else values.take(index)
    if isinstance(index, slice):
        return values[..., index]
    return values.compress(index, axis=-1) if index.dtype == bool else values.take(index, axis=-1)


def spread(values: Floats, index: Ints | Bools, size: int) -> Floats:
    """Put a subset's values back in place, with NaN elsewhere."""
    full = np.full((*values.shape[:-1], size), np.nan)
    full[..., index] = values
    return full


def blocks(size: int, width: int = 1) -> Iterator[slice]:
    """Slices over `size` items that each need `width` values of working space. Never empty."""
    step = max(BLOCK // width, 16)
    return (slice(start, start + step) for start in range(0, max(size, 1), step))


def in_blocks(chosen: Bools, width: int) -> list[Ints]:
    """The places that a mask marks, cut as `blocks` cuts them. No block is empty."""
    places = np.flatnonzero(chosen)
    if not len(places):
        return []
    return [places[block] for block in blocks(len(places), width)]


def ragged_range(counts: Ints) -> tuple[Ints, Ints]:
    """(i, j) for every j in range(counts[i])."""
    owner = np.repeat(np.arange(len(counts)), counts)
    return owner, np.arange(len(owner)) - (np.cumsum(counts) - counts)[owner]


def inverse_order(order: Ints) -> Ints:
    """The index that puts `values[order]` back as they were."""
    back = np.empty_like(order)
    back[order] = np.arange(len(order))
    return back


def stable_order(numbers: Ints) -> Ints:
    """As a stable argsort of numbers from 0, but several times faster: each carries its own place in its low bits."""
    bits = len(numbers).bit_length()
    if int(numbers.max(initial=0)).bit_length() + bits > 63:
        return np.argsort(numbers, kind="stable")
    packed = np.left_shift(numbers, bits, dtype=np.int64)
    packed |= np.arange(len(numbers))
    packed.sort()
    packed &= (1 << bits) - 1
    return packed


def ranks(values: np.ndarray) -> Ints:
    """Each value's place when sorted; equal ones keep their order."""
    return inverse_order(np.argsort(values, kind="stable"))


def group_max(group: Ints, values: Floats, size: int) -> Floats:
    largest = np.full(size, -np.inf)
    np.fmax.at(largest, group, values)
    return largest


def group_min(group: Ints, values: Floats, size: int) -> Floats:
    return -group_max(group, -values, size)


def contract(spec: str, *operands: Floats) -> Floats:
    """`einsum`, adding in the same order for a batch of one as for any other."""
    if {x.shape[-1] for x in operands} == {1}:
        return np.einsum(spec, *[x.repeat(2, axis=-1) for x in operands])[..., :1].copy()
    return np.einsum(spec, *[x if x.strides[-1] == x.itemsize else np.ascontiguousarray(x) for x in operands])


def total(values: Floats) -> Floats:
    """Sum over the first axis."""
    return contract("i...->...", values)


def dot(a: Floats, b: Floats) -> Floats:
    return contract("i...,i...->...", a, b)


def norm(a: Floats) -> Floats:
    return np.sqrt(dot(a, a))


def unit(a: Floats) -> Floats:
    return a / norm(a)


def cross(a: Floats, b: Floats) -> Floats:
    return np.array([a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]])


def perpendiculars(u: Floats) -> Floats:
    """Two unit vectors, (2, 3, n), that form a right-handed set with the unit vector `u` (Duff et al. 2017)."""
    sign = np.copysign(1.0, u[2])
    a = -1 / (sign + u[2])
    b = u[0] * u[1] * a
    return np.array([[1 + sign * u[0] ** 2 * a, sign * b, -sign * u[0]], [b, sign + u[1] ** 2 * a, -u[1]]])


def transpose(m: Floats) -> Floats:
    return m.swapaxes(0, 1)


def diagonal(m: Floats) -> Floats:
    return np.array([m[i, i] for i in range(len(m))])


def identity(size: int) -> Floats:
    return np.eye(size)[:, :, None]


def outer(a: Floats, b: Floats) -> Floats:
    return a[:, None] * b[None]


def matvec(m: Floats, v: Floats) -> Floats:
    return contract("ij...,j...->i...", m, v)


def matmul(a: Floats, b: Floats) -> Floats:
    return contract("ij...,jk...->ik...", a, b)


def congruence(m: Floats, covariance: Floats) -> Floats:
    """The covariance of `m x`."""
    return matmul(matmul(m, covariance), transpose(m))


def symmetric(lower: Floats) -> Floats:
    """Full matrices from their lower triangles, listed row by row."""
    size = int(np.sqrt(2 * len(lower)))
    index = np.zeros((size, size), int)
    index[np.tril_indices(size)] = np.arange(len(lower))
    return lower[np.maximum(index, index.T)]


def eigen(m: Floats) -> tuple[Floats, Floats]:
    """Ascending eigenvalues of symmetric matrices, and eigenvectors as rows. NaN where the input is not finite."""
    good = np.isfinite(m).all(axis=(0, 1))
    values, vectors = np.linalg.eigh(np.moveaxis(np.where(good, m, 0.0), -1, 0))
    return np.ascontiguousarray(np.where(good, values.T, np.nan)), np.ascontiguousarray(vectors.transpose(2, 1, 0))


def eigenvalues(m: Floats) -> Floats:
    """As `eigen` gives them, at half the cost."""
    good = np.isfinite(m).all(axis=(0, 1))
    return np.where(good, np.linalg.eigvalsh(np.moveaxis(np.where(good, m, 0.0), -1, 0)).T, np.nan)


def solve_positive(m: Floats, b: Floats) -> Floats:
    """Solve positive definite systems by elimination."""
    if len(b) == 1:
        return b / m[0]
    factor = m[1:, 0] / m[0, 0]
    rest = solve_positive(m[1:, 1:] - outer(factor, m[0, 1:]), b[1:] - factor * b[0])
    return np.concatenate([[b[0] / m[0, 0] - dot(factor, rest)], rest])


def solve_3x3(matrix: Floats, vector: Floats) -> tuple[Floats, Floats]:
    """The solutions of 3x3 systems, and their determinants."""
    a, b, c = transpose(matrix)
    adjugate = np.array([cross(b, c), cross(c, a), cross(a, b)])
    determinant = dot(adjugate[0], a)
    return matvec(adjugate, vector) / determinant, determinant


@cache
def gauss_legendre(order: int) -> tuple[Floats, Floats]:
    """Nodes and weights on [0, 1], as columns."""
    nodes, weights = np.polynomial.legendre.leggauss(order)
    return (nodes[:, None] + 1) / 2, weights[:, None] / 2


def float_array(name: str, given: ArrayLike) -> Floats:
    """A caller's argument, checked."""
    try:
        values = np.asarray(given, float)
    except (TypeError, ValueError):
        raise ArgumentError(f"{name} must be an array of numbers") from None
    if not np.isfinite(values).all():
        raise ArgumentError(f"{name} must be finite, with no NaN")
    return values
