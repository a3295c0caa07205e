"""One pair of ephemerides, however it is written, gives one answer."""

import gzip
import re
from dataclasses import replace
from datetime import timedelta

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import conjscreen
from simulator.dynamics import turned, twice
from simulator.ephemerides import itc, ocm, oem, oem_xml, tables_of
from tests.formats.cdm.test_bad_messages import IN_ANY_FOLDER, damaged
from tests.independent_frames import rewritten
from tests.support import FAST, faults, screened_pair, written

PRIMARY, SECONDARY = tables_of(FAST, np.arange(-613, 700, 60.0))
OEM = oem(SECONDARY)


def in_tnw(table):
    along = table.states[:, 3:] / np.linalg.norm(table.states[:, 3:], axis=1, keepdims=True)
    normal = np.cross(table.states[:, :3], along)
    normal /= np.linalg.norm(normal, axis=1, keepdims=True)
    axes = np.stack([along, np.cross(normal, along), normal], axis=1)
    return replace(table, covariances=turned(twice(axes), table.covariances), covariance_frame="TNW")


def by_clock(system, ahead):
    return oem(replace(SECONDARY, epoch=SECONDARY.epoch + timedelta(seconds=ahead), time_system=system))


FORMS = {
    "xml": lambda: oem_xml(SECONDARY),
    "itc": lambda: itc(SECONDARY),
    "ocm": lambda: ocm(SECONDARY),
    "ocm, upper triangle, relative times": lambda: ocm(SECONDARY.in_rtn(), "UTM", relative=True),
    "ocm, full, Earth-fixed": lambda: ocm(rewritten(SECONDARY, "ITRF"), "FULL"),
    "gzip": lambda: gzip.compress(OEM.encode()),
    "utf-16": lambda: ("A title\n" + OEM).replace("\n", "\r\n\r\n").encode("utf-16"),
    "lower case": OEM.lower,
    "tabs and blank dates": lambda: re.sub(r"(?<=\d)T", " ", OEM.replace(" ", "\t")),
    "decimal commas": lambda: re.sub(r"(?<=\d)\.", ",", OEM),
    "commas between": lambda: re.sub(r"(?<=\d) ", ",", OEM),
    "accelerations and comments": lambda: re.sub(r"(?m)^(2026.*)", r"\1 0 0 0\nCOMMENT a = b", OEM),
    "no covariance frame": lambda: OEM.replace("COV_REF_FRAME = EME2000\n", ""),
    "segments": lambda: oem(SECONDARY.rows(slice(9)), SECONDARY.rows(slice(8, 13)), SECONDARY.rows(slice(12, None))),
    "rtn": lambda: oem(SECONDARY.in_rtn()),
    "tnw": lambda: oem(in_tnw(SECONDARY)),
    "itrf with rtn": lambda: oem(
        replace(rewritten(SECONDARY, "ITRF"), covariances=SECONDARY.in_rtn().covariances, covariance_frame="RSW")
    ),
    "tai": lambda: by_clock("TAI", 37),
    "tt": lambda: by_clock("TT", 69.184),
    "gps": lambda: by_clock("GPS", 18),
} | {frame: lambda frame=frame: oem(rewritten(SECONDARY, frame)) for frame in ("ITRF", "TEME", "GCRF")}


@pytest.fixture(scope="module")
def expected(tmp_path_factory):
    return screened_pair(tmp_path_factory.mktemp("clean"), PRIMARY, SECONDARY, hbr=10)


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_answer(tmp_path, expected, form):
    paths = written(tmp_path / "a", oem(PRIMARY)), written(tmp_path / "b", FORMS[form]())
    row = conjscreen.screen_ephemerides(*paths, hbr=10).iloc[0]
    assert faults(row) == [] and row.nc == pytest.approx(expected.nc, rel=1e-3) and expected.nc > 1e-4
    assert abs(row.tca - expected.tca) < timedelta(microseconds=20)


def lines_with(number, change):
    lines = OEM.split("\n")
    lines[number - 1] = change(lines)
    return "\n".join(lines)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "empty"),
        (OEM.replace("= EARTH", "= MOON"), "line 7: CENTER_NAME"),
        (OEM.replace("= UTC", "= MET"), "line 9: TIME_SYSTEM"),
        (OEM.replace("\nREF_FRAME = EME2000", "\nREF_FRAME = TOD"), "line 8: REF_FRAME"),
        (OEM.replace("COV_REF_FRAME = EME2000", "COV_REF_FRAME = LVLH"), "line 37: COV_REF_FRAME"),
        (lines_with(15, lambda lines: lines[13]), "line 15: the epoch .* repeats"),
        (lines_with(15, lambda lines: lines[12]), "line 15: the epoch .* out of order"),
        (lines_with(15, lambda lines: lines[14][:-30]), "line 15: a state needs"),
        (lines_with(15, lambda lines: lines[14] + "x"), "line 15: .* not a number"),
        (lines_with(15, lambda lines: lines[14].replace("e+03", "e+01")), "line 15: the state is inside the Earth"),
        (lines_with(39, lambda _: ""), "line 36: the covariance .* 19 numbers"),
        (OEM[:-20], "ends before COVARIANCE_STOP"),
        (OEM[: OEM.index("COVARIANCE_START") - 7], "cut short"),
        (itc(SECONDARY)[:-3], "cut short"),
        (ocm(SECONDARY).replace("CARTPV", "KEPLERIAN"), "TRAJ_TYPE is 'KEPLERIAN'"),
        (oem(SECONDARY, PRIMARY), "another object"),
    ],
    ids=lambda value: value if len(value) < 45 else "",
)
def test_faults_name_file_and_line(tmp_path, content, cause):
    with pytest.raises(conjscreen.InputError, match=f"bad.oem: .*{cause}"):
        conjscreen.read_ephemeris(written(tmp_path / "bad.oem", content))


@IN_ANY_FOLDER
@given(write=st.sampled_from([oem, oem_xml, itc, ocm]), data=st.data())
def test_damaged_ephemerides_never_crash(tmp_path, write, data):
    content = damaged(write(SECONDARY.rows(slice(8, 14))).encode(), data.draw)
    row = conjscreen.screen_ephemerides(
        written(tmp_path / "a", oem(PRIMARY)), written(tmp_path / "b", content), hbr=10
    ).iloc[0]
    assert row.status == "ok" or "computation failed" not in row.error
