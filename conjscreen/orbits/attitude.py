"""How a body is turned: fixed in its orbit's axes, fixed in space, or from a table of quaternions."""

from dataclasses import dataclass

import numpy as np

from conjscreen.arrays import Floats, Ints, matmul, matvec, take
from conjscreen.errors import InputError
from conjscreen.orbits.earth import EarthOrientation
from conjscreen.orbits.frames import rotation_to_gcrf
from conjscreen.orbits.local import lvlh_axes, rtn_axes, rtn_rate
from conjscreen.orbits.timescales import SECOND, to_utc


@dataclass(frozen=True)
class AttitudeSegment:
    frame: str
    """RTN, LVLH, or one of `frame_of`'s."""
    instants: Ints
    quaternions: Floats
    """(n, 4), scalar last: each rotation takes body coordinates to the frame's."""
    start: int
    stop: int

    def turns(self) -> Floats:
        """Each step's angular velocity in the frame, (n - 1, 3)."""
        from scipy.spatial.transform import Rotation

        rotations = Rotation.from_quat(self.quaternions)
        return (rotations[1:] * rotations[:-1].inv()).as_rotvec() / (np.diff(self.instants) / SECOND)[:, None]


@dataclass(frozen=True)
class Attitude:
    name: str
    """rtn, inertial, or the file that holds the segments."""
    segments: tuple[AttitudeSegment, ...] = ()
    refused: tuple[str, ...] = ()
    """Why other segments of the file are not among them."""
    orientation: EarthOrientation | None = None

    @property
    def fastest_turn(self) -> float:
        return max((float(np.linalg.norm(segment.turns(), axis=1).max()) for segment in self.segments), default=0.0)

    def require(self, start: int, stop: int) -> None:
        """Fail unless the attitude is known from `start` to `stop`."""
        reached = start
        for segment in sorted(self.segments, key=lambda segment: segment.start):
            if segment.start <= reached + SECOND // 1000:
                reached = max(reached, segment.stop)
        if self.segments and (
            reached < stop - SECOND // 1000 or not any(s.start <= start <= s.stop for s in self.segments)
        ):
            first, last, gap = to_utc(np.array([start, stop, reached])).astype("datetime64[s]")
            raise InputError(
                "; ".join([f"{self.name} does not cover {first} to {last} UTC: no attitude after {gap}", *self.refused])
            )

    def at(self, instants: Ints, state: Floats) -> tuple[Floats, Floats]:
        """The body's axes as columns in the GCRF, and its angular velocity."""
        if not self.segments:
            return self._frame("RTN" if self.name == "rtn" else "EME2000", instants, state)
        from scipy.spatial.transform import Rotation, Slerp

        axes, spin = np.empty((3, 3, len(instants))), np.empty((3, len(instants)))
        outside = [np.maximum(np.maximum(s.start - instants, instants - s.stop), 0) for s in self.segments]
        owner = len(outside) - 1 - np.argmin(outside[::-1], axis=0)
        for number in np.unique(owner):
            segment, i = self.segments[number], np.flatnonzero(owner == number)
            table = (segment.instants - segment.start) / SECOND
            time = np.clip((instants[i] - segment.start) / SECOND, table[0], table[-1])
            turned = Slerp(table, Rotation.from_quat(segment.quaternions))(time).as_matrix().transpose(1, 2, 0)
            frame, frame_spin = self._frame(segment.frame, instants[i], take(state, i))
            step = np.clip(np.searchsorted(table, time) - 1, 0, None)
            axes[:, :, i], spin[:, i] = matmul(frame, turned), frame_spin + matvec(frame, segment.turns()[step].T)
        return axes, spin

    def _frame(self, frame: str, instants: Ints, state: Floats) -> tuple[Floats, Floats]:
        if frame in ("RTN", "LVLH"):
            return (rtn_axes if frame == "RTN" else lvlh_axes)(state), rtn_rate(state)
        axes, spin = rotation_to_gcrf(frame, instants, self.orientation)
        return axes, np.zeros_like(state[:3]) if spin is None else spin
