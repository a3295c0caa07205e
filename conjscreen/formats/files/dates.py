"""The spellings of a date and time."""

import re
from datetime import date
from functools import lru_cache

import numpy as np

from conjscreen.errors import InputError
from conjscreen.formats.files.text import quoted
from conjscreen.orbits.timescales import DAY, to_instants

_UNIX_ORDINAL = date(1970, 1, 1).toordinal()
_MONTHS = ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"]
_STAMP = re.compile(
    r"(.+?)(?:T|,?\s+|[:_])(\d{1,2}):(\d\d)(?::(\d\d)(?:[.,](\d*))?)?\s*([AP]M)?\s*(?:Z|UTC|GMT)?(?:([+-]\d\d):?(\d\d)?)?",
    re.ASCII | re.IGNORECASE,
)
_PADDED = re.compile(r": (?=\d(?!\d))")  # as a fixed width prints 12: 4: 7.0
_COMPACT = re.compile(r"(\d{7,8})T?(\d\d)(\d\d)(\d\d)(?:[.,](\d*))?()Z?()()", re.ASCII | re.IGNORECASE)


@lru_cache(maxsize=4096)
def parse_day(text: str) -> int:
    """Days since 1970."""
    parts = re.findall(r"\d+|[a-z]+", text.lower())
    if not re.fullmatch(r"[0-9A-Za-z ,./-]+", text):
        parts = []
    if len(parts) == 1 and len(text) in (7, 8):
        parts = [text[:4], text[4:]] if len(text) == 7 else [text[:4], text[4:6], text[6:]]
    named = [part for part in parts if part[:3] in _MONTHS]
    numbers = [int(part) for part in parts if part.isdigit()]
    if len(numbers) + len(named) == len(parts) >= 2:
        year_first, year_last = (len(part) == 4 and part.isdigit() for part in (parts[0], parts[-1]))
        if len(parts) == 2 and not named and year_first and len(parts[1]) == 3:
            if date.fromordinal(ordinal := date(numbers[0], 1, 1).toordinal() + numbers[1] - 1).year == numbers[0]:
                return ordinal - _UNIX_ORDINAL
        elif len(parts) == 3 and len(named) <= 1 and (year_first or year_last):
            year, *rest = numbers if year_first else [numbers[-1], *numbers[:-1]]
            if named:
                rest.insert(0, _MONTHS.index(named[0][:3]) + 1)
            elif year_last and ("." in text or rest[0] > 12):
                rest.reverse()
            elif year_last and rest[1] <= 12 and rest[0] != rest[1]:
                raise ValueError("ambiguous")
            return date(year, *rest).toordinal() - _UNIX_ORDINAL
    raise ValueError


def parse_time(text: str) -> tuple[int, int]:
    """Days since 1970 and nanoseconds into the day, which run past its end in a leap second."""
    plain = _PADDED.sub(":0", text.strip().strip("\"'"))
    try:
        match = _STAMP.fullmatch(plain) or _COMPACT.fullmatch(plain)
        if not match:
            raise ValueError
        day, hour, minute, second, fraction, noon, zone_hours, zone_minutes = match.groups()
        minutes = (int(hour) % 12 + 12 * (noon.upper() == "PM") if noon else int(hour)) * 60 + int(minute)
        if int(hour) > 23 or int(minute) > 59 or int(second or 0) > 60:
            raise ValueError
        if zone_hours:
            minutes -= int(zone_hours) * 60 + int(zone_hours[0] + (zone_minutes or "0"))
        days = parse_day(day) + minutes // 1440
        if not -7305 <= days < 83_000:  # 1950 to 2197
            raise ValueError
        return days, (minutes % 1440 * 60 + int(second or 0)) * 10**9 + int((fraction or "")[:9].ljust(9, "0"))
    except (ValueError, OverflowError) as error:
        why = (
            "is ambiguous: the day or the month may come first"
            if str(error) == "ambiguous"
            else "is not a date and time"
        )
        raise ValueError(f"{quoted(text)} {why}; write YYYY-MM-DDThh:mm:ss") from None


def parse_timestamp(text: str) -> np.datetime64:
    """To the microsecond. Timestamps have no second 60, so a leap second becomes the first of the next day."""
    days, nanoseconds = parse_time(text)
    return np.datetime64((days * DAY + nanoseconds + 500) // 1000, "us")


def parse_instant(text: str) -> int:
    """A UTC time that a user gives, of which a date alone is midnight."""
    try:
        day, nanoseconds = parse_time(text if ":" in text or len(text) > 12 else f"{text}T00:00")
    except ValueError as error:
        raise InputError(str(error)) from None
    return int(to_instants(np.array(day), np.array(nanoseconds), "UTC"))
