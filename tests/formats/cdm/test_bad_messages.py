import gzip
import os
import re
import resource
from functools import cache

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import conjscreen
from conjscreen.formats.cdm.reading import pieces_of, tabulate
from conjscreen.formats.files.paths import find_files
from simulator.message_formats import flat_csv, flat_json, kvn, xml
from simulator.messages import ordinary_night
from tests.formats.support import IN_ANY_FOLDER, damaged, tarred, zipped
from tests.support import FAST, SAMPLES, assert_same_rows, run_process, screened, written

KVN = kvn(FAST)


def changed(key, value):
    return re.sub(rf"(?m)^({key} *= ).*", lambda match: match[1] + value, KVN, count=1)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "empty"),
        (bytes(range(256)) * 9, "binary"),
        ("Dear operator,\n", "not a conjunction message"),
        ("CCSDS_OEM_VERS = 2.0\n", "conjscreen eph"),
        (KVN[: KVN.index("OBJECT2") - 30], "OBJECT2 is missing"),
        (KVN[: KVN.rindex("CTDOT_R ")], "CTDOT_R of OBJECT2 is missing"),
        (changed("TCA", "soon"), "line 5: TCA"),
        (changed("X", "12,345 [km]"), "line 19: X of OBJECT1: '12,345' is ambiguous"),
        (changed("X", "1.234").replace("5.000000", "5,0"), "line 19: X of OBJECT1: '1.234' is ambiguous"),
        (changed("X", "NaN"), "line 19: X of OBJECT1 has no value"),
        (changed("X", "7000 [km/s]"), "not in a unit like km"),
        (changed("X", "1e999"), "not a number"),
        (changed("X", "7e6"), "too far"),
        (changed("X_DOT", "75"), "too fast"),
        (re.sub(r"(?m)^([XYZ] +=).*", r"\1 3000", KVN), "inside the Earth"),
        (changed("CR_R", "-4"), "CR_R of OBJECT1 is negative"),
        (changed("REF_FRAME", "MCI"), "REF_FRAME of OBJECT1 is 'MCI'"),
        (changed("MANEUVERABLE", "NO\nORBIT_CENTER = MOON"), "not the Earth"),
        (changed("MANEUVERABLE", "NO\nX = 1"), "differs from its value on line 17"),
        (changed("OBJECT", "OBJECT3"), "not OBJECT1 or OBJECT2"),
        (KVN.replace("5.000000 [m]", "5 [kg]"), "EXCLUSION_VOLUME_RADIUS of OBJECT1"),
        (changed("TCA", "2026-03-14T00:00:00\nCOMMENT HBR = -3"), "radius"),
        (xml(FAST)[:-400], "malformed XML"),
        (xml(FAST).replace("<cdm", '<!DOCTYPE cdm [<!ENTITY a "b">]><cdm'), "DTD"),
        ("<cdm>" + "<a>" * 100, "nested"),
        (flat_json(FAST)[:-400], "JSON"),
        ("[" * 100_000, "nested"),
        ('{"name": "settings"}', "not a conjunction message"),
        (flat_csv(FAST)[:-100], "cells under a header"),
        (gzip.compress(KVN.encode())[:-300], "truncated"),
        (zipped({"a": KVN})[:-30], "truncated"),
        (b"PAR1 and no more", "Parquet"),
        (gzip.compress(gzip.compress(gzip.compress(gzip.compress(gzip.compress(KVN.encode()))))), "nested"),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 45 else "",
)
def test_one_row_names_the_cause(tmp_path, content, cause):
    report = conjscreen.screen([written(tmp_path / "bad", content), written(tmp_path / "good", KVN)])
    assert report.status.tolist() == ["rejected", "ok"]
    assert cause in report.error[0]
    assert report.risk[0] == "unknown"
    assert np.isnan(report.pc[0])


def test_a_faulty_radius_that_is_not_used_rejects_nothing(tmp_path):
    assert conjscreen.screen(written(tmp_path / "a", KVN.replace("5.000000 [m]", "five")), hbr=9).status[0] == "ok"


def test_a_flipped_bit_in_gzip_is_caught_before_any_number_is_used(tmp_path):
    packed = gzip.compress((KVN * 600).encode(), 0).replace(b"5.000000", b"1.000000", 1)
    assert conjscreen.read_cdms(written(tmp_path / "a", packed)).status.tolist() == ["rejected"]


