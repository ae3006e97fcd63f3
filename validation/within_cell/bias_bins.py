"""The typical cell of each bin of cells by their CW bias."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from renewal import InputError
from validation.within_cell.dwell_table import CellDwells
from validation.within_cell.estimates import Estimates
from validation.within_cell.optimiser import MixedSolution
from validation.within_cell.result import BiasBin, CellEstimate
from validation.within_cell.selection import CellSearch, shapes_of

_FEWEST_CELLS, _CELLS_PER_BIN, _MOST_BINS = 10, 10, 4
_RESAMPLES = 100


def bias_bins_of(
    search: CellSearch,
    solution: MixedSolution,
    cells: Sequence[CellEstimate],
    resamples: int,
    seed: int,
) -> Iterator[BiasBin]:
    """Bins hold equally many cells. One with too few switches for the shape is left out."""
    if len(cells) < _FEWEST_CELLS:
        return
    shapes, bias = shapes_of(solution), np.array([cell.cw_bias.value for cell in cells])
    n = int(np.clip(len(cells) // _CELLS_PER_BIN, 2, _MOST_BINS))
    for members in np.array_split(np.argsort(bias, kind="stable"), n):
        try:
            dwells = CellDwells(search.dwells.record.select(cells[i].trace for i in members))
            own = CellSearch(dwells, shapes, search.symmetric, search.pooled.constraints)
            found = own.solve(shapes, like=solution)
        except InputError:
            continue
        if found.converged:
            estimates = Estimates(own, found, min(resamples, _RESAMPLES), seed)
            typical = estimates.typical()
            yield BiasBin(
                members.size,
                (float(bias[members[0]]), float(bias[members[-1]])),
                typical.mean_cw,
                typical.mean_ccw,
                typical.cw_bias,
                *estimates.cv(typical).values(),
                typical.peak_hz,
                typical.peak_ratio,
            )
