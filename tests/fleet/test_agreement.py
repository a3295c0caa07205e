"""`eph`, `fleet`, and `cdm` on the messages that `fleet` writes, agree; and no damage to a table makes one too calm."""

import re
import warnings
from dataclasses import replace

import numpy as np
import pytest

import conjscreen
from simulator.ephemerides import oem
from simulator.fleet import low_orbit, passing, table_through
from simulator.messages import NIGHT
from tests.support import written

TIMES = np.arange(0, 5401, 60.0)
RADIUS = 10.0
LEVELS = {"green": 0, "yellow": 1, "red": 2}


def true_pc(first, second):
    """The Gaussian's mass over the disc, by the midpoint rule, from two tables of the closest approach alone."""
    relative = second.states[0] - first.states[0]
    axes = np.linalg.svd(relative[None, 3:])[2][1:]
    covariance = axes @ (first.covariances[0] + second.covariances[0])[:3, :3] @ axes.T
    radius, angle = np.meshgrid((np.arange(200) + 0.5) * RADIUS / 200, np.arange(200) * np.pi / 100)
    offset = np.stack([radius * np.cos(angle), radius * np.sin(angle)], axis=-1) - axes @ relative[:3]
    density = np.exp(-np.sum(offset @ np.linalg.inv(covariance) * offset, axis=-1) / 2)
    return np.sum(density * radius) * RADIUS / 200 / 200 / np.sqrt(np.linalg.det(covariance))


def encounter(rng):
    """Two tables, the time of their pass, and its probability, which is yellow or red and not on a threshold."""
    while True:
        at = rng.choice([rng.uniform(600, 4800), 60.0 * rng.integers(10, 80)], p=[0.7, 0.3])
        orbit = low_orbit(rng.uniform(450e3, 900e3), rng.uniform(0.5, 1.8), *rng.uniform(0, 6, 2))
        states = orbit, passing(orbit, rng.uniform(15, 165), (rng.uniform(-90, 90), rng.uniform(-300, 300)), 1.003)
        sigmas = rng.uniform([5, 50, 5], [25, 400, 25], (2, 3))
        made = [(f"SAT {i + 1}", states[i], at) for i in (0, 1)]
        pc = true_pc(*(table_through(*x, np.array([at]), tuple(s)) for x, s in zip(made, sigmas, strict=True)))
        if pc > 1.2e-7 and abs(np.log10(pc) + 4) > 0.1:
            return [table_through(*x, TIMES, tuple(s)) for x, s in zip(made, sigmas, strict=True)], at, pc


def thinned(table, rng, _):
    every = rng.integers(2, 32)
    return oem(table.rows(slice(rng.integers(every), None, every)))


def thinned_covariance(table, rng, _):
    return oem(replace(table, covariance_stride=rng.integers(2, 60)))


def rounded_covariance(table, rng, _):
    return oem(replace(table.in_rtn() if rng.random() < 0.5 else table, covariance_digits=rng.integers(2, 9)))


def rounded_states(table, rng, _):
    decimals = rng.integers(1, 5)
    places = np.array([decimals - 3] * 3 + [decimals] * 3)
    return oem(replace(table, states=np.rint(table.states * 10.0**places) / 10.0**places))


def cut(table, rng, _):
    lines = oem(table).splitlines(keepends=True)
    return "".join(lines[: rng.choice([rng.integers(15, 12 + len(TIMES)), rng.integers(15, len(lines))])])


def holed(table, rng, at):
    start, stop = at - rng.uniform(0, 1500), at + rng.uniform(0, 1500)
    if rng.random() < 0.5 and start > 200 and stop < 5200:
        return oem(table.rows(start > TIMES), table.rows(stop < TIMES))
    text = oem(table.rows((start > TIMES) | (stop < TIMES)))
    text = re.sub("START_TIME.*", f"START_TIME = {table.stamps[0]}", text)
    return re.sub("STOP_TIME.*", f"STOP_TIME = {table.stamps[-1]}", text)


