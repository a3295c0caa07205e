"""Programs written against a release keep working. released_names.txt has a line for each module of ba85464."""

import inspect
from importlib import import_module
from pathlib import Path

import pytest

RELEASED = {line.split()[0]: line.split()[1:] for line in Path(__file__).with_name("released_names.txt").open()}


@pytest.mark.parametrize("path", RELEASED)
def test_a_released_module_keeps_its_names_and_arguments(path):
    module = import_module(path)
    for name, called, listed in (entry.removesuffix(")").partition("(") for entry in RELEASED[path]):
        found, released = getattr(module, name), listed.split(",") if listed else []
        if called:
            parameters = inspect.signature(found).parameters
            assert set(released) <= set(parameters), name
            added = [each for each in parameters.values() if each.name not in released]
            assert all(each.default is not each.empty or "VAR" in each.kind.name for each in added), name
            by_place = [each.name for each in parameters.values() if each.kind is each.POSITIONAL_OR_KEYWORD]
            kept = [each for each in released if each in by_place]
            assert path.startswith("conjscreen.cli") or by_place[: len(kept)] == kept, name
