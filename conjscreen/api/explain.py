"""The meanings of columns, flags and settings."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from conjscreen.api.arguments import settings_with
from conjscreen.decisions.offered import DECISION_METRICS
from conjscreen.decisions.quality import FINDINGS
from conjscreen.errors import ConjscreenError, suggestion
from conjscreen.history.boundaries import published_sentences
from conjscreen.messages.registry import chosen_metrics, installed_metrics
from conjscreen.reports.catalogue import all_tables
from conjscreen.rules.declarations import Column, Flag
from conjscreen.rules.flags import known_flags
from conjscreen.rules.plan_columns import PLAN_FLAGS
from conjscreen.rules.settings import Settings
from conjscreen.rules.settings_file import to_toml


class Glossary(NamedTuple):
    tables: dict[str, list[Column]]
    flags: Mapping[str, Flag]


def glossary() -> Glossary:
    """With those of the metrics that other packages install."""
    metrics = installed_metrics()
    return Glossary(all_tables(metrics), known_flags(metrics) | PLAN_FLAGS)


def explain(name: str | None = None) -> str:
    """Say what a column or flag means, as `conjscreen explain` does.

    Args:
        name: A column or a flag. With none, all are listed.

    Returns:
        A line for each heading and paragraph; paragraphs are indented.

    Example:
        >>> print(conjscreen.explain("hbr_assumed"))
        hbr_assumed
          A radius came from a default.
          Next: Give the real size with --sizes or --hbr.
    """
    tables, flags = glossary()
    if name is None:
        lists = {"Flags": list(flags)} | {
            f"Columns of {title}": [c.name for c in each] for title, each in tables.items()
        }
        return "\n".join(f"{title}\n  {', '.join(names)}" for title, names in lists.items())
    name = str(name).strip().lower().rstrip("*")
    more = [f"  {line}" for line in published_sentences()] if name in ("v_metric", "v_metric_exceeded") else []
    if name in flags:
        flag = flags[name]
        title = name + " (a usage violation)" * flag.violation
        return "\n".join([title, f"  {flag.meaning}", f"  Next: {flag.action}", *more])
    if meaning := FINDINGS.get(name.removeprefix("primary_").removeprefix("secondary_")):
        return (
            f"{name} (in od_findings)\n  {meaning}\n  Next: Ask the provider for a new solution before you act on it."
        )
    uses = [(column, title) for title, columns in tables.items() for column in columns if column.name.lower() == name]
    if not uses:
        known = [*flags, *(column.name for columns in tables.values() for column in columns)]
        raise ConjscreenError(f"no column or flag is called {name!r}{suggestion(name, known)}")
    lines = []
    for column in dict(uses):
        where = ", ".join(title for other, title in uses if other == column)
        kind = ", ".join(filter(None, [column.type, column.unit]))
        lines += [f"{column.name} ({kind}) in {where}", f"  {column.meaning}"]
    return "\n".join(lines + more)


def config(settings: Settings | None = None, **changes: Any) -> str:
    """Write settings as commented TOML, as `conjscreen config` does.

    Args:
        settings: The defaults if not given.
        **changes: Settings by name, as in `red=4.4e-4`.

    Returns:
        The text of a settings file.

    Example:
        >>> "red = 0.00044" in conjscreen.config(red=4.4e-4).splitlines()
        True
    """
    settings = settings_with(settings, changes)
    chosen_metrics(settings, offered=DECISION_METRICS)
    return to_toml(settings)
