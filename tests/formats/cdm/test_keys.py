"""Walk the CDM's keys in each form: changing a used one changes what is read or refuses it, and no other does."""

import pytest

import conjscreen
from conjscreen.formats.cdm.fields import CDM_KEYS, FIELDS
from conjscreen.formats.files.text import key_name
from simulator import message_formats
from simulator.message_formats import sections
from tests.support import FAST, written

FORMS = {"kvn": message_formats.kvn, "xml": message_formats.xml, "json": message_formats.flat_json}
PER_OBJECT = {key: field.per_object for field in FIELDS for key in field.keys}
KINDS = {key: field.kind for field in FIELDS for key in field.keys}
VALUES = {"number": "0.125", "vector": "1 2 3", "text": "CHANGED", "time": "2026-01-02T03:04:05"}
NEEDS = {
    "COLLISION_PERCENTILE": ("5 50", {"COLLISION_PROBABILITY": "1e-5 1e-4"}),
    "REF_FRAME_EPOCH": ("2020-01-01T00:00:00", {"REF_FRAME": "TEME"}),
}
"""A value, and the other keys without which the key has nothing to decide."""


def read(folder, monkeypatch, form, changes):
    header, first, second = sections(FAST)
    for key, value in changes.items():
        entries = second if PER_OBJECT.get(key, True) else header
        name = key.replace("COMMENT_", "COMMENT ")
        entries[:] = [entry for entry in entries if key_name(entry[0]) != key] + [(name, value, "")]
    monkeypatch.setattr(message_formats, "sections", lambda _: [header, first, second])
    return conjscreen.read_cdms(written(folder / "a", FORMS[form](FAST)))


@pytest.mark.slow
@pytest.mark.parametrize("form", FORMS)
def test_used_keys_matter(tmp_path, monkeypatch, form):
    plain = read(tmp_path, monkeypatch, form, {})
    for key in set(CDM_KEYS.used) - {"SUMMARY_ROW", "OBJECT"}:  # which only say how the rest is laid out
        value, needs = NEEDS.get(key, (VALUES[KINDS[key]], {}))
        before = read(tmp_path, monkeypatch, form, needs) if needs else plain
        after = read(tmp_path, monkeypatch, form, needs | {key: value})
        assert before.status[0] == "ok", key
        assert not before.equals(after), key


@pytest.mark.parametrize("form", FORMS)
def test_informative_keys_change_nothing(tmp_path, monkeypatch, form):
    keys = set(CDM_KEYS.informative) - {"CCSDS_CDM_VERS"}
    assert not keys & set(CDM_KEYS.used)
    assert read(tmp_path, monkeypatch, form, dict.fromkeys(keys, "7")).equals(read(tmp_path, monkeypatch, form, {}))
