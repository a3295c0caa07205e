"""Which files are of one object, in every command."""

from dataclasses import replace

import pytest

import conjscreen
from simulator.ephemerides import ocm, oem, slow_leo, stk
from simulator.message_formats import kvn
from tests.fleet.test_search import HOST, TIMES, dated, fleet, folder_of, visitor
from tests.support import FAST, run, screened, with_secondary, written

pytestmark = pytest.mark.filterwarnings("ignore:Not screened")
RED = visitor(3000, (10, 20))


def summary(*arguments):
    return " ".join(run("fleet", *arguments, "--hbr", 10, "--now", "2026-03-14").stdout.split())


@pytest.mark.parametrize("placeholder", ["SatId", "2000-000A", "00000", "UNKNOWN", "0000-001A", "MySat"])
@pytest.mark.parametrize("tables", [slow_leo, lambda: (HOST, RED)])
def test_a_tools_default_identifier_leaves_it_to_the_names(tmp_path, placeholder, tables):
    expected = fleet(folder_of(tmp_path / "a", *tables()))
    folder = folder_of(tmp_path / "b", *(replace(table, designator=placeholder) for table in tables()))
    assert fleet(folder).pc.tolist() == pytest.approx(expected.pc.tolist(), rel=1e-3)
    pairs = conjscreen.screen_ephemerides(folder / "0.oem", folder / "1.oem", hbr_m=10)
    assert pairs.risk[0] == expected.risk[0] and "same_object" not in pairs["flags"][0]


def test_default_names_identify_nothing_either(tmp_path):
    tables = (replace(table, designator="SatId", name="DefaultSC") for table in slow_leo())
    report = fleet(folder_of(tmp_path, *tables))
    assert report.risk[0] == "red" and report.primary_name[0] != report.secondary_name[0]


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


def test_two_that_fly_as_one_are_named_with_how_to_link_them(tmp_path):
    said = summary(folder_of(tmp_path / "a", HOST, replace(HOST, designator="2026-001A", name="OBJECT A"), RED))
    assert "fly as one, and were screened as two objects" in said and "id and designator" in said
    assert "fly as one" not in summary(folder_of(tmp_path / "b", *slow_leo()))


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
