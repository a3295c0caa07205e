"""The manual's examples run, and its links lead somewhere."""

import re
import shlex

import pytest

from tests.support import ROOT, run, written

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def found(pattern):
    return [match for page in PAGES for match in re.findall(pattern, page.read_text())]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links(page):
    for target, anchor in re.findall(r"\]\((?!https:)([^)#]*)#?([^)]*)\)", page.read_text()):
        linked = page.parent / (target or page.name)
        assert linked.exists(), target
        if anchor:
            headings = re.findall(r"(?m)^#+ (.*)", linked.read_text())
            assert anchor in [re.sub(r"[^\w -]", "", each).lower().replace(" ", "-") for each in headings]


def test_python_examples(beside_samples):
    names = {}
    for code in found(r"(?s)```python\n(.*?)```"):
        exec(code, names)
    assert names["report"].aspect_ratio.min() >= 1
    assert names["low"] < names["estimate"] < names["high"]


def test_commands_on_the_samples(beside_samples):
    commands = found(r"(?m)^conjscreen (\w+ sample_data/.*)")
    assert commands and all(run(*shlex.split(command)).returncode == 0 for command in commands)


@pytest.mark.parametrize(("command", "shown"), found(r"(?s)\$ conjscreen ([^\n]*)\n(.*?)```"), ids=lambda x: x[:5])
def test_the_readmes_output_is_real(beside_samples, command, shown):
    printed = [line.rstrip() for line in run(*command.split()).stdout.splitlines()]
    assert [line for line in shown.splitlines() if line not in [*printed, "..."]] == []


def test_the_settings_example(tmp_path):
    (text,) = found(r"(?s)```toml\n(metrics.*?)```")
    assert "red = 0.00044" in run("config", "--config", written(tmp_path / "fleet.toml", text)).stdout
