"""Batch screening of satellite conjunctions. Names load on first use, so that the command starts quickly."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from conjscreen import aliases
from conjscreen.version import __version__ as __version__

aliases.install()

_HOMES = {
    "api.avoid": ["avoid"],
    "api.calibrate": ["calibrate"],
    "api.cdm": ["read_cdms", "screen"],
    "api.eph": ["EphemerisTables", "read_ephemeris", "screen_ephemerides"],
    "api.events": ["events"],
    "api.explain": ["config", "explain"],
    "api.fleet": ["screen_fleet"],
    "api.plane": ["mahalanobis_min", "p_value", "pc_2d"],
    "api.show": ["show"],
    "api.tables": ["read_report"],
    "errors": ["ConjscreenError", "InputError"],
    "messages.batch": ["Batch"],
    "orbits.ephemeris": ["Ephemeris"],
    "rules.declarations": ["Column", "Flag", "Metric"],
    "rules.settings": ["Settings"],
    "sampling.shells": ["Shells", "WindowProbability", "shell_sample", "window_probability"],
}

__all__ = [
    "Batch",
    "Column",
    "ConjscreenError",
    "Ephemeris",
    "EphemerisTables",
    "Flag",
    "InputError",
    "Metric",
    "Settings",
    "Shells",
    "WindowProbability",
    "avoid",
    "calibrate",
    "config",
    "events",
    "explain",
    "mahalanobis_min",
    "p_value",
    "pc_2d",
    "read_cdms",
    "read_ephemeris",
    "read_report",
    "screen",
    "screen_ephemerides",
    "screen_fleet",
    "shell_sample",
    "show",
    "window_probability",
]

if TYPE_CHECKING:
    from conjscreen.api.avoid import avoid
    from conjscreen.api.calibrate import calibrate
    from conjscreen.api.cdm import read_cdms, screen
    from conjscreen.api.eph import EphemerisTables, read_ephemeris, screen_ephemerides
    from conjscreen.api.events import events
    from conjscreen.api.explain import config, explain
    from conjscreen.api.fleet import screen_fleet
    from conjscreen.api.plane import mahalanobis_min, p_value, pc_2d
    from conjscreen.api.show import show
    from conjscreen.api.tables import read_report
    from conjscreen.errors import ConjscreenError, InputError
    from conjscreen.messages.batch import Batch
    from conjscreen.orbits.ephemeris import Ephemeris
    from conjscreen.rules.declarations import Column, Flag, Metric
    from conjscreen.rules.settings import Settings
    from conjscreen.sampling.shells import Shells, WindowProbability, shell_sample, window_probability


def __getattr__(name: str) -> Any:
    for module, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f"conjscreen.{module}"), name)
    raise AttributeError(f"module 'conjscreen' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
