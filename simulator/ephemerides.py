"""Pairs of ephemerides, flown with J2 from a chosen encounter, and the formats that they come in."""

from dataclasses import dataclass, replace
from datetime import datetime, timedelta

import numpy as np

from simulator.dynamics import EARTH_RADIUS, fly, rtn, state_on_orbit, tracked_covariance, turned, twice
from simulator.messages import NIGHT, Body, Message, inertial_covariance

_AXES = ["X", "Y", "Z", "X_DOT", "Y_DOT", "Z_DOT"]
_LOWER = np.tril_indices(6)


@dataclass(frozen=True)
class Table:
    designator: str
    name: str
    epoch: datetime
    times: np.ndarray
    states: np.ndarray
    covariances: np.ndarray | None
    frame: str = "EME2000"
    covariance_frame: str = "EME2000"
    time_system: str = "UTC"
    covariance_stride: int = 1
    covariance_digits: int = 15

    def rows(self, index: slice | np.ndarray) -> "Table":
        covariances = None if self.covariances is None else self.covariances[index]
        return replace(self, times=self.times[index], states=self.states[index], covariances=covariances)

    def in_rtn(self) -> "Table":
        return replace(
            self, covariances=turned(twice(rtn(self.states)).swapaxes(1, 2), self.covariances), covariance_frame="RTN"
        )

    @property
    def stamps(self) -> list[str]:
        return [(self.epoch + timedelta(seconds=float(time))).isoformat(timespec="microseconds") for time in self.times]

    def lower_triangles(self) -> list[tuple[str, np.ndarray]]:
        if self.covariances is None:
            return []
        lower = self.covariances[:, _LOWER[0], _LOWER[1]] / 1e6
        if self.covariance_digits < 15:
            lower = np.char.mod(f"%.{self.covariance_digits - 1}e", lower).astype(float)
        return list(zip(self.stamps, lower, strict=True))[:: self.covariance_stride]


def flown(body: Body, epoch: datetime, times: np.ndarray, oblate: bool = True) -> Table:
    return Table(body.designator, body.name, epoch, times, *fly(body.state, inertial_covariance(body), times, oblate))


def tables_of(message: Message, times: np.ndarray, oblate: bool = True) -> tuple[Table, Table]:
    """The ephemerides that match a message, at `times` from its TCA."""
    return flown(message.primary, message.tca, times, oblate), flown(message.secondary, message.tca, times, oblate)


def _pair(
    names: tuple[str, str], states: list[np.ndarray], sigmas: list[list[float]], times: np.ndarray, seed: int
) -> tuple[Table, Table]:
    rng = np.random.default_rng(seed)
    first, second = (
        flown(
            Body(
                str(90001 + 10 * seed + i),
                names[i],
                "PAYLOAD",
                states[i],
                tracked_covariance(states[i], np.array(sigmas[i], float), rng),
                None,
            ),
            NIGHT,
            times,
        )
        for i in (0, 1)
    )
    return first, second


def repeating_leo(hours: float = 12, step: float = 120) -> tuple[Table, Table]:
    """Mirror-image orbits, which meet at 5 km/s over the equator twice a revolution."""
    states = [
        state_on_orbit(np.array(EARTH_RADIUS + 700e3), 0.0, inclination, 0.3, 0.0, 0.0)
        for inclination in (1.2, np.pi - 1.2)
    ]
    states[1][:3] *= 1 + 25 / EARTH_RADIUS
    return _pair(
        ("DEMOSAT 1", "SIM SAT 90002"), states, [[6, 150, 10], [15, 400, 20]], np.arange(-600, hours * 3600, step), 0
    )


def _formation(state: np.ndarray, offset: list[float]) -> list[np.ndarray]:
    return [state, state + twice(rtn(state)) @ offset]


