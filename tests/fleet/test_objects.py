"""Which files are of one object, in every command."""

from dataclasses import replace

import pytest

import conjscreen
from simulator.ephemerides import ocm, oem, slow_leo, stk
from simulator.message_formats import kvn
from tests.fleet.support import HOST, TIMES, dated, fleet, folder_of, visitor
from tests.support import FAST, run, screened, with_secondary, written

pytestmark = pytest.mark.filterwarnings("ignore:Not screened")
RED = visitor(3000, (10, 20))


def summary(*arguments):
    return " ".join(run("fleet", *arguments, "--hbr", 10, "--now", "2026-03-14").stdout.split())


@pytest.mark.slow
@pytest.mark.parametrize("tables", [slow_leo, lambda: (HOST, RED)])
def test_a_tools_default_identifier_leaves_it_to_the_names(tmp_path, tables):
    expected = fleet(folder_of(tmp_path / "a", *tables()))
    for placeholder in ("SatId", "2000-000A", "00000", "UNKNOWN", "0000-001A", "MySat"):
        folder = folder_of(tmp_path / "b", *(replace(table, designator=placeholder) for table in tables()))
        assert fleet(folder).pc.tolist() == pytest.approx(expected.pc.tolist(), rel=1e-3), placeholder
        pairs = conjscreen.screen_ephemerides(folder / "0.oem", folder / "1.oem", hbr_m=10)
        assert pairs.risk[0] == expected.risk[0], placeholder
        assert "same_object" not in pairs["flags"][0], placeholder


@pytest.mark.slow
def test_default_names_identify_nothing_either(tmp_path):
    tables = (replace(table, designator="SatId", name="DefaultSC") for table in slow_leo())
    report = fleet(folder_of(tmp_path, *tables))
    assert report.risk[0] == "red"
    assert report.primary_name[0] != report.secondary_name[0]


@pytest.mark.slow
def test_files_of_one_name_on_other_orbits_are_two_objects(tmp_path):
    ours, theirs = (written(tmp_path / name / "export.e", stk(table)) for name, table in (("a", HOST), ("b", RED)))
    bystander = written(tmp_path / "c.oem", oem(visitor(5000, (4e3, 0), 3)))
    assert fleet(ours, [theirs, bystander]).risk[0] == "red"
    assert conjscreen.screen_ephemerides(ours, [theirs, bystander], hbr_m=10).risk[0] == "red"


def two_identifiers(folder):
    """The newer file, which goes by the designator and another name, has the red."""
    older, newer = visitor(3000, (900, 20)), replace(RED, designator="2026-007B", name="OBJECT B")
    return folder_of(folder / "ours", HOST), folder_of(folder / "others", dated(older, 1), dated(newer, 2))


def test_a_row_of_sizes_links_a_number_and_a_designator(tmp_path):
    inputs = two_identifiers(tmp_path)
    assert sorted(fleet(*inputs).risk) == ["green", "red"]
    sizes = written(tmp_path / "sizes.csv", "id,designator,radius_m\n2,26007B,4\n1,,3\n")
    report = fleet(*inputs, sizes=sizes, hbr_m=None)
    assert report[["risk", "hbr_m", "secondary_designator"]].values.tolist() == [["red", 7, "2026-007B"]]


@pytest.mark.parametrize("linking_file_is_protected", [True, False])
def test_an_ocm_that_states_both_links_them(tmp_path, linking_file_is_protected):
    both = ocm(HOST.rows(TIMES < 600)).replace("META_STOP", "INTERNATIONAL_DESIGNATOR = 2026-001A\nMETA_STOP")
    ours = [HOST.rows(TIMES <= 2400), replace(HOST.rows(TIMES >= 1800), designator="2026-001A", name="OURS")]
    ours, others = ([*ours, both], [RED]) if linking_file_is_protected else (ours, [RED, both])
    report = fleet(folder_of(tmp_path / "a", *ours), folder_of(tmp_path / "b", *others))
    assert report[["risk", "primary_designator"]].values.tolist() == [["red", "2026-001A"]]


def test_a_designator_with_two_numbers_links_neither(tmp_path):
    texts = [ocm(x).replace("META_STOP", "INTERNATIONAL_DESIGNATOR = 2026-001A\nMETA_STOP") for x in (HOST, RED)]
    assert fleet(folder_of(tmp_path, *texts)).risk.tolist() == ["red"]


@pytest.mark.slow
def test_two_that_fly_as_one_are_named_with_how_to_link_them(tmp_path):
    said = summary(folder_of(tmp_path / "a", HOST, replace(HOST, designator="2026-001A", name="OBJECT A"), RED))
    assert "fly as one, and were screened as two objects" in said
    assert "id and designator" in said
    assert "fly as one" not in summary(folder_of(tmp_path / "b", *slow_leo()))


