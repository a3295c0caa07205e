"""What a run needs besides its inputs: read and checked once, before any work, and sent to every worker."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from conjscreen.orbits.earth import EarthOrientation
from conjscreen.rules.declarations import Column, Flag, Metric
from conjscreen.rules.flags import known_flags
from conjscreen.rules.settings import Settings
from conjscreen.rules.shapes import Bodies


@dataclass(frozen=True)
class Setup:
    settings: Settings
    metrics: Sequence[Metric]
    columns: Sequence[Column]
    sizes: dict[str, float]
    orientation: EarthOrientation | None
    """None for the installed table."""
    bodies: Bodies
    seen: np.ndarray = field(default_factory=lambda: np.empty(0, "S32"))
    """The digests of messages to leave out, sorted."""

    @cached_property
    def flags(self) -> dict[str, Flag]:
        return known_flags(self.metrics)

    def computes(self, metric: str) -> bool:
        return any(each.name == metric for each in self.metrics)
