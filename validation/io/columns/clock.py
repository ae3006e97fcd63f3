"""The frames of a sampled signal: their interval, and which of them are missing."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from renewal import InputError
from validation.io.headers import SECONDS, parse_heading, unit_factor
from validation.io.limits import check_unpacked_size
from validation.io.options import ReadOptions
from validation.io.table import Floats, Ints, Table

_RATE_TOLERANCE = 0.02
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


def find_clock(table: Table, column: int | None, options: ReadOptions, guesses: list[str]) -> Clock:
    if column is None:
        return _count_rows(table, options, guesses)
    times, rows = table.numbers(column), None
    steps = np.diff(times) if np.isfinite(times.sum()) else None
    if steps is None:
        rows = np.flatnonzero(np.isfinite(times))
        times = times[rows]
        steps = np.diff(times)
    if not steps.size:
        raise InputError(f"{table.source} has fewer than two times; a trace needs many frames")
    if steps.min() <= 0:
        late = int(np.argmax(steps <= 0)) + 1
        raise InputError(
            f"{table.where(late if rows is None else rows[late], column)}: the time "
            f"{'runs backwards' if steps[late - 1] else 'stands still'}, from "
            f"{times[late - 1]:.12g} to {times[late]:.12g}. Times must rise. Correct it, or "
            "count frames with --time-column none --fps RATE"
        )
    sample = steps[:: steps.size // 20_000 + 1]
    step = float(sample[sample <= 1.75 * np.quantile(sample, 0.6, method="lower")].mean())
    frames = None
    if rows is not None or steps.max() > 1.5 * step or steps.min() < 0.5 * step:
        frames = _place_on_frames(table, column, steps, step, rows)
    step = (times[-1] - times[0]) / (steps.size if frames is None else frames.max())
    factor = _time_factor(table, column, step, options, guesses)
    interval = _agree_with_rate(step * factor, table, column, options, guesses)
    return Clock(float(times[0] * factor), interval, frames)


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
    table: Table, column: int, steps: Floats, step: float, rows: Ints | None
) -> Ints:
    ratios = steps / step
    counts = np.maximum(np.rint(ratios), 1)
    if np.mean((np.abs(ratios - counts) > 0.35) | (counts > 1)) > 0.3:
        raise InputError(
            f"{table.source}: the times in column {table.name(column)!r} are uneven, with steps "
            f"from {steps.min():g} to {steps.max():g}. If the frames are even, give "
            "--time-column none --fps RATE; if these are times of switches, --signal switches"
        )
    # A late stamp followed by an early one is jitter, not a dropped frame.
    is_made_up = np.append(ratios[1:] < 0.5, False)
    counts[is_made_up & (counts == 2)] = 1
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
    heading = parse_heading(name)
    if options.time_unit:
        factor = unit_factor(options.time_unit, SECONDS, "--time-unit")
    elif heading.role == "frame" or heading.unit in SECONDS:
        factor = SECONDS.get(heading.unit or "", math.nan)
    elif options.fps:
        fitting = [
            u for u in ("s", "ms", "us", "min") if _agree(step * SECONDS[u], 1 / options.fps)
        ]
        unit = fitting[0] if fitting else "frames" if step == 1 else "s"
        guesses.append(f"Column {name!r} is in {unit}, to judge by --fps (--time-unit).")
        factor = SECONDS[unit]
    elif heading.unit is None and step < _SLOWEST_UNSTATED_FRAME:
        guesses.append(f"Column {name!r} is in seconds (--time-unit).")
        factor = 1.0
    else:
        raise InputError(
            f"{table.source}: the unit of column {name!r}, with steps of {step:g}, is unclear. "
            "Give --time-unit s, ms, us or min, or the frame rate with --fps"
        )
    return frame_seconds(table, name, options) if math.isnan(factor) else factor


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
    every = max(1, round(interval * options.fps))
    counts_frames = parse_heading(table.name(column)).role == "frame"
    if not _agree(interval, (every if counts_frames else 1) / options.fps):
        raise InputError(
            f"--fps is {options.fps:g}, but column {table.name(column)!r} of {table.source} gives "
            f"{1 / interval:.6g}. Drop --fps, correct --time-unit, or give --time-column none"
        )
    return every / options.fps


def _agree(first: float, second: float) -> bool:
    return math.isclose(first, second, rel_tol=_RATE_TOLERANCE)
