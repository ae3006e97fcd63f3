"""A time that carries its own unit: `0.98 s`, `00:01:02.5` or `2024-03-01 12:00:00.125`."""

from __future__ import annotations

import math
import re
from datetime import date
from typing import NamedTuple

from validation.io.cell_values import is_number, parse_cell
from validation.io.headers import SECONDS, fold

DAY = 86400.0
_UNITS = {unit: factor for unit, factor in SECONDS.items() if not math.isnan(factor)}
_AMOUNT = re.compile(rf"([-+]?[\d.,]*\d(?:e[-+]?\d+)?) ?({'|'.join(_UNITS)})(?![^\W\d]) ?")
_CLOCK = re.compile(
    r"(?:(?P<days>\d{1,9}) days?,? |(?P<date>\d{1,4}[-/.]\d\d?[-/.]\d{1,4}),?[t _])?"
    r"(?P<whole>\d{1,9}(?::[0-5]?\d){1,2})(?:[.,](?P<fraction>\d+))?(?: ?(?P<half>[ap])m)?"
    r"(?: ?(?:z|utc|gmt))?(?: ?(?P<zone>[-+]\d\d):?(?P<zone_minutes>\d\d)?)?"
)
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_NAMED_MONTH = re.compile(
    rf"^(\d\d?)?[-. ]*({'|'.join(_MONTHS)})[a-z]*[-. ]+(?(1)|(\d\d?),? )(\d{{4}}|\d\d)\b"
)


class WrittenTime(NamedTuple):
    """`day` is the date as written. `1:30` is 90 seconds, but `may_be_hours` and minutes."""

    seconds: float
    day: str | None = None
    may_be_hours: bool = False


def parse_time(text: str, decimal: str | None) -> WrittenTime | None:
    if not 2 <= len(text) <= 60 or not text.strip("-+.,0123456789"):
        return None
    text = fold(text)
    if clock := _CLOCK.fullmatch(_NAMED_MONTH.sub(_in_figures, text)):
        return _from_clock(clock)
    if not text or _AMOUNT.sub("", text):
        return None
    seconds = 0.0
    for number, unit in _AMOUNT.findall(text):
        if (value := parse_cell(number, decimal)) is None:
            return None
        seconds += value * _UNITS[unit]
    return WrittenTime(seconds)


def is_time(text: str) -> bool:
    return parse_time(text, ".") is not None


def is_value(text: str) -> bool:
    return is_number(text) or is_time(text)


def day_number(day: str, *, day_first: bool) -> int | None:
    first, second, third = re.split(r"[-/.]", day)
    orders = (third, second, first) if day_first else (third, first, second)
    year, month, day_of_month = map(int, (first, second, third) if len(first) > 2 else orders)
    try:
        return date(year + 2000 * (year < 100), month, day_of_month).toordinal()
    except ValueError:
        return None


def _in_figures(day: re.Match[str]) -> str:
    return f"{day[4]:0>4}-{_MONTHS.index(day[2]) + 1}-{day[1] or day[3]}"


def _from_clock(clock: re.Match[str]) -> WrittenTime:
    parts = [int(part) for part in clock["whole"].split(":")]
    is_short = len(parts) == 2
    has_hours = bool(clock["date"] or clock["half"] or clock["days"])
    if is_short:
        parts = [*parts, 0] if has_hours else [0, *parts]
    hours, minutes, seconds = parts
    if clock["half"]:
        hours = hours % 12 + 12 * (clock["half"] == "p")
    if zone := clock["zone"]:
        hours -= int(zone)
        minutes -= int(zone[0] + (clock["zone_minutes"] or "0"))
    whole = DAY * int(clock["days"] or 0) + 3600 * hours + 60 * minutes + seconds
    may_be_hours = is_short and not (has_hours or clock["fraction"])
    return WrittenTime(whole + float(f"0.{clock['fraction'] or 0}"), clock["date"], may_be_hours)
