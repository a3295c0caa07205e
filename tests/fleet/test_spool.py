"""Rows come back from the disk as they were shelved."""

from dataclasses import dataclass

import numpy as np

from conjscreen.arrays import Stacked
from conjscreen.fleet.disk.spool import Spool


@dataclass(frozen=True)
class Rows(Stacked):
    serial: np.ndarray
    payload: np.ndarray


def test_more_rows_than_fit_in_memory_come_back_by_shelf():
    rng = np.random.default_rng(0)
    shelves, payload = rng.integers(40, size=120_000), rng.random((30, 120_000))
    spool = Spool(Rows(np.empty(0, int), np.empty((30, 0))))
    for part in np.array_split(np.arange(len(shelves)), 17):
        spool.add(Rows(part, payload[:, part]), shelves[part])
    slices = [spool.read(some) for some in spool.slices(25_000)]
    spool.close()
    whole = Rows.join(slices)
    assert max(len(rows.serial) for rows in slices) < 29_000
    assert np.array_equal(whole.serial, np.argsort(shelves, kind="stable"))
    assert np.array_equal(whole.payload, payload[:, whole.serial])
