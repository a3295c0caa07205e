"""Element sets, with passes planted among them, and the formats that they come in."""

import csv
import io
import json
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from functools import cached_property

import numpy as np
from scipy.optimize import least_squares
from sgp4.api import WGS72, Satrec

from simulator.dynamics import EARTH_RADIUS, MU, length
from simulator.fleet import passing
from simulator.messages import NIGHT

_ALPHA_5 = "0123456789ABCDEFGHJKLMNPQRSTUVWXYZ"


@dataclass(frozen=True)
class ElementSet:
    number: int
    name: str
    epoch: datetime
    mean_motion: float
    """Turns a day. The angles are in degrees."""
    eccentricity: float
    inclination: float
    node: float
    perigee: float
    anomaly: float
    drag: float = 0.0

    @property
    def designator(self) -> str:
        return f"{2000 + self.number % 26}-{self.number // 26 % 999 + 1:03}{'ABCDEFGH'[self.number // 25_974 % 8]}"

    @cached_property
    def satellite(self) -> Satrec:
        satellite, days = Satrec(), (self.epoch - datetime(1949, 12, 31)) / timedelta(days=1)
        inclination, node, perigee, anomaly = np.radians([self.inclination, self.node, self.perigee, self.anomaly])
        motion = self.mean_motion * 2 * np.pi / 1440
        satellite.sgp4init(
            WGS72, "i", 1, days, self.drag, 0, 0, self.eccentricity, perigee, inclination, anomaly, motion, node
        )
        return satellite

    def states(self, seconds: np.ndarray) -> np.ndarray:
        """In TEME, a row for each of these times into the night. NaN where SGP4 gives an error."""
        satellite, days = self.satellite, ((NIGHT - self.epoch).total_seconds() + seconds) / 86400
        errors, *parts = satellite.sgp4_array(np.full(len(days), satellite.jdsatepoch), satellite.jdsatepochF + days)
        return np.where(errors[:, None] == 0, 1e3 * np.hstack(parts), np.nan)

    def state_at(self, second: float) -> np.ndarray:
        return self.states(np.array([second], float))[0]

    def rounded(self) -> "ElementSet":
        """To the digits of a two-line set."""
        angles = {name: round(getattr(self, name) % 360, 4) for name in ("inclination", "node", "perigee", "anomaly")}
        midnight, tick = datetime(self.epoch.year, self.epoch.month, self.epoch.day), timedelta(microseconds=864)
        return replace(
            self,
            epoch=midnight + round((self.epoch - midnight) / tick) * tick,
            mean_motion=round(self.mean_motion, 8),
            eccentricity=round(self.eccentricity, 7),
            drag=float(f"{self.drag:.4e}"),
            **angles,
        )


def circling(
    number: int, name: str, height: float, inclination: float, node: float, anomaly: float, **more
) -> ElementSet:
    """A nearly round orbit, with an epoch half a day before the night unless `more` gives another."""
    turns = np.sqrt(MU / (EARTH_RADIUS + height) ** 3) * 86400 / (2 * np.pi)
    one = ElementSet(number, name, NIGHT - timedelta(hours=12), turns, 1e-3, inclination, node, 30.0, anomaly)
    return replace(one, **more).rounded()


def set_through(number: int, name: str, state: np.ndarray, at: float, age_days: float = 0.5) -> ElementSet:
    """The set that has this state in TEME `at` seconds into the night. Its epoch is so long before the night."""
    pole = np.cross(state[:3], state[3:])
    pole /= length(pole)
    node = np.arctan2(pole[0], -pole[1])
    to_node = np.array([np.cos(node), np.sin(node), 0])
    latitude = np.arctan2(np.cross(to_node, state[:3]) @ pole, to_node @ state[:3])
    turns = (2 * MU / np.linalg.norm(state[:3]) - state[3:] @ state[3:]) ** 1.5 / MU * 86400 / (2 * np.pi)

    def with_values(values: np.ndarray, epoch: datetime) -> ElementSet:
        turns, along_node, across_node, inclination, node, latitude = values
        perigee = np.arctan2(across_node, along_node)
        angles = np.degrees([inclination, node, perigee, latitude - perigee]) % 360
        return ElementSet(number, name, epoch, turns, np.hypot(along_node, across_node), *angles)

    def fitted(guess: np.ndarray, epoch: datetime) -> np.ndarray:
        def misfit(values: np.ndarray) -> np.ndarray:
            return (with_values(values, epoch).state_at(at) - state) * [1, 1, 1, 1e3, 1e3, 1e3]

        return least_squares(misfit, guess, xtol=1e-14).x

    then, epoch = NIGHT + timedelta(seconds=at), NIGHT - timedelta(days=age_days)
    values = fitted(np.array([turns, 1e-3, 1e-3, np.arccos(pole[2]), node, latitude]), then)
    rates, minutes = with_values(values, then).satellite, (epoch - then) / timedelta(minutes=1)
    values[4:] += np.array([rates.nodedot, rates.mdot + rates.argpdot]) * minutes
    eccentricity = complex(*values[1:3]) * np.exp(1j * rates.argpdot * minutes)
    values[1:3] = eccentricity.real, eccentricity.imag
    return with_values(fitted(values, epoch), epoch)


def crossing(
    host: ElementSet, number: int, at: float, miss: tuple[float, float], degrees: float = 100, name: str = "SIM DEB"
) -> ElementSet:
    """A set that passes the host at that time. The miss is upward, and sideways."""
    return set_through(number, name, passing(host.state_at(at), degrees, miss, 1.003), at)


