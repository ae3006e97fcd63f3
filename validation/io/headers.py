"""What the name of a column says: its role and its unit."""

from __future__ import annotations

import math
import re
import unicodedata
from functools import lru_cache
from typing import NamedTuple

from renewal import InputError


def _spellings(table: dict[str, float]) -> dict[str, float]:
    return {word: factor for words, factor in table.items() for word in words.split()}


# Factors to seconds, to turns and to turns per second. The length of a frame is not known here.
SECONDS = _spellings(
    {
        "s sec secs second seconds": 1.0,
        "ms msec millisecond milliseconds": 1e-3,
        "us μs usec μsec microsecond microseconds": 1e-6,
        "ns nanoseconds": 1e-9,
        "min mins minute minutes": 60.0,
        "h hr hour hours": 3600.0,
        "days": 86400.0,
        "frames frame": math.nan,
    }
)
TURNS = _spellings(
    {
        "rad rads radian radians": 1 / math.tau,
        "deg ° degree degrees": 1 / 360,
        "turns turn rev revs revolutions cycles rotations": 1.0,
    }
)
HERTZ = {"hz": 1.0, "khz": 1e3, "rps": 1.0, "rpm": 1 / 60, "1/s": 1.0} | {
    f"{angle}/{second}": factor for angle, factor in TURNS.items() for second in ("s", "sec")
}
_LENGTHS = ("px", "pixel", "pixels", "nm", "um", "μm", "mm", "micron", "microns")
UNITS = frozenset((*SECONDS, *TURNS, *HERTZ, *_LENGTHS))

# The first pattern that fits the words of a name, without its unit, gives its role.
_ROLES = {
    "start_seen": r"start (seen|observed)",
    "end_seen": r"end seen",
    "censored": r"(is |was )?(right )?(censored|incomplete|unfinished)( flag)?",
    "event": r"(is |was |has )?(event |end |switch )?(event|observed|occurred|uncensored|"
    r"not censored|completed?|ended|finished)( flag| indicator)?|event seen",
    "index": r"index|idx|rownames|row|unnamed 0|no|nr|n|id|"
    r"(event|row|dwell|interval|switch) (no|nr|num|number|index|id)",
    "frame": r"(frame|sample|slice)s?( no| number| index| id)?",
    "trace": r"(trace|cell|track|particle|replica|bead|motor|sweep)( id| name| no| number)?",
    "segment": r"segment( id| no| number)?",
    "unit": r"((time|duration) )?units?",
    "switches": r"(switch(es|ing)?|reversals?|transitions?)( times?)?( \d+)?",
    "start": r"(event )?(start|st|begin|onset)( time)?|t start",
    "end": r"(event )?(end|stop)( time)?|t end",
    "duration": r"(.* )?(durations?|dwells?|dwelltimes?|intervals?|lifetimes?)( .*)?",
    "time": r"(elapsed |rel(ative)? )?(t|times?|timestamps?|time stamp|zeit|temps)( \d+)?",
    "speed": r"(.* )?(speeds?|velocity|omega|ω|freq|frequency)( .*)?",
    "angle": r"(.* )?(angles?|theta|θ|phi|φ|phase|orientation)( .*)?",
    "state": r"(.* )?(states?|direction|level|chi|χ)( .*)?",
    "x": r"(.* )?xm?( .*)?",
    "y": r"(.* )?ym?( .*)?",
}


class Heading(NamedTuple):
    """`unit` is as written, known or not; `stem` is the name without it."""

    role: str | None
    unit: str | None
    stem: str


@lru_cache(maxsize=4096)
def fold(text: str) -> str:
    """Text without differences of case, width, composition and spacing."""
    return " ".join(unicodedata.normalize("NFKC", text).casefold().split())


def words(name: str) -> list[str]:
    """The words and numbers of `meanSpeed_2` and the like."""
    return re.findall(r"[^\W\d_]+|\d+", fold(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name)))


@lru_cache(maxsize=4096)
def parse_heading(name: str) -> Heading:
    """Read `Duration (ms)`, `speed_rad_per_s`, `time/s`, `x_1` and the like."""
    stem, unit = _split_unit(unicodedata.normalize("NFKC", name.strip()[:200].replace("º", "°")))
    phrase = " ".join(words(stem))
    role = next((role for role, rule in _ROLES.items() if re.fullmatch(rule, phrase)), None)
    if role in (None, "trace"):
        if unit in HERTZ:
            role = "speed"
        elif unit in TURNS:
            role = "angle"
        elif not phrase and unit in SECONDS:
            role = "time"
    return Heading(role, unit, stem)


def _split_unit(name: str) -> tuple[str, str | None]:
    if bracket := re.search(r"[(\[]([^()\[\]]+)[)\]]", name):
        return name.replace(bracket[0], " ").strip(" _"), spell_unit(bracket[1])
    starts = [match.end() for match in re.finditer(r"[\s_/,.-]+|(?<=[a-z])(?=[A-Z])", name)]
    for start in starts:
        if (unit := spell_unit(name[start:])) in UNITS:
            return re.sub(r"([\s_]in)?[\s_/,.-]*$", "", name[:start]), unit
    unit = spell_unit(name)
    return ("", unit) if unit in UNITS and not unit.startswith("frame") else (name, None)


def spell_unit(text: str) -> str:
    """One spelling for `rad/s`, `rad_per_s`, `rad_s` and `rad s-1`."""
    unit = re.sub(r"[\s_·*]*s\^?[-−]1$", "/s", fold(text))
    return re.sub(r"[\s_]per[\s_]|\s*/\s*|[\s_]", "/", unit)


def unit_factor(unit: str, known: dict[str, float], flag: str) -> float:
    """The factor of a unit that the user named with `flag`."""
    if spell_unit(unit) not in known:
        examples = {str(factor): word for word, factor in reversed(known.items())}
        raise InputError(
            f"{flag} is {unit!r}; for this signal it must be one of "
            f"{', '.join(reversed(examples.values()))}"
        )
    return known[spell_unit(unit)]
