"""Units of length, speed and their squares."""

import re
from functools import lru_cache

_LENGTHS = {"m": 1.0, "km": 1e3, "cm": 1e-2, "mm": 1e-3, "ft": 0.3048}


def _dimensions(unit: str) -> tuple[float, int, int] | None:
    text = re.sub(r"[\s*^()\[\]]", "", unit.lower().replace("\u00b2", "2"))
    text = re.sub(r"sec(onds?)?", "s", re.sub(r"met(er|re)s?", "m", text.replace("kilo", "k")))
    match = re.fullmatch(r"([kcm]?m|ft)(2?)(/s(2?))?", text)
    if not match:
        return None
    power = 2 if match[2] else 1
    return _LENGTHS[match[1]] ** power, power, bool(match[3]) + bool(match[4])


@lru_cache(maxsize=4096)
def unit_scale(stated: str, usual: str) -> float:
    """The factor to SI of a value in the `stated` unit, or NaN if that is no unit of the right kind."""
    expected = _dimensions(usual)
    if expected is None:
        return 1.0
    if not stated.strip().lower().strip("[ ]").removeprefix("n/a"):
        return expected[0]
    found = _dimensions(stated)
    return found[0] if found and found[1:] == expected[1:] else float("nan")