def crowd(count: int, seed: int, heights: tuple[float, float] = (450e3, 900e3)) -> list[ElementSet]:
    """Debris, rocket bodies and payloads in low orbits, a tenth of them eccentric, with sets up to 3 days old."""
    rng, sets = np.random.default_rng(seed), []
    for i in range(count):
        name = ("SIM DEB", "SIM DEB", "SIM R/B", f"SIMSAT {i}")[i % 4]
        angles = rng.uniform(30, 110), *rng.uniform(0, 360, 2)
        one = circling(70_000 + i, name, rng.uniform(*heights), *angles, drag=10 ** rng.uniform(-5, -3))
        one = replace(one, perigee=rng.uniform(0, 360), epoch=NIGHT - timedelta(days=rng.exponential(0.6) % 3))
        if i % 10 == 9:
            eccentricity = 10 ** rng.uniform(-2, -0.15)
            one = replace(one, eccentricity=eccentricity, mean_motion=one.mean_motion * (1 - eccentricity) ** 1.5)
        sets.append(one.rounded())
    return sets


def small_catalogue() -> list[ElementSet]:
    """One satellite of ours, three objects that cross its path, one that has decayed, and 400 more."""
    ours = circling(90021, "DEMOSAT 90021", 690e3, 98.2, 40, 10, drag=4e-5)
    planted = [(112_000, (60, 240), 115), (30_500, (900, 1_500), 160), (401_000, (4_000, 900), 70)]
    crossers = [crossing(ours, 62001 + i, *meeting).rounded() for i, meeting in enumerate(planted)]
    decayed = circling(62009, "SIM R/B", 170e3, 51.6, 200, 0, drag=3e-3, epoch=NIGHT - timedelta(days=4))
    return sorted([ours, *crossers, decayed, *crowd(400, seed=5)], key=lambda each: each.number)


def with_checksum(line: str) -> str:
    return line[:68] + str(sum(int(x) if x.isdigit() else x == "-" for x in line[:68]) % 10)


def tle(*sets: ElementSet, named: bool = True) -> str:
    lines = []
    for each in (each.rounded() for each in sets):
        number = _ALPHA_5[each.number // 10_000] + f"{each.number % 10_000:04}"
        day = (each.epoch - datetime(each.epoch.year, 1, 1)) / timedelta(days=1) + 1
        digits, exponent = f"{abs(each.drag):.4e}".replace(".", "").split("e")
        drag = f"{'-' if each.drag < 0 else ' '}{digits}{int(exponent) + bool(each.drag):+d}"
        launch = each.designator[2:].replace("-", "")
        first = f"1 {number}U {launch:<8} {each.epoch:%y}{day:012.8f}  .00000000  00000+0 {drag} 0  999"
        shape = f"{each.inclination:8.4f} {each.node:8.4f} {round(each.eccentricity * 1e7):07}"
        second = f"2 {number} {shape} {each.perigee:8.4f} {each.anomaly:8.4f} {each.mean_motion:11.8f}    1"
        lines += [each.name] if named else []
        lines += [with_checksum(first), with_checksum(second)]
    return "\n".join(lines) + "\n"


def omm_keys(one: ElementSet, **changes: object) -> dict[str, object]:
    """The keys that CelesTrak writes in every form."""
    keys = {
        "OBJECT_NAME": one.name,
        "OBJECT_ID": one.designator,
        "EPOCH": one.epoch.isoformat(timespec="microseconds"),
        "MEAN_MOTION": float(one.mean_motion),
        "ECCENTRICITY": float(one.eccentricity),
        "INCLINATION": float(one.inclination),
        "RA_OF_ASC_NODE": float(one.node),
        "ARG_OF_PERICENTER": float(one.perigee),
        "MEAN_ANOMALY": float(one.anomaly),
        "EPHEMERIS_TYPE": 0,
        "CLASSIFICATION_TYPE": "U",
        "NORAD_CAT_ID": one.number,
        "ELEMENT_SET_NO": 999,
        "REV_AT_EPOCH": 1,
        "BSTAR": float(one.drag),
        "MEAN_MOTION_DOT": 0,
        "MEAN_MOTION_DDOT": 0,
    }
    return keys | changes


def _records(sets: tuple[ElementSet | dict[str, object], ...]) -> list[dict[str, object]]:
    return [omm_keys(each) if isinstance(each, ElementSet) else each for each in sets]


_METADATA = {"CENTER_NAME": "EARTH", "REF_FRAME": "TEME", "TIME_SYSTEM": "UTC", "MEAN_ELEMENT_THEORY": "SGP4"}


def omm_kvn(*sets: ElementSet | dict[str, object]) -> str:
    messages = ({"CCSDS_OMM_VERS": "2.0"} | _METADATA | keys for keys in _records(sets))
    return "".join(f"{key} = {value}\n" for keys in messages for key, value in keys.items())


def omm_xml(*sets: ElementSet | dict[str, object]) -> str:
    bodies = (
        "".join(f"<{key}>{value}</{key}>" for key, value in (_METADATA | keys).items()) for keys in _records(sets)
    )
    messages = (f'<omm id="CCSDS_OMM_VERS" version="2.0"><body><segment>{x}</segment></body></omm>\n' for x in bodies)
    return '<?xml version="1.0" encoding="UTF-8"?>\n<ndm>\n' + "".join(messages) + "</ndm>\n"


def omm_json(*sets: ElementSet | dict[str, object]) -> str:
    return json.dumps(_records(sets), indent=1) + "\n"


def omm_csv(*sets: ElementSet | dict[str, object]) -> str:
    table, records = io.StringIO(), _records(sets)
    writer = csv.DictWriter(table, dict.fromkeys(key for keys in records for key in keys), lineterminator="\n")
    writer.writeheader()
    writer.writerows(records)
    return table.getvalue()
