"""The dwell times of all cells in order, each with the limits of its own instrument."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from renewal import Record
from renewal.arguments import Floats
from validation.fitting import DwellTimes, checked_dwell_times
from validation.fitting.likelihoods.missed_events import Instrument


class DwellTable(NamedTuple):
    """Parallel arrays, by cell and then by time. `state` is 0 for CW and 1 for CCW.

    A dwell time ended between the ages `low` and `high`, or outlasted `low` if it is censored.
    None shorter than `resolution` is seen.
    """

    cell: NDArray[np.intp]
    state: NDArray[np.intp]
    aged: NDArray[np.bool_]
    ended: NDArray[np.bool_]
    start: Floats
    duration: Floats
    low: Floats
    high: Floats
    resolution: Floats

    def by_cell(self, values: Floats | NDArray[np.bool_]) -> Floats:
        """Sums, with one row per cell and one column per state."""
        size = 2 * (int(self.cell[-1]) + 1)
        return np.bincount(2 * self.cell + self.state, values, size).reshape(-1, 2).astype(float)


class CellDwells:
    """A record as its instruments saw it. `events` counts the switches by cell and state."""

    def __init__(self, record: Record) -> None:
        self.pooled = checked_dwell_times(record)
        self.record = self.pooled.record
        seen = set(self.record.traces)
        self.traces = [trace for trace in record.traces if trace in seen]
        number = {trace: i for i, trace in enumerate(self.traces)}
        columns = zip(*(_tabulate(part, number) for part in self.pooled.parts), strict=True)
        whole = [np.concatenate(column) for column in columns]
        starts = np.array([segment.start for segment in self.record.segments])
        keys = starts[self.record.dwells.segment]
        if not record.ordered:
            # The filter expects no pattern in the order but that of time, and a tally is sorted.
            keys = np.random.default_rng(0).random(keys.size)
        order = np.lexsort((keys, DwellTable._make(whole).cell))
        self.table = DwellTable._make(column[order] for column in whole)
        self.events = self.table.by_cell(self.table.ended)

    def rescaled(self, scales: Floats) -> Record:
        """Each dwell time over its cell's time scale in its state, with the median dead time."""
        record, table, own = self.record, self.table, dict(zip(self.traces, scales, strict=True))
        segments = [
            replace(s, durations=s.durations / np.where(s.is_cw, *own[s.trace]))
            for s in record.segments
        ]
        dead_time = float(np.median(table.resolution / scales[table.cell, table.state]))
        return Record(
            segments,
            dead_time=dead_time,
            labels=record.labels,
            short_dwells=record.short_dwells,
            ordered=record.ordered,
        )


def _tabulate(part: DwellTimes, number: Mapping[str, int]) -> DwellTable:
    record, instrument, frame = part.record, part.instrument, part.instrument.frame
    dwells, low, high = record.dwells, part.ages, part.ages
    if frame:
        frames = np.rint(dwells.duration / frame)
        low = np.where(part.aged, low - frame, _least_age(frames, instrument))
        high = np.where(part.aged, high, _least_age(frames + 1, instrument))
    resolution = _resolution(instrument)
    high = np.maximum(high, resolution / 4)
    low = np.where(part.ended, np.clip(low, high / 8, high), part.ages)
    before = np.cumsum(dwells.duration) - dwells.duration
    first = np.flatnonzero(np.diff(dwells.segment, prepend=-1))
    offset = np.array([segment.start for segment in record.segments]) - before[first]
    return DwellTable(
        cell=np.array([number[segment.trace] for segment in record.segments])[dwells.segment],
        state=(~part.is_cw).astype(np.intp),
        aged=part.aged,
        ended=part.ended,
        start=before + offset[dwells.segment],
        duration=dwells.duration,
        low=low,
        high=high,
        resolution=np.full(low.size, resolution),
    )


def _least_age(frames: Floats, instrument: Instrument) -> Floats:
    """How long a dwell time must last to cover that many frames, on average over their phase."""
    assert instrument.frame is not None
    dead = instrument.dead_time / instrument.frame
    inside = np.clip(frames - dead, 0, 1)
    return instrument.frame * (np.maximum(frames - 1, dead) + inside**2 / 2)


def _resolution(instrument: Instrument) -> float:
    """The dead time that would miss as many dwell times."""
    if not instrument.frame:
        return instrument.dead_time
    return float(_least_age(np.array(float(instrument.fewest_frames)), instrument))
