"""How far each fault of a message leaves its probability in doubt, and that a flag needs all of its causes."""

from dataclasses import replace

import numpy as np
import pytest

from simulator.message_formats import kvn
from simulator.messages import encounter
from tests.support import FAST, SLOW, diagonal, earth_fixed_secondary, predicted_eop, screened, with_secondary

pytestmark = pytest.mark.filterwarnings("ignore:Mixed frames")
FAINT = encounter(1, 80, [[8, 200, 6], [20, 600, 15]], offset=(75, 100, 40))
TIGHT = encounter(1, 80, [[8, 20, 6], [20, 60, 15]], offset=(75, 0, 0))
FAR = encounter(1, 80, [[8, 20, 6], [20, 60, 15]], offset=(9000, 0, 0))
VIOLATED, UNVIOLATED = {"v_boundary": 1e-12}, {"v_boundary": 1e3}


def with_covariance(change, message=FAINT):
    return with_secondary(message, covariance=change(message.secondary.covariance.copy()))


def only_position(covariance):
    return covariance[:3, :3]


def four_digits(covariance):
    return np.array([[float(f"{x:.3e}") for x in row] for row in covariance])


def overcorrelated(first, second, by):
    def change(covariance):
        covariance[first, second] = covariance[second, first] = by * np.sqrt(
            np.diag(covariance)[[first, second]].prod()
        )
        return covariance

    return change


def doubted_up_to(folder, message, **settings):
    """The largest of some factors by which red may lie above pc, and the row be doubtful."""
    pc = screened(folder, message, **settings).pc[0]
    rows = {x: screened(folder, message, red=x * pc, yellow=pc / 2, **settings) for x in (1.1, 5, 30)}
    return max((factor for factor, row in rows.items() if row.doubtful[0]), default=None)


@pytest.mark.parametrize(
    ("message", "settings", "factor"),
    [
        (FAINT, UNVIOLATED, None),
        (FAINT, VIOLATED, None),
        (with_covariance(only_position).swapped(), UNVIOLATED, 1.1),
        (with_covariance(only_position).swapped(), VIOLATED, 5),
        (with_covariance(four_digits), UNVIOLATED, 1.1),
        (with_covariance(four_digits), VIOLATED, 5),
        (with_covariance(overcorrelated(0, 2, 1.01)), UNVIOLATED, 5),
        (diagonal(FAINT), UNVIOLATED, 1.1),
        (diagonal(TIGHT), VIOLATED, 5),
        (diagonal(TIGHT), VIOLATED | {"metrics": "+mc"}, 1.1),
        (with_covariance(np.zeros_like), {"hbr": 0.1}, None),
        (with_secondary(FAINT, radius=None), {}, 1.1),
    ],
)
def test_how_far_a_fault_is_doubted(tmp_path, message, settings, factor):
    assert doubted_up_to(tmp_path, message, **settings) == factor


def test_without_earth_orientation_any_colour_is_possible(tmp_path):
    row = screened(tmp_path, earth_fixed_secondary(FAR).replace("2026-", "2096-")).iloc[0]
    assert (row.risk, row.doubtful) == ("green", True)


def test_old_earth_orientation_is_doubted_within_reach(tmp_path):
    eop = predicted_eop(tmp_path, 60900)
    assert doubted_up_to(tmp_path, earth_fixed_secondary(FAINT), eop=eop) == 5
    assert "earth_orientation_stale" not in screened(tmp_path, earth_fixed_secondary(FAR), eop=eop)["flags"][0]


def test_a_window_that_cuts_the_rate_short_is_doubted(tmp_path):
    peak = abs(screened(tmp_path, SLOW).peak_offset_s[0])
    assert doubted_up_to(tmp_path, SLOW, window=peak + 5) == 5
    assert doubted_up_to(tmp_path, SLOW) is None


@pytest.mark.parametrize(
    ("message", "settings", "flag", "raised"),
    [
        (with_covariance(four_digits), VIOLATED, "covariance_rounded", True),
        (with_covariance(four_digits), UNVIOLATED, "covariance_rounded", False),
        (diagonal(FAINT), VIOLATED, "covariance_uncorrelated", True),
        (diagonal(FAINT), UNVIOLATED, "covariance_uncorrelated", False),
        (with_covariance(overcorrelated(1, 3, -1.05)), {}, "velocity_covariance_repaired", True),
        (with_covariance(overcorrelated(0, 2, 1.01)), {}, "velocity_covariance_repaired", False),
        (with_covariance(only_position), {}, "message_cut_short", True),
        (with_covariance(only_position, with_covariance(only_position).swapped()), {}, "message_cut_short", False),
        (with_covariance(lambda _: np.zeros((0, 0))), {}, "message_cut_short", False),
        (with_covariance(np.zeros_like), {}, "velocity_covariance_missing", False),
        (FAST, {}, "collision_not_ruled_out", False),
        (FAST, {"red": 0.1}, "collision_not_ruled_out", True),
        (FAR, {}, "collision_not_ruled_out", False),
        (replace(FAR, extra={"COLLISION_PROBABILITY": "1e-12"}), {}, "provider_pc_differs", False),
    ],
)
def test_a_flag_needs_its_causes(tmp_path, message, settings, flag, raised):
    assert (flag in screened(tmp_path, message, **settings)["flags"][0]) == raised


@pytest.mark.parametrize("damaged", [with_covariance(four_digits), diagonal(FAINT)])
def test_a_doubtful_row_has_a_flag_that_says_why(tmp_path, damaged):
    red = 1.1 * screened(tmp_path, damaged).pc[0]
    row = screened(tmp_path, damaged, red=red, **UNVIOLATED).iloc[0]
    assert row.doubtful and {"covariance_rounded", "covariance_uncorrelated"} & set(row["flags"])


def test_a_green_in_doubt_is_unknown_only_if_the_message_was_cut(tmp_path):
    cut = with_covariance(only_position)
    just_green = {"yellow": 1.1 * screened(tmp_path, cut).pc[0], "red": 0.5}
    report = screened(tmp_path, cut, cut.swapped(), with_covariance(only_position, FAR), **just_green)
    assert list(zip(report.risk, report.doubtful, strict=True)) == [
        ("unknown", False),
        ("green", True),
        ("green", False),
    ]


def test_a_provider_with_no_covariance_is_always_in_doubt(tmp_path):
    bare = with_covariance(np.zeros_like, with_covariance(np.zeros_like).swapped())
    row = screened(tmp_path, replace(bare, extra={"COLLISION_PROBABILITY": "1e-20"})).iloc[0]
    assert (row.pc_method, row.risk, row.doubtful) == ("provider", "green", True)


@pytest.mark.parametrize("factor", [0.5, 2])
def test_a_stated_speed_that_the_states_contradict(tmp_path, factor):
    speed = np.linalg.norm((FAST.secondary.state - FAST.primary.state)[3:])
    text = kvn(FAST).replace(f"{speed:.3f}", f"{factor * speed:.3f}")
    assert "inconsistent_message" in screened(tmp_path, text)["flags"][0]
