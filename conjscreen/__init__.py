"""Batch screening of satellite conjunctions. Names load on first use, so that the command starts quickly."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

__version__ = "0.1.0"

_HOMES = {
    "api": ["EphemerisTables", "read_cdms", "read_ephemeris", "read_report", "screen", "screen_ephemerides"],
    "errors": ["ConjscreenError", "InputError"],
    "metrics.shells": ["Shells", "WindowProbability", "shell_sample", "window_probability"],
    "orbits.ephemeris": ["Ephemeris"],
    "screening.batch": ["Batch"],
    "screening.declarations": ["Column", "Metric"],
    "screening.settings": ["Settings"],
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
    from conjscreen.metrics.shells import Shells, WindowProbability, shell_sample, window_probability
    from conjscreen.orbits.ephemeris import Ephemeris
    from conjscreen.screening.batch import Batch
    from conjscreen.screening.declarations import Column, Metric
    from conjscreen.screening.settings import Settings


def __getattr__(name: str) -> Any:
    for module, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f"conjscreen.{module}"), name)
    raise AttributeError(f"module 'conjscreen' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
