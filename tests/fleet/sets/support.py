"""A satellite on its element set, the ephemeris that agrees with it, and a brute-force search."""

from datetime import timedelta

import numpy as np
import pandas as pd
from scipy.optimize import minimize_scalar

import conjscreen
from simulator.dynamics import length
from simulator.element_sets import circling, omm_json
from simulator.ephemerides import Table, oem
from simulator.messages import NIGHT
from tests.support import written

OURS = circling(90021, "OURSAT", 690e3, 98.2, 40, 10)
HOUR = 3600


def screened(folder, *sets, against=(), **options):
    """Our satellite against these sets, for a day, with a hard body of 10 m."""
    catalogue = written(folder / "catalogue.json", omm_json(*sets))
    usual = {"ours": ["90021"], "now": NIGHT, "days": 1, "hbr_m": 10}
    return conjscreen.screen_fleet(catalogue, against, **usual | options)


def seconds(report):
    return (report.tca - pd.Timestamp(NIGHT, tz="UTC")).dt.total_seconds()


def later(hours):
    return NIGHT + timedelta(hours=hours)


def table_of(one, start=0, stop=6 * HOUR, sigmas=(10, 60, 10), identifier=None):
    """The set's own path as a table in TEME, with a steady covariance."""
    times = np.arange(start, stop + 1, 60.0)
    covariances = sigmas and np.tile(np.diag(np.square([*sigmas, 0, 0, 0])), (len(times), 1, 1))
    return Table(identifier or str(one.number), one.name, NIGHT, times, one.states(times), covariances, "TEME", "RTN")


def ephemeris_of(folder, one, **options):
    return written(folder / f"{one.number}.oem", oem(table_of(one, **options)))


def true_approaches(protected, others, span, within):
    """(number, number, time, miss) of every least distance, from every pair's distance each ten seconds."""
    sets, times, found = [*protected, *others], np.arange(-10, span + 11, 10.0), []
    paths = np.array([one.states(times)[:, :3] for one in sets])
    for i, first in enumerate(protected):
        distance = length(paths[i + 1 :] - paths[i])[..., 0]
        is_least = (distance[:, 1:-1] < distance[:, :-2]) & (distance[:, 1:-1] <= distance[:, 2:])
        for j, step in zip(*np.nonzero(is_least & (distance[:, 1:-1] < within + 110e3)), strict=True):
            second, middle = sets[i + 1 + j], times[step + 1]

            def squared(lapse, first=first, second=second, middle=middle):
                return np.sum((first.state_at(middle + lapse) - second.state_at(middle + lapse))[:3] ** 2)

            least = minimize_scalar(squared, bounds=(-10, 10), method="bounded", options={"xatol": 1e-7})
            if least.fun <= within**2 and 0 < middle + least.x < span:
                found.append((*sorted((first.number, second.number)), middle + least.x, np.sqrt(least.fun)))
    return sorted(found)


def assert_finds(report, expected):
    pairs = np.sort([report.primary_id.astype(int), report.secondary_id.astype(int)], axis=0)
    found = sorted(zip(*pairs.tolist(), seconds(report), report.miss_distance_m, strict=True))
    assert [x[:2] for x in found] == [x[:2] for x in expected], {x[:2] for x in found} ^ {x[:2] for x in expected}
    np.testing.assert_allclose([x[2] for x in found], [x[2] for x in expected], rtol=0, atol=0.01)
    np.testing.assert_allclose([x[3] for x in found], [x[3] for x in expected], rtol=0, atol=0.1)
