"""The cells of one condition, and the averages that they give."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import special

from renewal import Record
from renewal.arguments import Floats
from renewal.record import STATES, State
from validation.estimates.estimate import Estimate
from validation.experiments.averages import (
    Average,
    Contrast,
    Groups,
    as_bias,
    as_rate,
    bias_and_rate,
)
from validation.experiments.correction import Correction
from validation.experiments.tally import Tally, spans, tally
from validation.experiments.time_course import TimeCourse, time_course
from validation.fitting import Quantity

if TYPE_CHECKING:
    from validation.within_cell.result import WithinCellFit

FEWEST_FILMS = 3
COUNTED = ("cw_bias", "switch_rate_per_s")
FITTED = ("cw.mean_s", "ccw.mean_s", "cw.cv", "ccw.cv")


def fitted_quantities(fit: WithinCellFit) -> dict[str, Quantity]:
    values = fit.typical.mean_cw, fit.typical.mean_ccw, fit.cv["cw"], fit.cv["ccw"]
    return dict(zip(FITTED, values, strict=True))


def _units(films: Groups) -> list[Groups]:
    """What may be independent: the cells, and the films if there are enough."""
    return [np.arange(films.size), films][: 1 + (np.unique(films).size >= FEWEST_FILMS)]


def _cautious(by_units: Iterable[Average]) -> Average:
    """A few films can agree by luck, so their error is never taken to be below the cells'."""
    return max(by_units, key=lambda average: average.variance)


@dataclass(frozen=True)
class Change:
    """How a quantity differs between an earlier and a later part of the same films."""

    earlier: float
    later: float
    contrast: Contrast

    def to_dict(self) -> dict[str, Any]:
        return {"earlier": self.earlier, "later": self.later, **vars(self.contrast)}


