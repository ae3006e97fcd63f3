"""The rows of a list of dwell times become a trace: repeats merged, tallies spelt out."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from renewal import Segment
from validation.io.columns.states import CCW, CW, UNKNOWN, States
from validation.io.options import ReadOptions
from validation.io.table import Flags, Floats, Ints
from validation.io.trace_dwells import TraceDwells, chain


class DwellRows(NamedTuple):
    """Durations and starts are in seconds. `breaks` marks the rows that follow a known gap."""

    durations: Floats
    states: States
    start_seen: Flags
    end_seen: Flags
    breaks: Flags
    starts: Floats | None = None

    @classmethod
    def complete(cls, durations: Floats, states: States) -> DwellRows:
        start_seen, end_seen = np.ones((2, durations.size), bool)
        return cls(durations, states, start_seen, end_seen, np.zeros(durations.size, bool))

    def take(self, rows: Ints) -> DwellRows:
        return DwellRows._make(None if column is None else column[rows] for column in self)

    @property
    def repeats(self) -> Flags:
        """The rows in the state of the row above, with nothing to show a gap between the two."""
        is_known = np.isfinite(self.durations) & (self.states != UNKNOWN)
        goes_on = (is_known & self.end_seen)[:-1] & (is_known & self.start_seen & ~self.breaks)[1:]
        return np.append(False, goes_on & (self.states[1:] == self.states[:-1]))

    def merged(self, repeats: Flags) -> DwellRows:
        firsts = np.flatnonzero(~repeats)
        lasts = np.append(firsts[1:], repeats.size) - 1
        durations = np.add.reduceat(self.durations, firsts)
        return self.take(firsts)._replace(durations=durations, end_seen=self.end_seen[lasts])


def in_sequence(name: str, rows: DwellRows, options: ReadOptions) -> TraceDwells:
    is_deleted = options.short_dwells == "deleted"
    states = (
        np.where(_too_short(rows, options), UNKNOWN, rows.states) if is_deleted else rows.states
    )
    trace = chain(
        name,
        rows.durations,
        states,
        starts=rows.starts,
        breaks=rows.breaks,
        start_seen=rows.start_seen,
        end_seen=rows.end_seen,
    )
    if not is_deleted:
        return trace
    return replace(trace, resolution=options.resolution or 0.0, short_dwells="deleted")


def in_no_order(name: str, rows: DwellRows, counts: Ints, options: ReadOptions) -> TraceDwells:
    """A tally, or a list that is sorted by state. No dwell time has neighbours to join."""
    is_kept = (rows.durations > 0) & (rows.states != UNKNOWN) & ~_too_short(rows, options)
    # Shuffled, since the bootstrap draws runs of neighbours.
    order = np.random.default_rng(0).permutation(
        np.repeat(np.arange(counts.size), counts * is_kept)
    )
    is_complete = (rows.start_seen & rows.end_seen)[order]
    cw, ccw = (order[is_complete & (rows.states[order] == state)] for state in (CW, CCW))
    pairs = min(cw.size, ccw.size)
    parts = [np.column_stack([cw[:pairs], ccw[:pairs]]).ravel()] * bool(pairs)
    parts += list(np.concatenate([cw[pairs:], ccw[pairs:], order[~is_complete]])[:, None])
    segments, start = [], 0.0
    for part in parts:
        seen = bool(rows.start_seen[part[0]]), bool(rows.end_seen[part[-1]])
        segments.append(
            Segment(rows.durations[part], bool(rows.states[part[0]] == CW), start, *seen, name)
        )
        start = segments[-1].end
    return TraceDwells(
        name,
        segments,
        resolution=options.resolution or 0.0,
        refusal=None if segments else "it holds no dwell time",
        short_dwells=options.short_dwells,
        ordered=False,
    )


def _too_short(rows: DwellRows, options: ReadOptions) -> Flags:
    """A dwell time of just the resolution stays, however its unit was converted."""
    return rows.durations < (options.resolution or 0) * (1 - 1e-9)
