"""What a run needs besides its inputs: read and checked once, before any work, and sent to every worker."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Self

import numpy as np

from conjscreen.formats.eop import read_eop
from conjscreen.formats.sizes import read_sizes
from conjscreen.orbits.earth import EarthOrientation
from conjscreen.screening.declarations import Column, Metric
from conjscreen.screening.registry import chosen_metrics, report_columns
from conjscreen.screening.settings import Settings
from conjscreen.screening.shapes import Bodies, read_bodies


@dataclass(frozen=True)
class Context:
    settings: Settings
    metrics: Sequence[Metric]
    columns: Sequence[Column]
    sizes: dict[str, float]
    orientation: EarthOrientation | None
    """None for the installed table."""
    bodies: Bodies
    seen: np.ndarray = field(default_factory=lambda: np.empty(0, "S32"))
    """The digests of messages to leave out, sorted."""

    @classmethod
    def load(cls, settings: Settings, extra_metrics: Sequence[Metric] = ()) -> Self:
        metrics = chosen_metrics(settings, extra_metrics)
        sizes = read_sizes(settings.sizes) if settings.sizes else {}
        orientation = read_eop(settings.eop) if settings.eop else None
        return cls(settings, metrics, report_columns(metrics), sizes, orientation, read_bodies(settings, orientation))

    def computes(self, metric: str) -> bool:
        return any(each.name == metric for each in self.metrics)