@dataclass(frozen=True, eq=False)
class Sample:
    """The cells of `record`, with the number of each one's film and its time zero, in s."""

    record: Record
    films: Groups
    origins: Floats
    within_cell: WithinCellFit | None = None

    @property
    def by_films(self) -> bool:
        return np.unique(self.films).size >= FEWEST_FILMS

    @cached_property
    def seen(self) -> Tally:
        return tally(self.record)

    @cached_property
    def corrected(self) -> Tally:
        return self._correction(self.seen)

    def family(self, quantity: str) -> str | None:
        """That of the state to which a fitted quantity belongs."""
        shapes = self.within_cell.typical.shape.split("/") if self.within_cell else [None]
        return shapes[0 if quantity.startswith("cw") else -1]

    @property
    def undercorrected(self) -> int:
        """The cells that switch too fast for their resolution to be corrected in full."""
        return int(np.count_nonzero(self._correction.limited & (self.seen.switches[:, 0] > 0)))

    @cached_property
    def averages(self) -> Mapping[str, Average]:
        """By the names in `COUNTED` and, where the fit has CIs, in `FITTED`."""
        found = dict(zip(COUNTED, self.averages_of(np.arange(self.films.size)), strict=True))
        if fit := self.within_cell:
            for key, quantity in fitted_quantities(fit).items():
                state: State = "cw" if key.startswith("cw") else "ccw"
                is_mean = key.endswith("mean_s")
                scores = np.log(self._scales[state]) if is_mean else self._excess_scatter(state)
                found[key] = self._fitted(quantity, scores)
        return found

    def averages_of(self, cells: Groups) -> tuple[Average, Average]:
        """The CW bias and the switching rate of some of the cells."""
        found = (bias_and_rate(self.corrected[cells, 0], g) for g in _units(self.films[cells]))
        bias, rate = map(_cautious, zip(*found, strict=True))
        if not self._other_corrections:
            return bias, rate
        sums = [correction(self.seen)[cells] for correction in self._other_corrections]
        others = [(s.cw.sum() / s.watched.sum(), s.switches.sum() / s.watched.sum()) for s in sums]
        low, high = np.quantile(others, special.ndtr([-1, 1]), axis=0)
        variances = ((high - low) / 2) ** 2
        return bias.with_other_variance(variances[0]), rate.with_other_variance(variances[1])

    def quantities_of(self, cells: Groups) -> tuple[Quantity, Quantity]:
        """The same, with their CIs."""
        (bias, rate), sums = self.averages_of(cells), self.corrected[cells]
        watched = float(sums.watched.sum())
        return as_bias(bias, watched, sums), as_rate(rate, watched)

    def time_course(self, edges: Floats) -> TimeCourse:
        sums = self._correction(tally(self.record, self.origins[:, None] + edges))
        if not self.record.ordered:  # A tally of dwell times has no clock.
            return TimeCourse(*[Estimate(*np.zeros((4, 0)))] * 2)
        return time_course(sums, edges, self.films if self.by_films else None)

    def drift(self, after_zero: bool) -> dict[str, Change]:
        """From the first quarter of each film to its last; of what follows time zero, if asked."""
        first, last = self._film_spans()
        first = np.maximum(first, self.origins) if after_zero else first
        length = np.maximum(last - first, 0)
        return self._change(first[:, None] + length[:, None] * np.array([0, 0.25, 0.75, 1]))

    def response(self) -> dict[str, Change]:
        """From before time zero to the first quarter of what follows."""
        length = np.maximum(self._film_spans()[1] - self.origins, 0)
        return self._change(self.origins[:, None] + np.c_[length - np.inf, 0 * length, length / 4])

    def _change(self, edges: Floats) -> dict[str, Change]:
        sums = self._correction(tally(self.record, edges))
        if not (self.record.ordered and sums.watched[:, [0, -1]].any(axis=0).all()):
            return {}
        changes, units = {}, _units(self.films)
        earlier, later = ([bias_and_rate(sums[:, n], groups) for groups in units] for n in (0, -1))
        for n, name in enumerate(COUNTED):
            difference = _cautious(b[n] - a[n] for a, b in zip(earlier, later, strict=True))
            changes[name] = Change(
                earlier[0][n].value, later[0][n].value, Contrast.paired(difference)
            )
        return changes

    def _film_spans(self) -> tuple[Floats, Floats]:
        first, last = np.full((2, self.films.max() + 1), [[np.inf], [-np.inf]])
        own = spans(self.record)
        np.minimum.at(first, self.films, own[:, 0])
        np.maximum.at(last, self.films, own[:, 1])
        return first[self.films], last[self.films]

    @cached_property
    def _scales(self) -> dict[State, Floats]:
        """Each cell's mean dwell time over the typical cell's."""
        assert self.within_cell is not None
        cells = {cell.trace: cell for cell in self.within_cell.cells}
        return {
            state: np.array([getattr(cells[n], f"mean_{state}").value for n in self.record.traces])
            / getattr(self.within_cell.typical, f"mean_{state}").value
            for state in STATES
        }

    @cached_property
    def _correction(self) -> Correction:
        if not self.within_cell:
            return Correction.none(self.films.size)
        scales = np.c_[self._scales["cw"], self._scales["ccw"]]
        return Correction.of(self.record, self.within_cell.typical.model, scales)

    @cached_property
    def _other_corrections(self) -> list[Correction]:
        """Those of the shapes that the bootstrap found, at each cell's own means."""
        if not self.within_cell:
            return []
        typical = self.within_cell.typical
        means = np.c_[self._scales["cw"], self._scales["ccw"]]
        means *= typical.mean_cw.value, typical.mean_ccw.value
        return [
            Correction.of(self.record, model, means / (model.cw.mean(), model.ccw.mean()))
            for model in self.within_cell.resampled_models
        ]

    def _excess_scatter(self, state: State) -> Floats:
        """Each cell's score for the shape of a gamma distribution, in its own time scale."""
        dwells = self.record.dwells
        kept = dwells.start_seen & dwells.end_seen & (dwells.is_cw == (state == "cw"))
        cell = self.record._trace_numbers[kept]
        times = dwells.duration[kept] / self._scales[state][cell]
        if not times.size:
            return np.zeros(self.films.size)
        scores = times / times.mean() - np.log(times)
        return np.bincount(cell, scores - scores.mean(), self.films.size).astype(float)

    def _fitted(self, quantity: Quantity, scores: Floats) -> Average:
        """The fit's own error, shared out among the cells as their `scores` are.

        Summed by film, it then grows as far as the cells of a film err alike. A quantity that the
        data do not determine has none, and is not tested.
        """
        cells, weights = scores.size, np.ones(scores.size)
        is_free = quantity.status == "free"
        if not (is_free and quantity.ci and 0 < quantity.ci[0] <= quantity.ci[1] < math.inf):
            return Average(quantity.value, np.full(cells, np.nan), cells)
        error = math.log(quantity.ci[1] / quantity.ci[0]) / (2 * special.stdtrit(cells - 1, 0.975))
        shares, units = scores - scores.mean(), _units(self.films)
        if np.abs(shares).max() < 1e-12:
            shares, units = weights, units[:1]
        scale = quantity.value * error * math.sqrt((1 - 1 / cells) / (shares @ shares))
        return _cautious(
            Average.jackknife(quantity.value, scale * shares, weights, g) for g in units
        )
