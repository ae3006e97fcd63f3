"""The likelihood of cells' dwell times, with their time scales integrated out."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from renewal.arguments import Floats
from validation.within_cell.dwell_table import CellDwells, DwellTable
from validation.within_cell.tables import SURVIVAL, LogAgeGrid

# Successive terms are summed beyond this many, which bounds the memory.
_MOST_GROUPS = 20_000
# The tables blur a dwell time by a share of their step, which adds 0.1% to its scatter.
_STEPS_PER_SCATTER = 12
_STEPS = (0.003, 0.05)


class Rows(NamedTuple):
    """Models to evaluate at once. Each names two rows of K, and has the filter's six `effects`."""

    K: Floats
    table_of: NDArray[np.intp]
    effects: Floats


class Filtered(NamedTuple):
    """`terms` of the log-likelihood by group and row, -∞ for a row that is no distribution.

    For row 0, `scales` are each cell's posterior mean log time scales, and `scale_variances` their
    two variances and covariance. `widths` are the errors in them that one dwell time would leave.
    """

    terms: Floats
    scales: Floats
    scale_variances: Floats
    widths: Floats


class _KernelColumns(NamedTuple):
    cell: NDArray[np.intp]
    state: NDArray[np.intp]
    group: NDArray[np.intp]
    aged: NDArray[np.bool_]
    ended: NDArray[np.bool_]
    duration: Floats
    gap: Floats
    resolution: Floats
    log_age: Floats
    log_width: Floats
    age: Floats
    per_log_age: Floats


class CellLikelihood:
    """A group of terms holds successive dwell times of one cell and state, mostly just one."""

    def __init__(self, dwells: CellDwells) -> None:
        self.dwells, self.table = dwells, (table := dwells.table)
        limited = table.resolution[
            (table.resolution > 0) & (dwells.record.short_dwells == "merged")
        ]
        ended = table.low[table.ended]
        self.grid = grid = LogAgeGrid(
            max(float(ended.min()), 1e-9 * float(np.median(ended))),
            float(table.duration.max()),
            float(np.clip(_scatter(table) / _STEPS_PER_SCATTER, *_STEPS)),
            float(np.median(limited)) if limited.size else 0.0,
        )
        place = np.arange(table.cell.size) - np.searchsorted(table.cell, table.cell)
        block = place // (2 * (1 + table.cell.size // _MOST_GROUPS))
        key = (table.cell * (block.max() + 1) + block) * 2 + table.state
        _, first, group = np.unique(key, return_index=True, return_inverse=True)
        self.group_cell, self.group_state = table.cell[first], table.state[first]
        gap = table.start - np.roll(table.start + table.duration, 1)
        log_width = np.log(table.high / table.low)
        per_log_age = np.divide(
            table.high - table.low, log_width, out=table.low.copy(), where=log_width > 1e-9
        )
        self._columns = _KernelColumns(
            table.cell,
            table.state,
            group,
            table.aged,
            table.ended,
            table.duration,
            gap=np.where(gap > 1e-6 * table.duration, gap, 0),
            resolution=table.resolution,
            log_age=np.log(table.low) + table.ended * log_width / 2,
            log_width=np.maximum(log_width, grid.step),
            age=(table.low + table.high) / 2,
            per_log_age=per_log_age,
        )

    def __call__(self, rows: Rows) -> Filtered:
        from validation.within_cell.filter_kernel import run_filter

        grid, valid = self.grid, ~np.isnan(rows.K.sum(axis=1))
        tables, means = grid.tables(np.where(valid[:, None], np.clip(rows.K, 0, 1e100), grid.ages))
        widths = np.array([grid.width(tables[i, SURVIVAL]) for i in rows.table_of[0]])
        terms = np.zeros((self.group_cell.size, len(rows.effects)))
        beliefs = np.zeros((self.group_cell[-1] + 1, 9))
        run_filter(
            self._columns,
            grid.origin,
            grid.step,
            grid.dead_time,
            tables,
            means,
            widths,
            np.ascontiguousarray(rows.table_of),
            np.ascontiguousarray(rows.effects),
            terms,
            beliefs,
        )
        terms[:, ~valid[rows.table_of].all(axis=1)] = -np.inf
        return Filtered(terms, beliefs[:, :2], beliefs[:, 3:6], widths)

    def by_cell(self, terms: Floats) -> Floats:
        return np.add.reduceat(terms, np.flatnonzero(np.diff(self.group_cell, prepend=-1)))


def _scatter(table: DwellTable) -> float:
    """Of the log dwell times within a cell, in the more regular state."""
    complete = table.ended & ~table.aged
    pairs = complete[2:] & complete[:-2] & (table.cell[2:] == table.cell[:-2])
    squares = np.log(table.duration[2:] / table.duration[:-2]) ** 2 / 2
    own = [squares[pairs & (table.state[2:] == state)] for state in range(2)]
    return min((float(np.sqrt(each.mean())) for each in own if each.size > 2), default=1.0)
