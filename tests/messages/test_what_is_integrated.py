"""Which messages get the rate integral, over which window, and what follows when an estimate fails."""

from functools import partial

import numpy as np
import pytest

import conjscreen
from conjscreen.rates import window
from simulator.dynamics import MU
from simulator.ephemerides import tables_of
from simulator.message_formats import kvn
from simulator.messages import encounter, mixed_population
from tests.fleet.support import fleet, folder_of
from tests.support import CURVED, FAST, SLOW, diagonal, screened, with_secondary, written

POPULATION = mixed_population(260, seed=7)
LATE_PEAK = POPULATION[0]
"""A fast pass whose most likely collision is over 30 s from TCA."""


def moved_apart(message, factor):
    """With the miss so many times longer, and the velocities as they were."""
    miss = (message.secondary.state - message.primary.state) * [1, 1, 1, 0, 0, 0]
    return with_secondary(message, state=message.secondary.state + (factor - 1) * miss)


def period_of(state):
    mu_over_axis = 2 * MU / np.linalg.norm(state[:3]) - state[3:] @ state[3:]
    return 2 * np.pi * MU / mu_over_axis**1.5


def sped_up(message, height=1.0):
    """With the secondary at about the speed of escape, and `height` times as far from the Earth's centre."""
    return with_secondary(message, state=message.secondary.state * np.repeat([height, 1.45], 3))


def narrowed(message, share):
    """With both covariances' sigmas, and the miss, at a share of what they were."""
    for _ in range(2):
        message = with_secondary(message, covariance=message.secondary.covariance * share**2).swapped()
    return moved_apart(message, share)


@pytest.mark.parametrize(("place", "factor"), [(30, 40), (250, 8)])
def test_a_slow_pair_far_apart_at_tca_that_meets_earlier_is_never_cleared(tmp_path, place, factor):
    message = moved_apart(POPULATION[place], factor)
    whole = screened(tmp_path, message).iloc[0]
    assert whole.risk == "yellow"
    whole_sigma = np.sqrt(sum(np.trace(body.covariance[:3, :3]) for body in (message.primary, message.secondary)))
    assert whole.miss_distance_m > 12 * whole_sigma
    assert whole.peak_offset_s < -1500

    narrow = screened(tmp_path, message, window_s=30).iloc[0]
    assert narrow.pc == whole.pc
    assert "window_misses_peak" in narrow["flags"]
    for unchecked in ({"escalate": "never"}, {"metrics": "pc"}):
        assert screened(tmp_path, message, **unchecked).doubtful[0], unchecked


def test_a_window_does_not_bring_back_an_integral_that_is_switched_off(tmp_path):
    row = screened(tmp_path, SLOW, window_s=1, escalate="never").iloc[0]
    assert row.pc_method == "2d"
    assert np.isnan(row.peak_offset_s)


def test_a_curved_estimate_that_fails_is_flagged_unless_another_answers(tmp_path):
    head_on = diagonal(mixed_population(2000, seed=42)[108])
    alone, answered = (screened(tmp_path, head_on, escalate=when).iloc[0] for when in ("never", "auto"))
    assert np.isnan(alone.pc_curved)
    assert "not_converged" in alone["flags"]
    assert answered.pc_method == "mc"
    assert "not_converged" not in answered["flags"]


def test_sampling_of_a_short_pass_stands_though_it_agrees_with_the_curved_estimate(tmp_path):
    row = screened(tmp_path, diagonal(POPULATION[0])).iloc[0]
    assert "linearisation_poor" not in row["flags"]
    assert row.pc_curved == pytest.approx(row.pc_mc, rel=0.05)
    assert (row.pc_method, row.pc) == ("mc", row.pc_mc)


def test_a_pass_that_bends_is_not_integrated_when_its_probability_is_far_too_small(tmp_path):
    near, far = (diagonal(encounter(1, 80, [[8, 2e3, 6], [20, 6e3, 15]], offset=(x, 0, 0))) for x in (50, 3000))
    report = screened(tmp_path, near, far, metrics="nc")
    assert report.pc_curved[1] < 1e-30
    assert report.nc.notna().tolist() == [True, False]


def test_an_integral_that_misses_its_tolerance_gives_no_value_unless_it_is_negligible(tmp_path):
    thin, settings = narrowed(POPULATION[5], 1e-3), {"hbr": 20, "window_s": 0.001}
    row = screened(tmp_path, thin, **settings).iloc[0]
    assert np.isnan(row.nc)
    assert "not_converged" in row["flags"]
    assert screened(tmp_path, thin, negligible_pc=0.9999999, **settings).nc[0] < 1e-10


def test_a_rate_that_is_cut_short_counts_only_if_it_matters(tmp_path):
    cut = screened(tmp_path, FAST, POPULATION[56], window_s=0.01)
    assert cut.nc[1] < 1e-10 < cut.nc[0]
    assert ["not_converged" in flags for flags in cut["flags"]] == [True, False]


def test_a_window_that_misses_the_peak_is_not_also_cut_short(tmp_path):
    row = screened(tmp_path, sped_up(POPULATION[1]), window_s=0.01).iloc[0]
    assert "window_misses_peak" in row["flags"]
    assert "not_converged" not in row["flags"]


def test_a_window_misses_only_a_peak_that_matters(tmp_path):
    report = screened(tmp_path, LATE_PEAK, sped_up(POPULATION[16], 1.01), window_s=30, escalate="never")
    assert (report.peak_offset_s.abs() > 30).all()
    assert report.pc_curved[1] < 1e-10 < report.pc_curved[0]
    assert ["window_misses_peak" in flags for flags in report["flags"]] == [True, False]


