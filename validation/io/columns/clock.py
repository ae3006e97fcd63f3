"""The frames of a sampled signal: their interval, and which of them are missing."""

from __future__ import annotations

import math
import warnings
from dataclasses import dataclass

import numpy as np

from renewal import InputError, ResultWarning
from validation.io.columns.frames import change_of_rate, comes_regularly, count_exactly, fit_frames
from validation.io.headers import SECONDS, spell_unit, unit_factor
from validation.io.limits import check_unpacked_size
from validation.io.options import ReadOptions
from validation.io.table import Floats, Ints, Table

_USUAL_UNITS = ("s", "ms", "us", "min", "days")
_RATE_TOLERANCE, _STEADY_RATE = 0.02, 1.05
_SLOWEST_UNSTATED_FRAME = 0.5


@dataclass(frozen=True)
class Clock:
    """`frames` is the frame of each row, -1 for a row without a time, or None if they agree."""

    start: float
    interval: float
    frames: Ints | None = None

    def spread(self, values: Floats) -> Floats:
        """A column with one value a frame, NaN in the frames that were dropped."""
        if self.frames is None:
            return values
        spread = np.full(self.frames.max() + 2, np.nan)
        spread[self.frames] = values
        return spread[:-1]

    def crop(self, values: Floats, span: tuple[float, float] | None) -> tuple[Clock, Floats]:
        """The frames that lie between two times, and their clock."""
        if span is None:
            return self, values
        first, stop = np.clip((np.array(span) - self.start) / self.interval, 0, values.size)
        first, stop = math.ceil(first - 1e-6), math.floor(stop + 1e-6)
        return Clock(self.start + first * self.interval, self.interval), values[first:stop]


def find_clock(table: Table, column: int | None, options: ReadOptions, guesses: list[str]) -> Clock:
    if column is None:
        return _count_rows(table, options, guesses)
    times, rows = table.numbers(column), None
    if not np.isfinite(times.sum()):
        rows = np.flatnonzero(np.isfinite(times))
        times = times[rows]
    steps = np.diff(times)
    if not steps.size:
        raise InputError(f"{table.source} has fewer than two times; a trace needs many frames")
    shortest, mean = steps.min(), (times[-1] - times[0]) / steps.size
    if shortest < 0 or (shortest == 0 and not _ticks_slower_than_frames(times, steps, options)):
        late = int(np.argmax(steps < 0 if shortest < 0 else steps == 0)) + 1
        remedy = "give the rate with --fps if the times are only rounded, " * bool(
            shortest == 0 and not options.fps
        )
        raise InputError(
            f"{table.where(late if rows is None else rows[late], column)}: the time "
            f"{'runs backwards' if shortest else 'stands still'}, from "
            f"{times[late - 1]:.12g} to {times[late]:.12g}. Times must rise. Correct it, {remedy}"
            "sort the rows into traces with --group-by, or count frames with --time-column none "
            "--fps RATE"
        )
    # Frame numbers are exact: a step of 2 is a dropped frame, however regularly it comes.
    is_counter = table.heading(column).role == "frame" and shortest > 0
    expected = _expected_step(table, column, mean, options)
    fitted = count_exactly(steps) if is_counter else fit_frames(times, steps, expected)
    if not fitted.is_even:
        raise InputError(
            f"{table.source}: the times in column {table.name(column)!r} are uneven, with steps "
            f"from {steps.min():g} to {steps.max():g}. If the frames are even, give "
            "--time-column none --fps RATE; if these are times of switches, --signal switches"
        )
    if fitted.is_rounded:
        guesses.append(
            f"The times in column {table.name(column)!r} are rounded; a clock is fitted."
        )
    if (change := change_of_rate(times, fitted.counts)) > _STEADY_RATE:
        warnings.warn(
            f"{table.source}: the frame rate of column {table.name(column)!r} changes by "
            f"{change - 1:.0%} along the trace, but one rate is used, so some dwell times are too "
            "long and others too short. Split the file where the rate changes",
            ResultWarning,
            stacklevel=2,
        )
    frames = _place_on_frames(table, column, fitted.counts, rows)
    factor = _time_factor(table, column, fitted.step, options, guesses)
    interval = _agree_with_rate(fitted.step * factor, table, column, options, guesses)
    return Clock(float(times[0] * factor), interval, frames)


def own_clock(table: Table, column: int, options: ReadOptions, guesses: list[str]) -> Clock:
    """The clock that a channel brings with it."""
    start, step = table.clocks[column]
    return Clock(start, _agree_with_rate(step, table, column, options, guesses))


def _ticks_slower_than_frames(times: Floats, steps: Floats, options: ReadOptions) -> bool:
    """Whether equal times come from rounding. Those of several traces in turn are equal too."""
    if not steps.any():
        return False
    is_still = steps == 0
    late = slice(int(np.argmax(is_still)), None)
    is_float32 = steps[late][steps[late] > 0].min(initial=np.inf) < 3 * np.spacing(
        np.float32(abs(times[-1]))
    )
    if is_float32 and np.allclose(times[late], times[late].astype(np.float32), rtol=1e-8, atol=0):
        return True
    if options.fps:
        return bool(is_still.sum() > 4 and is_still[late].mean() > 0.01)
    return bool(0.01 < is_still[late].mean() < 0.45 and comes_regularly(is_still))


