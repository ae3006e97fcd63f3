"""Traces that were sampled frame by frame: states, speeds, angles and positions."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from renewal import InputError
from validation.idealisation import rotation
from validation.idealisation.detection import find_switches, from_states
from validation.idealisation.orbit import find_angle
from validation.io.columns.clock import Clock, find_clock
from validation.io.columns.roles import ColumnRoles, signal_columns, trace_name
from validation.io.columns.states import (
    CCW,
    UNKNOWN,
    Labels,
    given_labels,
    read_states,
    require_sign_as_named,
)
from validation.io.headers import parse_heading
from validation.io.limits import check_trace_count
from validation.io.options import ReadOptions, listing
from validation.io.table import Floats, Table
from validation.io.trace_dwells import TraceDwells


class Sampled:
    """The traces of one table. Each is analysed only when it is asked for."""

    def __init__(self, layout: ColumnRoles, options: ReadOptions, guesses: list[str]) -> None:
        self._layout, self._options, self._guesses = layout, options, guesses
        table, columns = layout.table, signal_columns(layout, guesses)
        self.labels: Labels = given_labels(options)
        if layout.signal == "state":
            states, self.labels = read_states(table, columns, options, guesses)
            self._states = dict(zip(columns, states, strict=True))
        elif options.positive is None:
            require_sign_as_named(table, columns, CCW, options)
            what = {
                "speed": "A positive speed is",
                "angle": "A rising angle is",
                "xy": "With y upwards, a turn from x towards y is",
            }[layout.signal]
            guesses.append(f"{what} {self.labels[1]} (--positive).")
        if layout.signal == "angle":
            self._turns = rotation.find_angle_units(table, columns, options, guesses)
        sets = _pairs(layout, columns, guesses) if layout.signal == "xy" else [[c] for c in columns]
        groups = list(layout.groups())
        check_trace_count(len(groups) * len(sets), table.source)
        self._traces = [(group, columns) for group in groups for columns in sets]
        self.names = [
            _name(group, part, columns, len(sets)) for (group, part, _), columns in self._traces
        ]

    def analyse(self, places: Sequence[int]) -> Iterator[TraceDwells]:
        clocks: dict[str | None, Clock] = {}
        layout, options = self._layout, self._options
        for place in places:
            (group, table, rows), columns = self._traces[place]
            name = self.names[place]
            if layout.trace is not None and table.height < 2:
                yield TraceDwells(name, (), refusal="it has too few samples")
                continue
            if group not in clocks:
                clocks[group] = find_clock(table, layout.time, options, self._guesses)
            clock = clocks[group]
            if layout.signal == "state":
                states = self._states[columns[0]][rows]
                values = clock.spread(np.where(states == UNKNOWN, np.float32("nan"), states))
                yield from_states(name, _trimmed(values), clock)
                continue
            series = [_trimmed(clock.spread(table.numbers(column))) for column in columns]
            if layout.signal == "speed":
                speed = rotation.from_speed(series[0], table, columns[0], options, self._guesses)
            elif layout.signal == "angle":
                speed = rotation.from_angle(series[0], self._turns[columns[0]], clock.interval)
            elif (angle := find_angle(*series)) is None:
                yield TraceDwells(name, (), refusal="stuck: its positions form no ring")
                continue
            else:
                speed = rotation.from_angle(angle, 1 / (2 * np.pi), clock.interval)
            yield find_switches(name, speed, clock, options)


def _trimmed(values: Floats) -> Floats:
    """Without the empty cells that pad a short column."""
    if not np.isnan(values[-1]):
        return values
    return values[: values.size - int(np.argmin(np.isnan(values[::-1])))]


def _name(group: str | None, table: Table, columns: list[int], count: int) -> str:
    name = trace_name(group, table, columns[0], count)
    return name if len(columns) == 1 or group else f"{name} {table.name(columns[1])}"


def _pairs(layout: ColumnRoles, columns: list[int], guesses: list[str]) -> list[list[int]]:
    """The columns of x and y of each bead."""
    table = layout.table
    roles = [parse_heading(table.name(column)).role for column in columns]
    xs, ys = ([c for c, r in zip(columns, roles, strict=True) if r == axis] for axis in "xy")
    if len(xs) == len(ys) and 2 * len(xs) == len(columns):
        return [list(pair) for pair in zip(xs, ys, strict=True)]
    if len(columns) % 2 or len(xs) != len(ys):
        raise InputError(
            f"{table.source} has the columns {listing([table.name(c) for c in columns])}, which "
            "are no pairs of x and y. Name them with --columns, x before y"
        )
    guesses.append("The columns come in pairs, x before y (--columns).")
    return [columns[place : place + 2] for place in range(0, len(columns), 2)]