def collocated_geo(hours: float = 72, step: float = 900) -> tuple[Table, Table]:
    """Two satellites that share a slot, and circle each other daily at centimetres a second."""
    state = state_on_orbit(np.array(42_164e3), 1e-4, 1e-3, 1.0, 0.5, 0.5)
    states = _formation(state, [140, 120, 30, -0.006, -0.0102, 0.008])
    return _pair(
        ("DEMOSAT GEO A", "DEMOSAT GEO B"),
        states,
        [[25, 110, 35], [30, 140, 40]],
        np.arange(0, hours * 3600 + 1, step),
        1,
    )


def slow_leo(hours: float = 6, step: float = 60) -> tuple[Table, Table]:
    """Two satellites from one launch, tens of metres apart."""
    state = state_on_orbit(np.array(EARTH_RADIUS + 550e3), 1e-3, 1.7, 1.0, 0.5, 0.5)
    states = _formation(state, [20, 150, 10, -0.16, -0.022, 0.02])
    return _pair(
        ("DEMOSAT 2A", "DEMOSAT 2B"), states, [[6, 60, 8], [8, 80, 8]], np.arange(0, hours * 3600 + 1, step), 2
    )


def _numbers(values: np.ndarray) -> list[str]:
    return [f"{value:.14e}" for value in np.asarray(values).tolist()]


def _metadata(table: Table) -> dict[str, str]:
    stamps = table.rows(np.array([0, -1])).stamps
    names = ["OBJECT_NAME", "OBJECT_ID", "CENTER_NAME", "REF_FRAME", "TIME_SYSTEM", "START_TIME", "STOP_TIME"]
    return dict(
        zip(names, [table.name, table.designator, "EARTH", table.frame, table.time_system, *stamps], strict=True)
    )


def _timed(rows: zip | list) -> list[str]:
    return [" ".join([stamp, *_numbers(values)]) for stamp, values in rows]


