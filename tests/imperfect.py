"""Messages damaged as providers print them, and how a report on them scores against the truth."""

import re

import numpy as np
import pandas as pd

import conjscreen

_AXES = ["r", "t", "n", "rdot", "tdot", "ndot"]
_TERMS = [
    (i, j, f"{role}_c{_AXES[i]}_{_AXES[j]}")
    for role in ("primary", "secondary")
    for i, j in zip(*np.tril_indices(6), strict=True)
]
MEASURES = ["off", "too_low", "too_high", "off_100_times", "silent", "too_low_not_doubtful", "doubtful"]


def position_only(messages):
    return messages.assign(**{name: np.nan for i, _, name in _TERMS if i > 2})


def rounded(messages, digits=4):
    return messages.assign(**{name: [float(f"{x:.{digits - 1}e}") for x in messages[name]] for _, _, name in _TERMS})


def diagonal_only(messages):
    return messages.assign(**{name: 0.0 for i, j, name in _TERMS if i != j})


def with_round_off(messages):
    zeros = {name: 0.0 for i, _, name in _TERMS if i == 5 and name.startswith("secondary")}
    return messages.assign(**zeros | {"secondary_cndot_ndot": -1e-26})


def scored(report, truth, error):
    """A row of MEASURES for each message. It is off by over 10% plus three standard errors, or if it has no pc."""
    pc, truth, error = (np.asarray(x, float) for x in (report.pc, truth, error))
    off = ~(np.abs(pc - truth) <= 0.1 * truth + 3 * error)
    ours, theirs = (np.digitize(x, [1e-7, 1e-4]) for x in (pc, truth))
    surely_higher, doubtful = np.digitize(truth - 3 * error, [1e-7, 1e-4]) > ours, report.doubtful.to_numpy(bool)
    marks = [
        off,
        off & (ours < theirs),
        off & (ours > theirs),
        ~((pc < 100 * truth) & (truth < 100 * pc)),
        off & ~report.usage_violation.to_numpy(bool),
        (surely_higher | (off & (ours < theirs))) & ~doubtful,
        doubtful,
    ]
    return pd.DataFrame(dict(zip(MEASURES, marks, strict=True)))


def reference_scores(reference):
    """The counts for each class of the reference population, and for CARA's events cut and rounded."""
    truth = pd.read_csv(reference / "imperfect" / "truth.csv")
    report = conjscreen.screen(reference / "imperfect" / "messages.kvn.gz")
    assert report.message_id.tolist() == truth.message_id.tolist()
    parts = [scored(report, truth.pc_true, truth.standard_error).assign(kind=truth.kind)]
    cara = pd.read_csv(reference / "cara.csv")
    messages = conjscreen.read_cdms([reference / "cara" / name for name in cara.file])
    error = (cara.cara_mc_high - cara.cara_mc_low) / (2 * 1.96)
    for kind, damage in (("CARA, 3x3", position_only), ("CARA, rounded", rounded)):
        parts.append(scored(conjscreen.screen(damage(messages)), cara.cara_mc, error).assign(kind=kind))
    return pd.concat(parts).assign(rows=1).groupby("kind", sort=False).sum()


def with_decimals(messages, decimals=3):
    return messages.assign(**{name: messages[name].round(decimals) for _, _, name in _TERMS})


def in_fixed_width(messages):
    """As a spreadsheet's General format: eleven characters, of which a large or tiny number's exponent takes four."""

    def cell(x):
        if x and not 1e-4 <= abs(x) < 1e11:
            return float(f"{x:.5e}")
        return round(x, max(10 - len(str(int(abs(x)))), 0)) if np.isfinite(x) else x

    return messages.assign(**{name: [cell(x) for x in messages[name]] for _, _, name in _TERMS})


def with_rounded_states(messages):
    """To the metre and the millimetre a second."""
    positions = [name for name in messages if re.fullmatch(r"(primary|secondary)_[xyz]_m", name)]
    velocities = [name for name in messages if re.fullmatch(r"(primary|secondary)_(v[xyz]|[xyz]_?dot)_mps", name)]
    assert len(positions) == len(velocities) == 6
    return messages.round(dict.fromkeys(positions, 0) | dict.fromkeys(velocities, 3))


LOST_DIGITS = {
    "three digits": lambda messages: rounded(messages, 3),
    "five digits": lambda messages: rounded(messages, 5),
    "three decimals": with_decimals,
    "fixed width": in_fixed_width,
    "states": with_rounded_states,
}
