"""Batch screening of satellite conjunctions. Names load on first use, so that the command starts quickly."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from conjscreen import aliases
from conjscreen.version import __version__ as __version__

aliases.install()

_HOMES = {
    "api": ["EphemerisTables", "read_cdms", "read_ephemeris", "read_report", "screen", "screen_ephemerides"],
    "errors": ["ConjscreenError", "InputError"],
    "sampling.shells": ["Shells", "WindowProbability", "shell_sample", "window_probability"],
    "orbits.ephemeris": ["Ephemeris"],
    "messages.batch": ["Batch"],
    "rules.declarations": ["Column", "Metric"],
    "rules.settings": ["Settings"],
}

__all__ = [
    "Batch",
    "Column",
    "ConjscreenError",
    "Ephemeris",
    "EphemerisTables",
    "InputError",
    "Metric",
    "Settings",
    "Shells",
    "WindowProbability",
    "read_cdms",
    "read_ephemeris",
    "read_report",
    "screen",
    "screen_ephemerides",
    "shell_sample",
    "window_probability",
]

if TYPE_CHECKING:
    from conjscreen.api import EphemerisTables, read_cdms, read_ephemeris, read_report, screen, screen_ephemerides
    from conjscreen.errors import ConjscreenError, InputError
    from conjscreen.messages.batch import Batch
    from conjscreen.orbits.ephemeris import Ephemeris
    from conjscreen.rules.declarations import Column, Metric
    from conjscreen.rules.settings import Settings
    from conjscreen.sampling.shells import Shells, WindowProbability, shell_sample, window_probability


def __getattr__(name: str) -> Any:
    for module, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f"conjscreen.{module}"), name)
    raise AttributeError(f"module 'conjscreen' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
