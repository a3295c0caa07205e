"""Messages with imperfect covariances, against an independent Monte Carlo."""

import pytest

from tests.imperfect import reference_scores

MOST_OFF = {
    "full": 0,
    "position_only": 4,
    "rounded": 4,
    "round_off": 0,
    "diagonal": 2,
    "large_slow": 0,
    "CARA, 3x3": 9,
    "CARA, rounded": 13,
}


@pytest.fixture(scope="module")
def scores(reference):
    return reference_scores(reference)


@pytest.mark.parametrize("kind", MOST_OFF)
def test_few_are_off_and_none_silently(scores, kind):
    assert scores.off[kind] <= MOST_OFF[kind]
    assert scores.loc[kind, ["off_100_times", "silent", "too_low_not_doubtful"]].tolist() == [0, 0, 0]


def test_few_are_doubtful(scores):
    assert scores.doubtful.sum() < 0.15 * scores.rows.sum() and scores.doubtful["full"] == 0
