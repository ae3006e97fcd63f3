"""What a user can say about a recording. Each option is also a flag of `motorswitch fit`."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, fields
from typing import Any, Literal

from renewal import InputError

SIGNALS = ("state", "speed", "angle", "xy", "level", "dwells", "switches")
STATED_ROLES = ("state", "duration", "start", "end", "event", "censored", "start_seen", "count")


def _option(
    help: str, choices: tuple[str, ...] | None = None, default: Any = None, **shown: str
) -> Any:
    """`shown` may give the command line a `flag` and a `metavar`."""
    return field(default=default, metadata={"help": help, "choices": choices, **shown})


@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    """The keywords of `read` and `read_recording`. None leaves the choice to the reader.

    A list may also be given as text with commas, as on the command line.
    """

    signal: str | None = _option("What the numbers are, if the header does not say.", SIGNALS)
    fps: float | None = _option("Frames per second, if there is no time column.")
    traces: str | None = _option("Whether a trace is a row or a column.", ("rows", "columns"))
    skip_columns: int = _option("Leading columns to ignore.", default=0)
    select: Sequence[int | str] | str | None = _option(
        "Traces to keep, by number from 0 or by name: 0,1,6-9."
    )
    columns: Sequence[int | str] | str | None = _option(
        "Columns that hold the signal, by name or by number from 0."
    )
    ignore_columns: Sequence[int | str] | str | None = _option(
        "Columns that do not matter, whatever they seem to hold.", metavar="A,B"
    )
    roles: Mapping[str, str] | str | None = _option(
        f"What a column of a list of dwell times holds: {', '.join(STATED_ROLES)}. An event is 1 "
        "where the end was seen.",
        metavar="COLUMN=ROLE",
    )
    group_by: Sequence[int | str] | str | None = _option(
        "The column (or columns) that sorts the rows into traces, or 'none'.", metavar="COLUMN"
    )
    start: float | None = _option(
        "Leave out what comes before this time, in seconds.", flag="--from", metavar="S"
    )
    end: float | None = _option(
        "Leave out what comes after this time, in seconds.", flag="--to", metavar="S"
    )
    time_column: int | str | None = _option("The column of times or frame numbers, or 'none'.")
    unit: str | None = _option("Unit of the signal: s, ms, min, Hz, rad/s, rad, deg, turns, ...")
    time_unit: str | None = _option("Unit of the time column: s, ms, us, min, h or frames.")
    positive: str | None = _option(
        "The direction of a positive signal (by default ccw; cw in a 1/0 trace).", ("ccw", "cw")
    )
    labels: Sequence[str] | str | None = _option(
        "Names of the two states, the one in the place of CW first: open,shut."
    )
    first_state: str | None = _option("The state that a bare list of times begins with.")
    gap_states: Sequence[str] | str | None = _option(
        "Further states, such as Mixed, whose time is a gap.", metavar="A,B"
    )
    repeats: str | None = _option(
        "Whether successive rows in one state have a gap between them or are one dwell time.",
        ("gap", "merge"),
    )
    short_dwells: Literal["merged", "deleted"] = _option(
        "Whether the dwell times below --resolution join their neighbours or left the list.",
        ("merged", "deleted"),
        "merged",
    )
    encoding: str | None = _option(
        "The encoding of a text file that is not Unicode: cp1251, big5, shift_jis, ...",
        metavar="NAME",
    )
    dataset: str | None = _option("The Excel sheet, TDMS group, or MATLAB or NumPy variable.")
    decimal: str | None = _option("The decimal mark, if it is unclear.", ("point", "comma"))
    blank_rows: str | None = _option(
        "Whether a blank row is layout or missing data, if it is unclear.", ("skip", "gap")
    )
    detector: str | None = _option(
        "How switches are found: a hidden Markov model, or plain thresholds, which --threshold and "
        "--window imply.",
        ("hmm", "hysteresis"),
    )
    threshold: float | Sequence[float] | str | None = _option(
        "Manual thresholds, in Hz for a rotation: T for -T and +T, or LOW,HIGH."
    )
    window: int | None = _option("Frames in the running mean of the speed.")
    resolution: float | None = _option(
        "The shortest dwell time kept, in seconds; for a list or for states, the known dead time."
    )
    max_pause: float = _option("A pause longer than this, in seconds, is a gap.", default=1.0)

    def __post_init__(self) -> None:
        for option in fields(self):
            value, choices = getattr(self, option.name), option.metadata["choices"]
            if value is None:
                object.__setattr__(self, option.name, option.default)
            elif choices:
                if str(value).lower() not in choices:
                    raise _refusal(option.name, value, f"one of {', '.join(choices)}")
                object.__setattr__(self, option.name, str(value).lower())
        for name in ("fps", "resolution", "max_pause"):
            if (value := getattr(self, name)) is not None:
                if not 1e-15 < _number(value) < 1e15:
                    raise _refusal(name, value, "a positive, finite number")
                object.__setattr__(self, name, float(value))
        if not str(self.skip_columns).isdecimal():
            raise _refusal("skip_columns", self.skip_columns, "a whole number, 0 or more")
        object.__setattr__(self, "skip_columns", int(self.skip_columns))
        if self.window is not None:
            if not str(self.window).isdecimal() or not 0 < int(self.window) < 2**31:
                raise _refusal("window", self.window, "a whole number of frames, 1 or more")
            object.__setattr__(self, "window", int(self.window))
        if self.labels is not None and (
            len(self.label_names) != 2 or len({n.casefold() for n in self.label_names}) != 2
        ):
            raise _refusal("labels", self.labels, "two different names, such as open,shut")
        if self.thresholds and self.detector == "hmm":
            raise InputError("--threshold belongs to --detector hysteresis; drop one of the two")
        self._check_time_span()
        if isinstance(self.roles, Mapping):
            object.__setattr__(self, "roles", [f"{c}={role}" for c, role in self.roles.items()])
        if not all(name and role in STATED_ROLES for name, role in self.stated_roles.items()):
            rule = f"such as status=event, with a role from {', '.join(STATED_ROLES)}"
            raise _refusal("roles", ",".join(items(self.roles)), rule)
        if self.short_dwells == "deleted" and self.resolution is None:
            raise InputError(
                "--short-dwells deleted needs the limit below which they were deleted; give it in "
                "seconds with --resolution"
            )
        try:
            "a".encode(self.encoding or "utf-8")
        except (LookupError, TypeError, ValueError):
            raise _refusal("encoding", self.encoding, "one such as utf-8, cp1251 or big5") from None

    def _check_time_span(self) -> None:
        for name in ("start", "end"):
            if (value := getattr(self, name)) is not None:
                if not math.isfinite(_number(value)):
                    raise _refusal(name, value, "a time in seconds, such as 30 or 2.5")
                object.__setattr__(self, name, float(value))
        if self.span and self.span[0] >= self.span[1]:
            raise _refusal("end", self.end, f"later than --from, which is {self.start}")

    def given(self) -> dict[str, Any]:
        """The options that differ from their defaults, as plain JSON values."""
        values = {option: getattr(self, option.name) for option in fields(self)}
        return {
            option.name: value if isinstance(value, str | int | float) else items(value)
            for option, value in values.items()
            if not (isinstance(value, str | int | float | None) and value == option.default)
        }

    @property
    def span(self) -> tuple[float, float] | None:
        """The times to keep, in seconds, unless that is all of them."""
        if self.start is None and self.end is None:
            return None
        first = -math.inf if self.start is None else self.start
        return first, math.inf if self.end is None else self.end

    @property
    def stated_roles(self) -> dict[str, str]:
        pairs = (item.rpartition("=") for item in items(self.roles))
        return {name.strip(): role.strip().lower().replace("-", "_") for name, _, role in pairs}

    @property
    def quoted_words(self) -> list[str]:
        """What the user says is written in the file."""
        lists = (self.labels, self.gap_states, self.columns, self.ignore_columns, self.group_by)
        return [word for each in (*lists, self.select, self.time_column) for word in items(each)]

    @property
    def decimal_mark(self) -> str | None:
        return {"point": ".", "comma": ",", None: None}[self.decimal]

    @property
    def label_names(self) -> list[str]:
        return items(self.labels)

    @property
    def thresholds(self) -> tuple[float, float] | None:
        if self.threshold is None:
            return None
        values = [_number(item) for item in items(self.threshold)]
        if len(values) == 1:
            values = [-values[0], values[0]]
        if len(values) != 2 or not -math.inf < values[0] < values[1] < math.inf:
            raise _refusal("threshold", self.threshold, "a positive number, or LOW,HIGH in order")
        return values[0], values[1]


def choose(wanted: Any, names: Sequence[str], flag: str) -> list[int]:
    """The places in `names` of the items wanted: numbers from 0, ranges such as 3-7, or names."""
    folded = {name.strip().casefold(): place for place, name in reversed(list(enumerate(names)))}
    places: list[int] = []
    # Cells called 1 to 9 are meant by those numbers, not by their places.
    is_numbered = all(name.isdecimal() for name in names)
    for item in items(wanted):
        span = re.fullmatch(r"(\d{1,9})(?:-(\d{1,9}))?", item)
        first, last = (int(span[1]), int(span[2] or span[1])) if span else (1, 0)
        if is_numbered and first <= last and {str(first), str(last)} <= folded.keys():
            places += [place for place, name in enumerate(names) if first <= int(name) <= last]
        elif not is_numbered and first <= last < len(names):
            places += range(first, last + 1)
        elif item in names:
            places.append(names.index(item))
        elif item.casefold() in folded:
            places.append(folded[item.casefold()])
        else:
            choices = f"numbers from 0 to {len(names) - 1}, or names from {listing(names)}"
            if is_numbered:
                choices = f"numbers from {min(map(int, names))} to {max(map(int, names))}"
            raise InputError(f"{flag} asks for {item!r}, which is not there. Give {choices}")
    if not places:
        raise InputError(f"{flag} is empty; name at least one, or leave the flag out")
    return list(dict.fromkeys(places))


def flag_of(name: str) -> str:
    (option,) = (option for option in fields(ReadOptions) if option.name == name)
    return option.metadata.get("flag") or f"--{name.replace('_', '-')}"


def listing(names: Sequence[str], most: int = 12) -> str:
    """Names for a message, quoted, and cut short if they are many or long."""
    shown = ", ".join(repr(name[:40]) for name in names[:most])
    return shown + (f" and {len(names) - most:,} more" if len(names) > most else "")


def items(value: Any) -> list[str]:
    """The entries of an option that is a list, or text with commas."""
    if isinstance(value, str):
        value = value.split(",")
    elif not isinstance(value, Iterable):
        value = [] if value is None else [value]
    return [text for item in value if (text := str(item).strip())]


def _number(value: Any) -> float:
    try:
        return float(value)
    except (TypeError, ValueError):
        return math.nan


def _refusal(name: str, value: Any, rule: str) -> InputError:
    return InputError(f"{flag_of(name)} is {value!r}; it must be {rule}")