def lost_exponent(table, rng, at):
    lines = oem(table.in_rtn() if rng.random() < 0.5 else table).splitlines()
    record = lines.index(f"EPOCH = {table.stamps[int(at // 60) + rng.integers(2)]}")
    row = rng.integers(6)
    cells = lines[record + 2 + row].split()
    column = rng.choice([row, rng.integers(row + 1)])
    cells[column] = cells[column].partition("e")[0]
    lines[record + 2 + row] = " ".join(cells)
    return "\n".join(lines) + "\n"


def spoilt_state(table, rng, at):
    states = table.states.copy()
    states[int(at // 60) + rng.integers(-2, 4), rng.integers(3)] += rng.choice([-1, 1]) * 10 ** rng.uniform(1, 5)
    return oem(replace(table, states=states))


DAMAGE = [thinned, thinned_covariance, rounded_covariance, rounded_states, cut, holed, lost_exponent, spoilt_state]


def reports(folder, texts):
    """Each command's. A primary that `eph` refuses gives none, which is no all-clear."""
    paths = [written(folder / f"{i}.oem", text) for i, text in enumerate(texts)]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        found = {"fleet": conjscreen.screen_fleet(*paths, hbr_m=RADIUS, now=NIGHT, write_cdm=folder / "drop")}
        if any((folder / "drop").iterdir()):
            found["cdm"] = conjscreen.screen(folder / "drop")
        try:
            found["eph"] = conjscreen.screen_ephemerides(*paths, hbr_m=RADIUS)
        except conjscreen.InputError:
            assert "rejected" in set(found["fleet"].status)
    return found


def is_too_calm(report, pc):
    truth = LEVELS["red" if pc >= 1e-4 else "yellow"]
    return not any(row.risk == "unknown" or row.doubtful or LEVELS[row.risk] >= truth for row in report.itertuples())


def damaged(damage, seed):
    """The two files' texts, the probability, and whether both files still claim the time of the pass."""
    rng = np.random.default_rng([DAMAGE.index(damage), seed])
    tables, at, pc = encounter(rng)
    harmed = [(0,), (1,), (0, 1)][rng.integers(3)]
    texts = [damage(table, rng, at) if i in harmed else oem(table) for i, table in enumerate(tables)]
    tca = tables[0].rows(slice(1)).stamps[0].replace("02:00:00", f"{2 + at // 3600:02.0f}:{at % 3600 // 60:02.0f}:30")
    spans = [(re.findall("START_TIME = (.*)", x)[0], re.findall("STOP_TIME = (.*)", x)[-1]) for x in texts]
    return texts, pc, all(start < tca < stop for start, stop in spans)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(8))
def test_clean_tables_agree_and_none_is_doubtful(tmp_path, seed):
    tables, _, pc = encounter(np.random.default_rng(seed))
    found = reports(tmp_path, map(oem, tables))
    assert len(found) == 3
    for report in found.values():
        assert report.pc.sum() == pytest.approx(pc, rel=0.02)
        assert not report.doubtful.any()


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("damage", DAMAGE, ids=lambda damage: damage.__name__)
def test_no_damage_gives_too_low_a_colour_without_doubt(tmp_path, damage, seed):
    texts, pc, is_claimed = damaged(damage, seed)
    while not is_claimed:
        seed += 1000
        texts, pc, is_claimed = damaged(damage, seed)
    found = reports(tmp_path, texts)
    own = found["fleet"][found["fleet"].status == "ok"].sort_values("message_id")
    was_rejected = len(own) < len(found["fleet"])
    assert [name for name, x in found.items() if is_too_calm(x, pc) and not (name == "cdm" and was_rejected)] == []
    if len(own):
        again = found["cdm"].sort_values("message_id")
        for column in ("risk", "doubtful", "flags"):
            assert again[column].tolist() == own[column].tolist()
        assert again.pc.to_numpy() == pytest.approx(own.pc.to_numpy(), rel=1e-6, nan_ok=True)


@pytest.mark.parametrize("order", [1, -1])
def test_velocity_terms_that_contradict_their_neighbours_cannot_lower_a_probability_unseen(tmp_path, order):
    texts, pc, _ = damaged(lost_exponent, 27)
    row = reports(tmp_path, texts[::order])["fleet"].iloc[0]
    assert row.pc < 0.9 * pc
    assert row.doubtful
    assert "sampling_inadequate" in row["flags"]