@pytest.mark.parametrize(
    "pack", [gzip.compress, lambda data: tarred({"a": data[: len(data) // 2], "b": data[len(data) // 2 :]})]
)
def test_a_cut_archive_keeps_what_came_before_and_says_so(tmp_path, pack):
    packed = pack("".join(map(kvn, ordinary_night(200))).encode())
    table = conjscreen.read_cdms(written(tmp_path / "a", packed[: 3 * len(packed) // 4]))
    assert (table.status == "ok").sum() > 100
    assert "truncated" in table.error.iloc[-1]


def without_units(record):
    keys, values = (line.split(",") for line in record.split("\n")[:2])
    kept = [i for i, key in enumerate(keys) if not key.endswith("_UNIT")]
    return "".join(",".join(cells[i] for i in kept) + "\n" for cells in (keys, values))


@pytest.mark.slow
@pytest.mark.parametrize(
    "text",
    [KVN, re.sub(r" \[.*\]", "", KVN), xml(FAST), flat_json(FAST), without_units(flat_csv(FAST))],
    ids=["kvn", "bare kvn", "xml", "json", "csv"],
)
def test_a_cut_number_is_never_read_as_a_smaller_one(tmp_path, text):
    cuts = [written(tmp_path / f"{length:05}", text[:length]) for length in range(len(text) - 1500, len(text) + 1)]
    table = conjscreen.read_cdms(cuts)
    numbers = table[table.status == "ok"].select_dtypes("float")
    assert ((numbers == numbers.iloc[-1]) | numbers.isna()).all().all()
    assert len(numbers) < 200


NEIGHBOURS = ordinary_night(3, seed=8)
CONTAINERS = {"kvn": lambda *x: "".join(map(kvn, x)), "xml": xml, "json": flat_json, "csv": flat_csv}


@cache
def digests_of(folder, content):
    return tabulate(list(pieces_of(*find_files(written(folder / "a", content)))))["digest"]


@pytest.mark.slow
@pytest.mark.parametrize("form", CONTAINERS)
@IN_ANY_FOLDER
@given(data=st.data())
def test_damage_to_one_message_spares_its_neighbours(tmp_path, form, data):
    clean = CONTAINERS[form](*NEIGHBOURS).encode()
    opening = {"kvn": rb"CCSDS_CDM", "xml": rb"<cdm ", "json": rb" \{\n", "csv": rb"(?m)^1\.0,"}[form]
    _, start, stop = (match.start() for match in re.finditer(opening, clean))
    stop -= {"csv": 1, "json": 2}.get(form, 0)  # the separator belongs to neither
    content = clean[:start] + damaged(clean[start:stop], data.draw) + clean[stop:]
    first, _, last = digests_of(tmp_path, clean)
    assert {first, last} <= set(digests_of(tmp_path, content))


@pytest.fixture(scope="module")
def sound_file():
    """A sample, and its report when screened alone."""
    path = SAMPLES / "cdm" / "update_1.cdm"
    return path, conjscreen.screen(path)


@pytest.mark.slow
@IN_ANY_FOLDER
@given(
    name=st.sampled_from(["curved.cdm", "slow.cdm", "diluted.xml", "routine.json"]),
    packed=st.booleans(),
    data=st.data(),
)
def test_damaged_samples_never_crash_or_touch_another_file(tmp_path, sound_file, name, packed, data):
    content = (SAMPLES / "cdm" / name).read_bytes()[:12_000]
    other, alone = sound_file
    report = conjscreen.screen(
        [written(tmp_path / "a", damaged(zipped({name: content}) if packed else content, data.draw)), other]
    )
    assert not any("metric_failed" in flags for flags in report["flags"])
    assert_same_rows(report.tail(1), alone)


@pytest.mark.slow
def test_bombs_are_refused_under_a_memory_cap(tmp_path):
    block = gzip.compress(b"A" * 2**24)
    written(tmp_path / "drop" / "a.gz", block * 300)
    written(tmp_path / "drop" / "b.zip", zipped({"a.gz": block * 300, "b": b" " * 2**27}))
    written(tmp_path / "drop" / "c.cdm", KVN.encode() + b"x" * 2**25)
    written(tmp_path / "drop" / "d.json", b'[{"TCA": "' + b"x" * 2**25)
    with open(tmp_path / "drop" / "e.cdm", "wb") as sparse:
        sparse.truncate(2**37)
    done = run_process(
        "cdm",
        tmp_path / "drop",
        "-o",
        tmp_path / "r.csv",
        "-j",
        1,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_DATA, (2**31, 2**31)),
    )
    errors = conjscreen.read_report(tmp_path / "r.csv").error
    assert done.returncode == 1
    assert len(errors) == 5
    assert errors.str.contains("over the limit").all()


def test_a_drop_full_of_traps(tmp_path):
    for name in ("good.cdm", "sub/good.cdm", ".hidden", "a.cdm.part", "b.TMP", ".git/x", os.fsdecode(b"caf\xe9.cdm")):
        written(tmp_path / name, KVN)
    os.mkfifo(tmp_path / "pipe")
    for name, target in {"dangling": "nowhere", "loop": "loop", "sub/up": ".."}.items():
        (tmp_path / name).symlink_to(target)
    table = conjscreen.read_cdms([tmp_path, tmp_path / "pipe"])
    found = [
        (os.path.relpath(source, tmp_path), status) for source, status in zip(table.source, table.status, strict=True)
    ]
    assert found == [
        ("caf\\udce9.cdm", "ok"),
        ("dangling", "rejected"),
        ("good.cdm", "ok"),
        ("loop", "rejected"),
        ("sub/good.cdm", "ok"),
        ("pipe", "rejected"),
    ]
    assert len(conjscreen.read_cdms(f"{tmp_path}/g*.cdm")) == 1


@pytest.mark.parametrize("replacement", [None, os.mkfifo, os.mkdir])
def test_a_file_that_changes_after_it_is_listed(tmp_path, replacement):
    (found,) = find_files(written(tmp_path / "a.cdm", KVN))
    os.unlink(found.path)
    if replacement:
        replacement(found.path)
    (piece,) = pieces_of(found)
    assert re.search("cannot be read|not a regular file", piece.error)


def test_a_message_cut_in_a_comment_spares_the_next(tmp_path):
    first, second = (CONTAINERS["kvn"](message) for message in NEIGHBOURS[:2])
    report = screened(tmp_path, first[: first.index("COMMENT") + 12], second)
    assert list(report.status) == ["rejected", "ok"]
