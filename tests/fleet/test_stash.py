"""Arrays that are kept on disk."""

import pickle

import numpy as np
from numpy.testing import assert_array_equal

from conjscreen.fleet.disk.stash import Stash


def test_what_is_kept_reads_back_whole_even_after_the_stash_is_gone():
    stash, rng = Stash(), np.random.default_rng(0)
    large = np.arange(9_000_001.0)
    given = [{"large": large, "odd": rng.random((6, 7 + i))[:, i:], "none": np.empty(0)} for i in range(5)]
    kept = [stash.kept(each) for each in given]
    del stash
    assert not kept[-1]["large"].flags.writeable and not kept[-1]["odd"].flags.writeable
    for original, copy in zip(given, [*kept[:-1], pickle.loads(pickle.dumps(kept[-1]))], strict=True):
        for name, values in original.items():
            assert_array_equal(copy[name], values)


def test_a_little_stays_in_memory():
    small = np.zeros(1000)
    assert Stash().kept(small) is small
