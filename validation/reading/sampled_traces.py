"""Traces that were sampled frame by frame: states, speeds, angles, positions and levels."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence

import numpy as np

from renewal import InputError
from validation.idealisation import rotation
from validation.idealisation.detection import find_switches
from validation.idealisation.frames import from_states
from validation.idealisation.orbit import find_angle
from validation.io.columns.account import use_columns
from validation.io.columns.clock import Clock, find_clock, own_clock
from validation.io.columns.grouping import Group
from validation.io.columns.roles import ColumnRoles, trace_name
from validation.io.columns.signals import signal_columns
from validation.io.columns.states import (
    CCW,
    UNKNOWN,
    Labels,
    given_labels,
    read_states,
    require_sign_as_named,
)
from validation.io.cropping import nothing_between
from validation.io.limits import check_trace_count
from validation.io.options import ReadOptions, listing
from validation.io.recording import Signal
from validation.io.table import Floats, Table
from validation.io.trace_dwells import TraceDwells


class SampledTraces:
    """The traces of one table. Each is analysed only when it is asked for."""

    def __init__(self, layout: ColumnRoles, options: ReadOptions, guesses: list[str]) -> None:
        self._layout, self._options, self._guesses = layout, options, guesses
        table, columns = layout.table, signal_columns(layout, guesses)
        sets = _pairs(layout, columns, guesses) if layout.signal == "xy" else [[c] for c in columns]
        uses: dict[int | None, str] = {layout.time: "time"}
        for own in sets:
            uses.update(zip(own, "xy" if layout.signal == "xy" else [layout.signal], strict=True))
        use_columns(layout, uses, options)
        self.labels: Labels = given_labels(options)
        if layout.signal == "state":
            states, self.labels = read_states(table, columns, options, guesses)
            self._states = dict(zip(columns, states, strict=True))
        elif layout.signal == "level":
            guesses.append(f"The lower level, {self.labels[0]!r}, takes the place of CW.")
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
        groups = layout.groups
        check_trace_count(len(groups) * len(sets), table.source)
        self._traces = [(group, columns) for group in groups for columns in sets]
        self.names = [
            _name(group, part, columns, len(sets)) for (group, part, _), columns in self._traces
        ]
        self._clocks: dict[str | None, Clock] = {}

    def analyse(self, places: Sequence[int]) -> Iterator[TraceDwells]:
        for place in places:
            (group, columns), name = self._traces[place], self.names[place]
            if self._layout.grouping and group.table.height < 2:
                yield TraceDwells(name, (), refusal="it has too few samples")
                continue
            whole, series = self._frames(group, columns)
            parts = [whole.crop(values, self._options.span) for values in series]
            if parts[0][1].size:
                yield self._idealise(name, group.table, columns, parts[0][0], [p[1] for p in parts])
            else:
                end = whole.start + series[0].size * whole.interval
                yield TraceDwells(name, (), refusal=nothing_between(whole.start, end))

    def _frames(self, group: Group, columns: list[int]) -> tuple[Clock, list[Floats]]:
        """A trace's clock, and of each of its columns a value for each frame."""
        table, options = group.table, self._options
        if self._layout.signal == "state":
            states = self._states[columns[0]][group.rows]
            series = [np.where(states == UNKNOWN, np.float32("nan"), states)]
        else:
            series = [table.numbers(column) for column in columns]
        if options.time_column is None and table.clocks.keys() >= set(columns):
            clocks = [own_clock(table, column, options, self._guesses) for column in columns]
            clock, series = _aligned(clocks, series, table, columns)
        else:
            if group.name not in self._clocks:
                self._clocks[group.name] = find_clock(
                    table, self._layout.time, options, self._guesses
                )
            clock = self._clocks[group.name]
        return clock, _trimmed([clock.spread(values) for values in series])

    def _idealise(
        self, name: str, table: Table, columns: list[int], clock: Clock, series: list[Floats]
    ) -> TraceDwells:
        kind, column, options = self._layout.signal, columns[0], self._options
        if kind == "state":
            return from_states(name, series[0], clock)
        if kind == "level":  # its levels are found later, from all traces together
            unit = table.heading(column).unit or ""
            values = np.ascontiguousarray(series[0])
            signal = Signal(clock.start, clock.interval, values, "level", options.unit or unit)
            return TraceDwells(name, (), frame_interval=clock.interval, signal=signal)
        if kind == "speed":
            speed = rotation.from_speed(series[0], table, column, options, self._guesses)
        elif kind == "angle":
            speed = rotation.from_angle(series[0], self._turns[column], clock.interval)
        elif (angle := find_angle(*series)) is None:
            return TraceDwells(name, (), refusal="stuck: its positions form no ring")
        else:
            speed = rotation.from_angle(angle, 1 / (2 * np.pi), clock.interval)
            speed = speed._replace(missing="lost bead")
        return find_switches(name, speed, clock, options)


def _aligned(
    clocks: list[Clock], series: list[Floats], table: Table, columns: list[int]
) -> tuple[Clock, list[Floats]]:
    """The channels of one trace from the start of the latest, to the nearest frame."""
    latest = max(clocks, key=lambda clock: clock.start)
    if not all(math.isclose(clock.interval, latest.interval, rel_tol=1e-6) for clock in clocks):
        raise InputError(
            f"{table.source}: the channels {listing([table.name(c) for c in columns])} have "
            "different time steps, so they are no positions of one bead. Choose with --columns"
        )
    early = [round((latest.start - clock.start) / clock.interval) for clock in clocks]
    if max(early) >= table.height:
        raise InputError(
            f"{table.source}: the channels {listing([table.name(c) for c in columns])} do not "
            "overlap in time. If they should, give --time-column none --fps RATE"
        )
    size = table.height - max(early)
    return latest, [values[skip:][:size] for values, skip in zip(series, early, strict=True)]


def _trimmed(series: list[Floats]) -> list[Floats]:
    """Without the empty cells that pad a short column."""
    padding = max(int(np.argmin(np.isnan(v[::-1]))) if np.isnan(v[-1]) else 0 for v in series)
    return [values[: values.size - padding] for values in series]


def _name(group: str | None, table: Table, columns: list[int], count: int) -> str:
    name = trace_name(group, table, columns[0], count)
    return name if len(columns) == 1 or group else f"{name} {table.name(columns[1])}"


def _pairs(layout: ColumnRoles, columns: list[int], guesses: list[str]) -> list[list[int]]:
    """The columns of x and y of each bead."""
    table = layout.table
    roles = [table.heading(column).role for column in columns]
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
