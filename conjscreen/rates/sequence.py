"""A low-discrepancy sequence in the unit cube (Roberts 2018)."""

import numpy as np

from conjscreen.arrays import Floats


def roberts_sequence(start: int, count: int, dimension: int) -> Floats:
    """Points `start` onward of the sequence built on the generalised golden ratio, (dimension, count)."""
    ratio = 2.0
    for _ in range(60):
        ratio = (1 + ratio) ** (1 / (dimension + 1))
    steps: Floats = ratio ** -np.arange(1.0, dimension + 1)[:, None]
    return steps * np.arange(start + 1.0, start + count + 1) % 1
