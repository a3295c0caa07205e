"""What a run needs besides its inputs: read and checked once, before any work, and sent to every worker."""

import hashlib
import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from conjscreen.formats.sizes import Masses
from conjscreen.orbits.earth import EarthOrientation
from conjscreen.rules.declarations import Column, Flag, Metric
from conjscreen.rules.flags import known_flags
from conjscreen.rules.objects import Object
from conjscreen.rules.settings import CHECKING_METRICS, VERDICT_SETTINGS, Settings
from conjscreen.rules.shapes import Bodies

_COSTLY_METRICS = ("mc", "wpc", "shape")
_COSTLY_ROWS_IN_TASK = 32


@dataclass(frozen=True)
class Setup:
    settings: Settings
    metrics: Sequence[Metric]
    columns: Sequence[Column]
    sizes: dict[str, float]
    orientation: EarthOrientation | None
    """None for the installed table."""
    bodies: Bodies
    seen: np.ndarray = field(default_factory=lambda: np.empty(0, np.uint64))
    """The fingerprints of messages to leave out, sorted."""
    masses: Masses = field(default_factory=lambda: Masses({}, {}))
    linked: Sequence[Object] = ()
    """The rows of the table of sizes that give both an identifier and a designator."""
    types: Mapping[str, str] = field(default_factory=dict)
    """The objects' types that it gives, by `catalogue_key`."""

    @cached_property
    def flags(self) -> dict[str, Flag]:
        return known_flags(self.metrics)

    @cached_property
    def verdict_terms(self) -> dict[str, Any]:
        """All that a verdict depends on besides its message, as JSON gives it back."""
        # Types are left out. A SATCAT grows by the day, and a store would refuse each new one.
        sizes = hashlib.sha256(repr(sorted(self.sizes.items())).encode()).hexdigest()[:16] if self.sizes else None
        terms = {name: getattr(self.settings, name) for name in VERDICT_SETTINGS}
        return json.loads(
            json.dumps(terms | {"metrics": list(filter(self.computes, CHECKING_METRICS)), "sizes": sizes})
        )

    def differences_from(self, about: Mapping[str, Any]) -> list[str]:
        """The terms in which a report's metadata differs. An earlier release lists some only among its settings."""
        stated = {name: value for name, value in about.get("settings", {}).items() if name in VERDICT_SETTINGS}
        stated |= about.get("verdict_terms", {})
        return [name for name, value in self.verdict_terms.items() if stated.get(name, value) != value]

    def computes(self, metric: str) -> bool:
        return any(each.name == metric for each in self.metrics)

    @property
    def rows_in_task(self) -> int:
        """How many rows a worker takes at a time. Costly metrics get few, so that the workers share the work evenly."""
        if any(map(self.computes, _COSTLY_METRICS)):
            return min(self.settings.chunk_size, _COSTLY_ROWS_IN_TASK)
        return self.settings.chunk_size
