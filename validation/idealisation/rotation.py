"""Speeds and angles, in whatever unit, as one signed speed."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from renewal import InputError
from validation.idealisation.frames import MISSING
from validation.io.headers import HERTZ, TURNS, unit_factor
from validation.io.options import ReadOptions
from validation.io.table import Floats, Table

Speeds = NDArray[np.float32]


class Speed(NamedTuple):
    """One value a frame, NaN where it is missing. `unit` is "Hz", or "" if it is not known.

    `limit` is the speed of half a turn a frame, if the signal cannot tell a faster one from a
    slower one in the other direction. `missing` is the reason to give for a NaN.
    """

    values: Speeds
    unit: str
    limit: float | None = None
    missing: str = MISSING


def from_speed(
    values: Floats, table: Table, column: int, options: ReadOptions, guesses: list[str]
) -> Speed:
    stated = table.heading(column).unit
    factor = unit_factor(options.unit, HERTZ, "--unit") if options.unit else HERTZ.get(stated or "")
    if factor is None:
        effect = "--threshold is in that unit" if options.thresholds else "the switches need none"
        guesses.append(f"The unit of the speed is unknown; {effect} (--unit).")
    with np.errstate(over="ignore"):
        speeds = np.multiply(values, factor or 1.0, out=np.empty(values.size, np.float32))
    speeds[np.isinf(speeds)] = np.nan
    return Speed(speeds, "Hz" if factor else "")


def from_angle(angles: NDArray[np.floating], turns_per_unit: float, interval: float) -> Speed:
    """The speed from each frame to the next."""
    from validation.idealisation.kernels import angle_steps

    sample = angles[:: angles.size // 20_000 + 1] * turns_per_unit
    sample = sample[np.isfinite(sample)]
    # A stray value, such as a tracker's -999, must not hide that the others wrap.
    strays = sample.size // 200
    span = float(np.ptp(np.sort(sample)[strays : sample.size - strays])) if sample.size else 0.0
    # The long axis of a fitted ellipse comes round twice a turn.
    period = 0.5 if 0.45 < span < 0.501 else 1.0
    is_wrapped = span < 1.02
    steps, largest = angle_steps(
        np.ascontiguousarray(angles), turns_per_unit, period if is_wrapped else 0.0, 1 / interval
    )
    # An angle that was unwrapped afterwards has the same limit as a wrapped one.
    return Speed(steps, "Hz", period / 2 / interval if largest < 0.501 else None)


def find_angle_units(
    table: Table, columns: Sequence[int], options: ReadOptions, guesses: list[str]
) -> dict[int, float]:
    """Turns per unit of each column: as given, from its header, or from where the angles wrap."""
    if options.unit:
        factor = unit_factor(options.unit, TURNS, "--unit")
        values = table.numbers(columns[0])[:100_000]
        span, leaps = _span(values), np.abs(np.diff(values))
        unit = _wrapping_unit(span) if np.count_nonzero(leaps > 0.6 * span) > 5 else None
        if unit and unit != "turns" and TURNS[unit] != factor:
            raise InputError(
                f"--unit is {options.unit!r}, but the angles in {table.source} wrap as {unit} do. "
                "Correct it, or leave it out"
            )
        return dict.fromkeys(columns, factor)
    stated = {c: TURNS.get(table.heading(c).unit or "") for c in columns}
    unknown = [column for column, factor in stated.items() if factor is None]
    if not unknown:
        return {column: factor for column, factor in stated.items() if factor}
    spans = [_span(table.numbers(column)) for column in unknown]
    if unit := _wrapping_unit(max(spans)):
        guesses.append(f"The angles wrap as {unit} do (--unit).")
        return {column: factor or TURNS[unit] for column, factor in stated.items()}
    widest = unknown[int(np.argmax(spans))]
    raise InputError(
        f"{table.source}: the unit of the angles is unclear, as those of trace "
        f"{table.name(widest)!r} span {max(spans):.6g}, which is not one turn. Give --unit rad, "
        "deg or turns; leave out cells that are no angles with --skip-columns or --columns"
    )


def _wrapping_unit(span: float) -> str | None:
    units = ("radians", "degrees", "turns")
    return next((unit for unit in units if 0.9 < span * TURNS[unit] < 1.002), None)


def _span(values: Floats) -> float:
    span = np.fmax.reduce(values) - np.fmin.reduce(values)
    return float(span) if np.isfinite(span) else float(np.ptp([0, *values[np.isfinite(values)]]))