@pytest.mark.parametrize("place", [0, 1])
def test_an_orbit_that_is_out_of_reach_needs_no_integral(tmp_path, place):
    """The first is unbound, and the search for the second's most likely collision fails."""
    row = screened(tmp_path, sped_up(POPULATION[place], 1.01), escalate="never").iloc[0]
    assert row.miss_distance_m > 12 * row.sigma_major_m
    assert np.isnan(row.pc_curved)
    assert (row.risk, row.doubtful) == ("green", False)


def test_a_slow_encounter_with_one_covariance_is_not_doubted_for_want_of_the_integral(tmp_path):
    one = with_secondary(POPULATION[21], covariance=np.zeros((6, 6)))
    row = screened(tmp_path, one, metrics="pc").iloc[0]
    assert "extended_encounter" in row["flags"]
    assert row.risk != "red"
    assert not row.doubtful


def test_a_pass_near_perigee_that_is_nearly_slow_gets_the_integral(tmp_path):
    """There the orbits turn far faster than their mean motion, by which an encounter is called slow."""
    message = encounter(1, 80, [[3, 5, 3], [3, 5, 3]], offset=(5, 5, 5))
    for _ in range(2):
        message = with_secondary(message, state=message.secondary.state * np.repeat([1, 1.3], 3)).swapped()
    fast, nearly_slow = (screened(tmp_path, message, slow_score=x).iloc[0] for x in (1e6, 2e6))
    assert np.isnan(fast.nc)
    assert nearly_slow.nc == pytest.approx(fast.pc, rel=0.01)
    assert "extended_encounter" not in nearly_slow["flags"]


def test_the_curved_estimate_is_never_that_of_another_pass(tmp_path):
    report = screened(tmp_path, *POPULATION, slow_score=1e-9, long_fraction=1e9, escalate="never")
    periods = np.array([period_of(message.primary.state) for message in POPULATION])
    assert (report.peak_offset_s.abs() > periods / 8).any()
    assert not (report.peak_offset_s.abs() > periods / 4).any()


def test_the_automatic_window_can_fail_only_where_it_is_needed(tmp_path, monkeypatch):
    """So few panels fail on any automatic window. The curved estimate suffices for the first message alone."""
    monkeypatch.setattr(window, "Course", partial(window.Course, most_panels=4))
    report = screened(tmp_path, CURVED, LATE_PEAK, window_s=0.01)
    assert ["window_misses_peak" in flags for flags in report["flags"]] == [True, True]
    assert ["not_converged" in flags for flags in report["flags"]] == [False, True]


def neighbours(height_at_next_node):
    """Two satellites that pass a kilometre apart at 15 m/s. Half an orbit later, one is so much above the other."""
    message = encounter(1, 0.1, [[2, 4, 2], [2, 4, 2]])
    radius, node = 7_000e3, np.array([1.0, 0, 0])
    axis = radius + (400 + height_at_next_node) / 2
    lag = 1.5 * np.pi * (axis - radius) / radius  # in radians, by which the higher falls behind in half an orbit
    ahead = np.array([0, np.cos(0.9), np.sin(0.9)])
    tilted = np.array([0, np.cos(0.902), np.sin(0.902)])
    first = np.concatenate([radius * node, np.sqrt(MU / radius) * ahead])
    outward, onward = node * np.cos(lag) + tilted * np.sin(lag), tilted * np.cos(lag) - node * np.sin(lag)
    second = np.concatenate([(radius + 400) * outward, np.sqrt(MU * (2 / (radius + 400) - 1 / axis)) * onward])
    return with_secondary(with_secondary(message, state=second).swapped(), state=first).swapped()


def test_neighbours_that_pass_fast_and_meet_again_in_the_orbit_are_judged_on_that_meeting(tmp_path):
    row = screened(tmp_path, neighbours(0)).iloc[0]
    assert row.pc_2d < 1e-20
    assert row.risk == "red"
    assert row.pc == pytest.approx(row.nc, rel=0.03)
    assert row.peak_offset_s == pytest.approx(2914, abs=2)
    assert "extended_encounter" in row["flags"]


@pytest.mark.parametrize("unchecked", [{"escalate": "never"}, {"metrics": "pc"}])
def test_without_the_integral_only_neighbours_that_meet_again_are_doubtful(tmp_path, unchecked):
    assert screened(tmp_path, neighbours(0), neighbours(500), **unchecked).doubtful.tolist() == [True, False]


def test_neighbours_that_do_not_meet_again_are_one_fast_pass(tmp_path):
    row = screened(tmp_path, neighbours(500)).iloc[0]
    assert (row.risk, row.doubtful, row.pc_method) == ("green", False, "2d")
    assert "extended_encounter" not in row["flags"]


def test_avoid_plans_for_neighbours_that_meet_again(tmp_path):
    message = neighbours(0)
    (plan,) = conjscreen.avoid(written(tmp_path / "a.cdm", kvn(message)), lead=5).itertuples()
    assert abs(plan.advised_burn_mps) > 0
    assert "event_slow" in plan.flags


def test_a_screening_of_neighbours_answers_for_its_own_span_alone(tmp_path):
    """Its ephemerides end before they meet again, and `cdm` must agree with it on the message that it writes."""
    tables = tables_of(neighbours(0), np.arange(-600, 601, 60.0), oblate=False)
    (row,) = fleet(folder_of(tmp_path / "in", *tables), write_cdm=tmp_path / "drop").itertuples()
    (read_back,) = conjscreen.screen(tmp_path / "drop").itertuples()
    assert (row.risk, row.doubtful) == (read_back.risk, read_back.doubtful) == ("green", False)
