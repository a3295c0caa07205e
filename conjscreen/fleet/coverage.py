"""Which objects were screened over what time, and what was left out."""

from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np

from conjscreen.arrays import Ints
from conjscreen.fleet.files import Fault
from conjscreen.fleet.survey import Survey
from conjscreen.fleet.tracks import Craft, union
from conjscreen.orbits.timescales import SECOND

_SEAM = 60 * SECOND  # files that start within a minute of each other start together


class Coverage(NamedTuple):
    protected: list[Craft]
    others: list[Craft]
    """Those that share some time with a protected one."""
    idle: list[Craft]
    """The others that share none."""
    screened: list[Ints]
    """For each protected one, the spans in which it had company."""

    @classmethod
    def of(cls, survey: Survey) -> Self:
        protected, rest = survey.crafts[: survey.protected], survey.crafts[survey.protected :]
        ours = union(_all_spans(protected))
        meets = [bool(shared(craft.spans, ours).size) for craft in rest]
        crowded = _with_two_or_more(_all_spans(survey.crafts))
        return cls(
            protected,
            [craft for craft, met in zip(rest, meets, strict=True) if met],
            [craft for craft, met in zip(rest, meets, strict=True) if not met],
            [shared(craft.spans, crowded) for craft in protected],
        )

    @property
    def span(self) -> Ints | None:
        """From the first to the last instant at which any pair was screened."""
        every = np.concatenate([np.empty((2, 0), np.int64), *self.screened], axis=1)
        return np.array([every.min(), every.max()]) if every.size else None

    @property
    def unscreened(self) -> list[Fault]:
        cause = "was not screened: no other object has an ephemeris for any of its time"
        pairs = zip(self.protected, self.screened, strict=True)
        return [Fault(x.newest.address.source, f"{x.newest.label} {cause}") for x, spans in pairs if not spans.size]


def _all_spans(crafts: Sequence[Craft]) -> Ints:
    return np.concatenate([np.empty((2, 0), np.int64), *(craft.spans for craft in crafts)], axis=1)


def _with_two_or_more(spans: Ints) -> Ints:
    edges = np.unique(spans)
    present = np.searchsorted(np.sort(spans[0]), edges, "right") - np.searchsorted(np.sort(spans[1]), edges, "right")
    return union(np.array([edges[:-1], edges[1:]])[:, present[:-1] > 1])


def shared(first: Ints, second: Ints) -> Ints:
    start, stop = np.maximum.outer(first[0], second[0]), np.minimum.outer(first[1], second[1])
    return np.array([start[stop > start], stop[stop > start]])


def missing(spans: Ints, start: int, stop: int) -> Ints:
    """The times between `start` and `stop` that the spans leave out."""
    gaps = np.clip([np.append(start, spans[1]), np.append(spans[0], stop)], start, stop)
    is_inner = (gaps[0] > start) & (gaps[1] < stop)
    return gaps[:, gaps[1] - gaps[0] > np.where(is_inner, 0, _SEAM)]
