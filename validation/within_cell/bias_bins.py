"""The typical cell of each bin of cells by their CW bias."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from renewal import InputError
from renewal.arguments import Floats
from validation.within_cell.dwell_table import CellDwells
from validation.within_cell.estimates import Estimates
from validation.within_cell.likelihood import CellLikelihood
from validation.within_cell.mixed_model import MixedModel
from validation.within_cell.optimiser import MixedSolution, ascend
from validation.within_cell.result import BiasBin, CellEstimate

_FEWEST_CELLS, _CELLS_PER_BIN, _MOST_BINS = 10, 10, 4
_EVENTS_PER_PARAMETER = 5
_RESAMPLES = 100
_POWERS_OF_TIME = {"s": 1, "1/s": -1}


def bias_bins_of(
    solution: MixedSolution, cells: Sequence[CellEstimate], resamples: int, seed: int
) -> Iterator[BiasBin]:
    """Bins hold equally many cells. One with too few switches for the shape is left out."""
    if len(cells) < _FEWEST_CELLS:
        return
    whole, bias = solution.model, np.array([cell.cw_bias.value for cell in cells])
    n = int(np.clip(len(cells) // _CELLS_PER_BIN, 2, _MOST_BINS))
    needed = _EVENTS_PER_PARAMETER * np.array([len(each) for each in whole.space.columns])
    for members in np.array_split(np.argsort(bias, kind="stable"), n):
        try:
            record = whole.likelihood.dwells.record.select(cells[i].trace for i in members)
            dwells = CellDwells(record)
        except InputError:
            continue
        if (dwells.events.sum(axis=0) < needed).any():
            continue
        model = MixedModel(CellLikelihood(dwells), whole.pooled, held=solution.effects)
        scales = solution.filtered.scales[members]
        spread = model.spread_coordinates(np.cov(scales.T) + 1e-3 * np.eye(2))
        found = ascend(model, np.append(_rescaled(solution, scales.mean(axis=0)), spread))
        if found.converged:
            estimates = Estimates(found, min(resamples, _RESAMPLES), seed)
            cv = estimates.cv(typical := estimates.typical())
            yield BiasBin(
                members.size,
                (float(bias[members[0]]), float(bias[members[-1]])),
                typical.mean_cw,
                typical.mean_ccw,
                typical.cw_bias,
                cv["cw"],
                cv["ccw"],
                typical.peak_hz,
                typical.peak_ratio,
            )


def _rescaled(solution: MixedSolution, log_scales: Floats) -> Floats:
    """The coordinates of the typical cell at other time scales, as far as their units tell."""
    space = solution.model.space
    values = space.unpack(solution.x[None, solution.model.typical])
    for slot, rows, log_scale in zip(space.slots, values, log_scales, strict=False):
        powers = np.array([_POWERS_OF_TIME.get(unit, 0) for unit in slot.shape.units.values()])
        rows *= np.exp(powers * log_scale)
    return space.pack(values)[0]