@pytest.mark.slow
@pytest.mark.parametrize("key", ["90007", "2026-007B", "Sim Deb"])
def test_a_size_is_found_alike_by_every_command(tmp_path, key):
    sizes = written(tmp_path / "sizes.csv", f"id,radius_m\n1,3\n{FAST.primary.designator},3\n{key},4\n")
    other = ocm(replace(RED, designator="90007", name="SIM DEB"))
    other = other.replace("META_STOP", "INTERNATIONAL_DESIGNATOR = 2026-007B\nMETA_STOP")
    folder = folder_of(tmp_path / "files", HOST, other)
    head, _, tail = kvn(with_secondary(FAST, designator="90007", name="SIM DEB")).rpartition("INTERNATIONAL_DESIGNATOR")
    message = f"{head}INTERNATIONAL_DESIGNATOR = 2026-007B\n{tail.partition(chr(10))[2]}"
    reports = [
        fleet(folder, sizes=sizes, hbr_m=None),
        conjscreen.screen_ephemerides(folder / "0.oem", folder / "1.oem", sizes=sizes),
        screened(tmp_path, message, sizes=sizes),
    ]
    assert [(report.hbr_m[0], report.secondary_designator[0]) for report in reports] == [(7, "2026-007B")] * 3


def test_a_neighbour_from_one_launch_is_no_edition_of_ours(tmp_path):
    neighbour = visitor(3000, (10, 20), degrees=0.4, faster=1.0)
    ours, theirs = (replace(table, designator="2026-004A") for table in (HOST, neighbour))
    report = fleet(folder_of(tmp_path / "ours", ours), folder_of(tmp_path / "others", dated(theirs, 3)))
    assert report[["risk", "primary_id", "secondary_id"]].values.tolist() == [["red", "2026-004A", "2026-004A/DEB 2"]]


@pytest.mark.parametrize("in_one_file", [False, True])
def test_namesakes_stay_two_objects_in_their_messages(tmp_path, in_one_file):
    first, second = (replace(x, designator="2026-007B") for x in (RED, visitor(3020, (900, 20), 3, degrees=40)))
    texts = [dated(first, 1), dated(second, 2)]
    others = folder_of(tmp_path / "others", *(["".join(texts)] if in_one_file else texts))
    fleet(folder_of(tmp_path / "ours", HOST), others, write_cdm=tmp_path / "drop")
    events = conjscreen.events(conjscreen.screen(tmp_path / "drop"), now="2026-03-14")
    assert sorted(events.risk) == ["green", "red"]


@pytest.mark.parametrize(
    ("newer", "warning"),
    [
        (lambda table: dated(replace(table, name="OTHER"), 2), "under another name"),
        (lambda table: oem(table).replace("CREATION_DATE = 2026", "CREATION_DATE = 2027"), "dated in the future"),
    ],
)
def test_a_doubtful_precedence_is_warned_of(tmp_path, newer, warning):
    others = folder_of(tmp_path / "others", dated(RED, 1), newer(visitor(3000, (900, 20))))
    with pytest.warns(UserWarning, match=warning):
        fleet(folder_of(tmp_path / "ours", HOST), others)


@pytest.mark.parametrize("order", [1, -1])
def test_files_that_cannot_be_ranked_leave_the_pass_unknown(tmp_path, order):
    others = folder_of(tmp_path / "others", *[RED, visitor(3000, (300, 20e3))][::order])
    report = fleet(folder_of(tmp_path / "ours", HOST), others)
    assert set(report.risk) == {"unknown"}
    assert "ok" in set(report.status)


def test_a_damaged_message_costs_only_its_own_object(tmp_path):
    stale, fresh = dated(visitor(5000, (900, 20), 3), 1), dated(visitor(5000, (10, 20), 3), 2)
    joined = oem(RED) + fresh.replace("EME2000", "B1950", 1)
    report = fleet(folder_of(tmp_path / "ours", HOST), folder_of(tmp_path / "others", stale, joined))
    sound = report[report.status == "ok"]
    assert set(zip(sound.secondary_id, sound.risk, strict=True)) == {("2", "red"), ("3", "unknown")}
    line = joined[: joined.index("B1950")].count("\n") + 1
    assert report.error.iloc[-1].startswith(f"line {line}:")


def test_eph_warns_of_a_newer_file_of_the_primary(tmp_path):
    others = folder_of(tmp_path / "others", HOST, dated(visitor(3000, (900, 20)), 3))
    with pytest.warns(UserWarning, match="newer file of the primary"):
        conjscreen.screen_ephemerides(written(tmp_path / "old.oem", dated(RED, 1)), others, hbr_m=10)


def test_assumed_sigmas_stand_in_where_a_covariance_ends(tmp_path):
    far = visitor(5000, (100, 8e3))
    half = oem(far.rows(TIMES <= 3600), replace(far.rows(TIMES >= 3600), covariances=None))
    ours, rows = folder_of(tmp_path / "ours", HOST), []
    for text in (half, oem(replace(far, covariances=None))):
        report = fleet(ours, folder_of(tmp_path / "others", text), secondary_sigma_m=(1e3, 10e3, 3e3), hbr_m=20)
        rows.append(report.iloc[report.pc.argmax()])
    assert rows[0].risk == "yellow"
    assert rows[0].pc == pytest.approx(rows[1].pc)
    assert "covariance_rounded" not in rows[0]["flags"]
    assert "No covariance for some or all of the time: DEB 2" in summary(ours, "--against", tmp_path / "others")