def _expected_step(table: Table, column: int, step: float, options: ReadOptions) -> float | None:
    """A frame as --fps has it, in the unit of the column that is stated or else fits best."""
    if options.fps is None:
        return None
    stated = SECONDS.get(spell_unit(options.time_unit or "") or table.heading(column).unit or "")
    factors = [stated] if stated and stated > 0 else [SECONDS[unit] for unit in _USUAL_UNITS]
    steps = 1 / options.fps / np.array([1.0] if column in table.in_seconds else factors)
    return float(steps[np.argmin(np.abs(np.log(steps / step)))])


def _count_rows(table: Table, options: ReadOptions, guesses: list[str]) -> Clock:
    if options.fps is None:
        raise InputError(
            f"{table.source} has no time column, so the frame rate is unknown. Give it with "
            "--fps, or name the column with --time-column"
        )
    table.require_blank_rule(options.blank_rows, "a time column")
    if not table.blanks.size or options.blank_rows == "skip":
        return Clock(0.0, 1 / options.fps)
    rows = np.arange(table.height)
    return Clock(0.0, 1 / options.fps, rows + np.searchsorted(table.blanks, rows, side="right"))


def _place_on_frames(
    table: Table, column: int, counts: Floats | None, rows: Ints | None
) -> Ints | None:
    if counts is None:
        if rows is None:
            return None
        counts = np.ones(rows.size - 1)
    longest = int(counts.argmax()) + 1
    place = table.where(longest if rows is None else rows[longest], column)
    check_unpacked_size(8 * counts.sum() * table.width, f"with the leap in time at {place}, it")
    frames = np.full(table.height, -1)
    frames[slice(None) if rows is None else rows] = np.append(0, np.cumsum(counts))
    return frames


def _time_factor(
    table: Table, column: int, step: float, options: ReadOptions, guesses: list[str]
) -> float:
    """Seconds per unit of the time column."""
    name = table.name(column)
    heading = table.heading(column)
    if column in table.in_seconds:
        factor = 1.0
    elif options.time_unit:
        factor = unit_factor(options.time_unit, SECONDS, "--time-unit")
    elif heading.role == "frame" or heading.unit in SECONDS:
        factor = SECONDS.get(heading.unit or "", math.nan)
    elif options.fps:
        fitting = [u for u in _USUAL_UNITS if _agree(step * SECONDS[u], 1 / options.fps)]
        unit = fitting[0] if fitting else "frames" if step == 1 else "s"
        guesses.append(f"Column {name!r} is in {unit}, to judge by --fps (--time-unit).")
        factor = SECONDS[unit]
    elif (
        heading.unit is None
        and step < _SLOWEST_UNSTATED_FRAME
        and not _may_be_dates(table, column, step)
    ):
        guesses.append(f"Column {name!r} is in seconds (--time-unit).")
        factor = 1.0
    else:
        raise InputError(
            f"{table.source}: the unit of column {name!r}, with steps of {step:g}, is unclear. "
            "Give --time-unit s, ms, us, min or days, or the frame rate with --fps"
        )
    return frame_seconds(table, name, options) if math.isnan(factor) else factor


def _may_be_dates(table: Table, column: int, step: float) -> bool:
    """Whether the times may be a spreadsheet's days since 1900, or MATLAB's since the year 0."""
    first = np.nanmin(table.values[:, column])
    return bool(step < 9e-5 and (3e4 < first < 6e4 or 7.2e5 < first < 7.6e5))


def frame_seconds(table: Table, name: str, options: ReadOptions) -> float:
    """The unit of a column that counts frames."""
    if options.fps is None:
        raise InputError(f"{table.source}: column {name!r} counts frames. Give their rate, --fps")
    return 1 / options.fps


def _agree_with_rate(
    interval: float, table: Table, column: int, options: ReadOptions, guesses: list[str]
) -> float:
    if options.fps is None:
        guesses.append(f"Column {table.name(column)!r} gives {1 / interval:.6g} frames per second.")
        return float(f"{interval:.12g}")
    every = max(1.0, float(np.rint(interval * options.fps)))
    counts_frames = table.heading(column).role == "frame"
    if not _agree(interval, (every if counts_frames else 1) / options.fps):
        raise InputError(
            f"--fps is {options.fps:g}, but column {table.name(column)!r} of {table.source} gives "
            f"{1 / interval:.6g}. Drop --fps, correct --time-unit, or give --time-column none"
        )
    return every / options.fps


def _agree(first: float, second: float) -> bool:
    return math.isfinite(first) and math.isclose(first, second, rel_tol=_RATE_TOLERANCE)
