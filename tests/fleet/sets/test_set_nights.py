"""Element sets in a store, from night to night and beside the other sources."""

from dataclasses import replace

import pytest

import conjscreen
from simulator.element_sets import crossing, crowd, omm_json, omm_keys, tle
from simulator.message_formats import kvn
from simulator.messages import NIGHT
from tests.fleet.sets.support import HOUR, OURS, ephemeris_of, later, screened
from tests.support import FAST, HARMLESS, run, written

AT = 20 * HOUR
RED, GREEN, GONE = (
    crossing(OURS, 1, AT + lapse, miss) for lapse, miss in ((0, (60, 240)), (9, (4e3, 0)), (5, (6e4, 0)))
)


def night(folder, *sets, hours=0, **options):
    return screened(folder, *sets, now=later(hours), store=folder / "store", **options)


def stands(folder, hours=1):
    (event,) = conjscreen.events(folder / "store", now=later(hours)).itertuples()
    return event


def provider_says(folder, message, hours, other="1"):
    primary, secondary = replace(message.primary, designator="90021"), replace(message.secondary, designator=other)
    message = replace(message, primary=primary, secondary=secondary, tca=later(AT / HOUR), created=later(hours))
    conjscreen.screen(written(folder / "drop.cdm", kvn(message)), store=folder / "store")


@pytest.mark.slow
def test_a_pass_stays_one_event_as_it_drifts_clears_and_comes_back(tmp_path):
    for hours, (other, risk, has_left) in enumerate(
        [(RED, "red", 0), (GREEN, "green", 0), (GONE, "green", 1), (RED, "red", 0)]
    ):
        night(tmp_path, OURS, other, hours=hours)
        event = stands(tmp_path, hours)
        assert (event.risk, event.messages, "left_volume" in event.flags) == (risk, hours + 1, has_left)
    assert len(night(tmp_path, OURS, RED, hours=5)) == 0


def test_an_object_that_has_left_our_heights_is_still_answered_for(tmp_path):
    night(tmp_path, OURS, RED)
    night(tmp_path, OURS, replace(RED, mean_motion=RED.mean_motion - 0.7), hours=1)
    assert stands(tmp_path).risk == "green"


@pytest.mark.parametrize("sets_first", [True, False])
def test_a_set_gives_way_to_a_providers_covariance(tmp_path, sets_first):
    steps = [lambda: night(tmp_path, OURS, RED), lambda: provider_says(tmp_path, HARMLESS, -20)]
    for step in steps if sets_first else steps[::-1]:
        step()
    event = stands(tmp_path)
    assert (event.risk, event.sources, event.doubtful) == ("green", 2, False)
    assert "element_set_red" in event.flags
    assert "sources_disagree" not in event.flags


def test_a_set_does_not_give_way_to_a_message_with_no_covariance(tmp_path):
    night(tmp_path, OURS, RED)
    provider_says(
        tmp_path,
        replace(HARMLESS, secondary=replace(HARMLESS.secondary, covariance=0 * HARMLESS.secondary.covariance)),
        0,
    )
    assert stands(tmp_path).risk == "red"


def test_a_set_never_clears_a_providers_red_even_one_no_longer_updated(tmp_path):
    provider_says(tmp_path, FAST, -40)
    provider_says(tmp_path, HARMLESS, 0, other="2")
    night(tmp_path, OURS, GREEN)
    event = conjscreen.events(tmp_path / "store", now=later(1)).query("secondary_id == '1'").iloc[0]
    assert event.risk == "red"
    assert "no_longer_updated" in event["flags"]


@pytest.mark.filterwarnings("ignore:.*orbits far apart")
def test_ephemerides_answer_for_a_sets_red(tmp_path):
    night(tmp_path, OURS, RED)
    tables = [ephemeris_of(tmp_path / "tables", one, stop=24 * HOUR) for one in (OURS, GONE)]
    night(tmp_path, OURS, RED, against=tables, hours=1)
    event = stands(tmp_path)
    assert event.risk == "green"
    assert event.pc_method != "element_set"
    assert "left_volume" in event.flags


