"""The missed-event correction of each cell's switching rate and CW bias.

A dwell time is resolved with probability p = 1 - q, and the unresolved ones last s = E[t; missed]
on average. Of the true switches, the share p_cw p_ccw / (1 - q_cw q_ccw) is seen. After a resolved
CW dwell time, (s_ccw + q_ccw s_cw) / (1 - q_cw q_ccw) of unresolved time passes for CW.
Nor is a switch seen within a dead time of either end of a segment, which matters between many gaps.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from renewal import Propensity, Record, TwoState
from renewal.arguments import Floats
from validation.experiments.tally import Tally

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(12)
_NODES, _WEIGHTS = (_NODES + 1) / 2, _WEIGHTS / 2
LARGEST_FACTOR = 4


@dataclass(frozen=True, eq=False)
class Correction:
    """For each switch seen in a cell: how many there were, and the seconds that CW is owed.

    Flickers far below the dead time can explain any dwell times, and would make these numbers as
    large as one likes. So no mean counts as shorter than half the dead time, and no factor as
    larger than `LARGEST_FACTOR`. `limited` marks the cells for which that matters.
    """

    switches: Floats
    cw_seconds: Floats
    limited: NDArray[np.bool_]

    @classmethod
    def none(cls, cells: int) -> Correction:
        return cls(np.ones(cells), np.zeros(cells), np.zeros(cells, dtype=bool))

    @classmethod
    def of(cls, record: Record, model: TwoState, scales: Floats) -> Correction:
        """For cells that are `model` slowed by `scales`: a row for each, with CW's and CCW's."""
        dead, frame = np.array([(d, f or 0) for d, f in record.resolutions.values()]).T
        # A dwell time fills enough frames or not, depending on where in a frame it begins.
        cut = np.maximum(dead, frame / 2)[:, None] + frame[:, None] * (_NODES - 0.5)
        least = np.maximum(dead, frame / 2)[:, None] / 2 / (model.cw.mean(), model.ccw.mean())
        limited, scales = (scales < least).any(axis=1), np.maximum(scales, least)
        p_cw, s_cw = _resolved(model.cw, scales[:, :1], cut)
        p_ccw, s_ccw = _resolved(model.ccw, scales[:, 1:], cut)
        either = p_cw + p_ccw - p_cw * p_ccw
        seen = p_cw * p_ccw / either
        gained = p_cw * (s_ccw + (1 - p_ccw) * s_cw) / either - s_cw
        factor = np.minimum(1 / (seen * _sighted_shares(record, dead, frame)), LARGEST_FACTOR)
        return cls(factor, -gained * factor / 2, limited | (factor == LARGEST_FACTOR))

    def __call__(self, seen: Tally) -> Tally:
        cw = seen.cw + self.cw_seconds[:, None] * seen.switches
        return Tally(
            seen.watched, np.clip(cw, 0, seen.watched), self.switches[:, None] * seen.switches
        )


def _sighted_shares(record: Record, dead: Floats, frame: Floats) -> Floats:
    """Of each cell's time watched, the share in which a switch could have shown."""
    dwells, margins = record.dwells, np.maximum(dead * (record.short_dwells == "merged"), frame / 2)
    cell = record._trace_numbers[np.flatnonzero(np.diff(dwells.segment, prepend=-1))]
    watched = np.bincount(dwells.segment, dwells.duration)
    open_ends = np.bincount(dwells.segment, 2.0 - dwells.start_seen - dwells.end_seen)
    sighted = np.maximum(watched - open_ends * margins[cell], 0)
    return np.maximum(np.bincount(cell, sighted) / np.bincount(cell, watched), 1e-9)


def _resolved(distribution: Propensity, scale: Floats, cut: Floats) -> tuple[Floats, Floats]:
    """p and s of each cell, averaged over the `cut` below which a dwell time is missed."""
    age = cut / scale
    survival = distribution.survival(age)
    before = distribution.survival(age[..., None] * _NODES) @ _WEIGHTS
    return np.maximum(survival @ _WEIGHTS, 1e-9), cut * (before - survival) @ _WEIGHTS
