"""The three sums from which a CW bias and a switching rate follow, by cell and window of time."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from renewal import Record
from renewal.arguments import Floats


@dataclass(frozen=True, eq=False)
class Tally:
    """Seconds watched, seconds in CW and switches, each with a row per cell."""

    watched: Floats
    cw: Floats
    switches: Floats

    def __getitem__(self, index: Any) -> Tally:
        return Tally(self.watched[index], self.cw[index], self.switches[index])


def tally(record: Record, edges: ArrayLike = (-np.inf, np.inf)) -> Tally:
    """A column for each window between `edges`, in s; they may have a row for each cell."""
    rows = {name: row for row, name in enumerate(record.traces)}
    bounds = np.broadcast_to(np.asarray(edges, dtype=float), (len(rows), np.shape(edges)[-1]))
    so_far = np.zeros((3, *bounds.shape))
    for segment in record.segments:
        row = rows[segment.trace]
        elapsed = np.r_[0, np.cumsum(segment.durations)]
        in_cw = np.r_[0, np.cumsum(segment.durations * segment.is_cw)]
        since = bounds[row] - segment.start
        so_far[:, row] += (
            np.clip(since, 0, elapsed[-1]),
            np.interp(since, elapsed, in_cw),
            # A switch on the last edge still belongs to the last window.
            np.searchsorted(elapsed[1 : segment.n_switches + 1], since * (1 + 1e-12), "right"),
        )
    return Tally(*np.diff(so_far))


def spans(record: Record) -> Floats:
    """When each cell was first and last watched, in s: a row for each."""
    found: dict[str, tuple[float, float]] = {}
    for segment in record.segments:
        first, last = found.get(segment.trace, (np.inf, -np.inf))
        found[segment.trace] = min(first, segment.start), max(last, segment.end)
    return np.array(list(found.values()))