def test_a_sets_green_does_not_replace_the_red_of_ephemerides(tmp_path):
    tables = [ephemeris_of(tmp_path / "tables", one, stop=24 * HOUR, sigmas=(60, 300, 60)) for one in (OURS, RED)]
    night(tmp_path, OURS, RED, against=tables)
    night(tmp_path, OURS, GREEN, hours=1)
    assert (stands(tmp_path).risk, stands(tmp_path).sources) == ("red", 2)


@pytest.mark.slow
@pytest.mark.parametrize(
    "damage", [lambda text: text.replace("1 00001U", "1 00001U9"), lambda _: "<html>Log in</html>"]
)
@pytest.mark.filterwarnings("ignore:The last screening rejected")
def test_a_green_whose_set_is_now_rejected_turns_unknown(tmp_path, damage):
    ours, theirs = written(tmp_path / "ours.json", omm_json(OURS)), tmp_path / "theirs.tle"
    far = replace(GONE, number=2)
    for hours, text in enumerate([tle(GREEN, far), damage(tle(GREEN, far))]):
        written(theirs, text)
        done = run(
            "fleet", ours, "--against", theirs, "--now", later(hours), "--days", 1, "--store", tmp_path / "store"
        )
        assert done.returncode == hours
    assert stands(tmp_path).risk == "unknown"
    written(theirs, tle(GREEN, far))
    run("fleet", ours, "--against", theirs, "--now", later(2), "--days", 1, "--store", tmp_path / "store")
    assert stands(tmp_path, 2).risk == "green"
    assert run("events", tmp_path / "store", "--now", later(2), "--fail-on", "red", "-q").returncode == 0


def test_a_folder_of_messages_is_answered_for_too(tmp_path):
    for hours, other in enumerate([RED, GONE]):
        screened(tmp_path, OURS, other, now=later(hours), write_cdm=tmp_path / "drop")
    (event,) = conjscreen.events(conjscreen.screen(tmp_path / "drop"), now=NIGHT).itertuples()
    assert (event.risk, event.messages) == ("green", 2)


def test_one_bad_set_in_a_catalogue_alarms_only_if_it_is_ours(tmp_path):
    for hours, (bad, code) in enumerate([(GONE, 0), (GONE, 0), (replace(GONE, number=2), 3)]):
        sets = omm_json(OURS, omm_keys(bad, EPHEMERIS_TYPE=4), *crowd(100, seed=0))
        catalogue = written(tmp_path / f"{hours}.json", sets)
        ours = ["90021", "2"] if code else ["90021"]
        conjscreen.screen_fleet(catalogue, ours=ours, now=later(hours), days=0.1, store=tmp_path / "store")
        done = run("events", tmp_path / "store", "--now", later(hours), "--fail-on", "red", "-q")
        assert done.returncode == code
        assert done.stderr.count("SGP4-XP") == 1 + bool(code)


@pytest.mark.parametrize(("degrees", "keeps_its_time"), [(90, True), (-70, False)])
def test_an_event_whose_pair_is_now_elsewhere_is_answered_once(tmp_path, degrees, keeps_its_time):
    """It keeps its time if the pair has no closest approach near that."""
    (tca,) = night(tmp_path, OURS, RED).tca
    elsewhere = replace(RED, anomaly=(RED.anomaly + degrees) % 360)
    report = night(tmp_path, OURS, elsewhere, hours=1)
    (answer,) = report[report["flags"].map(lambda flags: "left_volume" in flags)].itertuples()
    assert answer.risk == "green"
    assert "approach_at_edge" not in answer.flags
    assert (answer.tca == tca) == keeps_its_time
    assert len(night(tmp_path, OURS, elsewhere, hours=2)) == 0