def oem(*segments: Table, created: datetime = NIGHT) -> str:
    lines = ["CCSDS_OEM_VERS = 2.0", f"CREATION_DATE = {created.isoformat()}", "ORIGINATOR = SIMULATOR"]
    for table in segments:
        lines += ["META_START", *(f"{key} = {value}" for key, value in _metadata(table).items()), "META_STOP"]
        lines += _timed(zip(table.stamps, table.states / 1e3, strict=True))
        if table.covariances is not None:
            lines.append("COVARIANCE_START")
            for stamp, lower in table.lower_triangles():
                lines += [f"EPOCH = {stamp}", f"COV_REF_FRAME = {table.covariance_frame}"]
                lines += [" ".join(_numbers(lower[i * (i + 1) // 2 :][: i + 1])) for i in range(6)]
            lines.append("COVARIANCE_STOP")
    return "\n".join(lines) + "\n"


def oem_xml(table: Table) -> str:
    def element(name: str, fields: dict[str, str]) -> str:
        return f"<{name}>" + "".join(f"<{key}>{value}</{key}>" for key, value in fields.items()) + f"</{name}>\n"

    names = [f"C{_AXES[i]}_{_AXES[j]}" for i, j in zip(*_LOWER, strict=True)]
    data = [
        element("stateVector", {"EPOCH": stamp, **dict(zip(_AXES, _numbers(state / 1e3), strict=True))})
        for stamp, state in zip(table.stamps, table.states, strict=True)
    ]
    for stamp, lower in table.lower_triangles():
        data.append(
            element(
                "covarianceMatrix",
                {
                    "EPOCH": stamp,
                    "COV_REF_FRAME": table.covariance_frame,
                    **dict(zip(names, _numbers(lower), strict=True)),
                },
            )
        )
    body = f"<segment>\n{element('metadata', _metadata(table))}<data>\n{''.join(data)}</data></segment>"
    return f'<?xml version="1.0"?>\n<oem id="CCSDS_OEM_VERS" version="3.0">\n<body>{body}</body></oem>\n'


def itc(table: Table) -> str:
    lines = ["created: simulated", "ephemeris_start: see below", "ephemeris_source: simulator", "UVW"]
    for state, (stamp, lower) in zip(table.states, table.in_rtn().lower_triangles(), strict=True):
        lines += _timed([(datetime.fromisoformat(stamp).strftime("%Y%j%H%M%S.%f")[:-3], state / 1e3)])
        lines += [" ".join(_numbers(row)) for row in lower.reshape(3, 7)]
    return "\n".join(lines) + "\n"


def ocm(table: Table, ordering: str = "LTM", relative: bool = False) -> str:
    assert table.covariances is not None
    times = [repr(float(time)) for time in table.times] if relative else table.stamps
    rows, columns = {"LTM": _LOWER, "UTM": np.triu_indices(6), "FULL": np.divmod(np.arange(36), 6)}[ordering]
    lines = [
        "CCSDS_OCM_VERS = 3.0",
        "META_START",
        f"OBJECT_NAME = {table.name}",
        f"OBJECT_DESIGNATOR = {table.designator}",
    ]
    lines += [f"TIME_SYSTEM = {table.time_system}", f"EPOCH_TZERO = {table.epoch.isoformat()}", "META_STOP"]
    lines += [
        "TRAJ_START",
        f"TRAJ_REF_FRAME = {table.frame}",
        "TRAJ_TYPE = CARTPV",
        *_timed(zip(times, table.states / 1e3, strict=True)),
        "TRAJ_STOP",
    ]
    lines += ["COV_START", f"COV_REF_FRAME = {table.covariance_frame}", f"COV_ORDERING = {ordering}"]
    return (
        "\n".join([*lines, *_timed(zip(times, table.covariances[:, rows, columns] / 1e6, strict=True)), "COV_STOP"])
        + "\n"
    )


def ocm_xml(table: Table) -> str:
    lines, block = ['<ocm id="CCSDS_OCM_VERS" version="3.0"><body><segment>'], ""
    for line in ocm(table).splitlines()[1:]:
        key, _, value = line.partition(" = ")
        if line.endswith(("_START", "_STOP")):
            block = {"META": "metadata"}.get(line.split("_")[0], line.split("_")[0].lower())
            lines.append(f"<{block}>" if line.endswith("START") else f"</{block}>")
        else:
            lines.append(f"<{key}>{value}</{key}>" if value else f"<{block}Line>{line}</{block}Line>")
    return "\n".join([*lines, "</segment></body></ocm>\n"])


def stk(table: Table, size: int = 6, **keys: str) -> str:
    """In metres, with each covariance over several lines."""
    assert table.covariances is not None
    stated = {"ScenarioEpoch": table.epoch.strftime("%d %b %Y %H:%M:%S.%f"), "CoordinateSystem": "J2000"}
    stated |= {"NumberOfEphemerisPoints": str(len(table.times))} | keys
    lines = [
        "stk.v.12.0",
        "BEGIN Ephemeris",
        *(f"{key} {value}" for key, value in stated.items()),
        "EphemerisTimePosVel",
    ]
    lines += [*_timed(zip(map(str, table.times), table.states, strict=True)), "CovarianceTimePos" + "Vel" * (size == 6)]
    for time, covariance in zip(table.times, table.covariances, strict=True):
        lines += [str(time), *(" ".join(_numbers(covariance[row, : row + 1])) for row in range(size))]
    return "\n".join([*lines, "END Ephemeris\n"])


def aem(epoch: datetime, times: np.ndarray, quaternions: np.ndarray, **metadata: str) -> str:
    """Quaternions are written as given; `metadata` overrides the usual keys."""
    keys = {"REF_FRAME_A": "EME2000", "REF_FRAME_B": "SC_BODY_1", "ATTITUDE_DIR": "A2B", "TIME_SYSTEM": "UTC"}
    keys |= {"ATTITUDE_TYPE": "QUATERNION", "QUATERNION_TYPE": "LAST", **metadata}
    stamps = [(epoch + timedelta(seconds=float(time))).isoformat() for time in times]
    lines = ["CCSDS_AEM_VERS = 1.0", "META_START", *(f"{key} = {value}" for key, value in keys.items()), "META_STOP"]
    return "\n".join([*lines, "DATA_START", *_timed(zip(stamps, quaternions, strict=True)), "DATA_STOP"]) + "\n"
