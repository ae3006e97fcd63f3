"""The likelihood of the dwell times, grouped into narrow bins of age.

Of those that reach a bin, a dwell time ends in it with chance 1 - exp(-ΔK). The features are these
ΔK, and the data count the dwell times that end in each bin and those that pass it. Grouping keeps
the likelihood bounded, which free knots would otherwise defeat with a spike on one dwell time.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from renewal import Record
from renewal.arguments import Floats
from renewal.families.dwell_sample import DwellSample
from validation.estimates.resampling_unit import Resampled, ResamplingUnits
from validation.fitting.likelihoods.age_grid import AgeGrid
from validation.fitting.likelihoods.missed_events import Distortion, Instrument, as_seen
from validation.fitting.problem import TestableObjective

_LEAST_STEP = 1e-13
_BLOCKS = 250


class DwellTimes:
    """A record's dwell times, as its instrument saw them, and the bins that suit them."""

    def __init__(self, record: Record) -> None:
        self.record, self.instrument = as_seen(record)
        dwells, instrument = self.record.dwells, self.instrument
        self.is_cw, self.aged, self.ended = dwells.is_cw, ~dwells.start_seen, dwells.end_seen
        open_ends = self.aged.astype(float) + ~self.ended
        # The last of n frames shows only that the run has more than n - 1.
        unseen = open_ends * instrument.lag + ~self.ended * (instrument.frame or 0) / 2
        self.ages = np.maximum(dwells.duration - unseen, 1e-9 * dwells.duration)
        self.traces = self.record._trace_numbers
        self.longest = float(dwells.duration.max())

    def in_state(self, state: str) -> NDArray[np.bool_]:
        """The state "" stands for both."""
        return self.is_cw == (state == "cw") if state else np.ones_like(self.is_cw)

    def events(self, state: str) -> int:
        return int(np.count_nonzero(self.ended & self.in_state(state)))

    def sample(self, state: str) -> DwellSample:
        return DwellSample.of(self._sorted[state], self.instrument.shortest, self.longest)

    @cached_property
    def _sorted(self) -> dict[str, Floats]:
        """The complete dwell times, or all that ended where those are very few."""
        found = {}
        for state in "cw", "ccw":
            ended = self.ended & self.in_state(state)
            complete = ended & ~self.aged
            found[state] = np.sort(
                self.record.dwells.duration[complete if complete.sum() > 9 else ended]
            )
        return found | {"": np.sort(np.concatenate(list(found.values())), kind="stable")}

    def grid_for(self, instrument: Instrument) -> AgeGrid:
        firsts = [ages[0] for ages in self._sorted.values() if ages.size]
        return AgeGrid.around(
            self._sorted[""], instrument.shortest, self.longest, instrument.frame, firsts
        )

    @cached_property
    def grid(self) -> AgeGrid:
        return self.grid_for(self.instrument)

    @cached_property
    def units(self) -> ResamplingUnits:
        """Blocks of successive cycles keep some of any correlation between dwell times."""
        n = self.ages.size
        cycles = max(round(n ** (1 / 3) / 4), n // (2 * _BLOCKS), 1)
        return ResamplingUnits.choose(
            self.record, self.traces, np.arange(n) // (2 * cycles), "blocks of dwell times"
        )

    @cached_property
    def bins(self) -> tuple[NDArray[np.intp], Floats]:
        """The bin of each dwell time, and the part of it that a censored one was seen to pass."""
        edges = self.grid.edges
        index = np.searchsorted(edges, self.ages * (1 + 1e-8), "right") - 1
        part = (self.ages - edges[index]) / np.diff(edges)[index]
        return index, np.where(self.ended, 0, np.maximum(part, 0))

    def table(self, groups: NDArray[np.intp]) -> Floats:
        """Counts by group, state (CW first), unknown age, (ended, passed) and bin."""
        index, part = self.bins
        shape = (int(groups.max()) + 1, 2, 2, int(index.max()) + 1)
        cell = ((groups * 2 + ~self.is_cw) * 2 + self.aged) * shape[3] + index
        ended, stopped, partial = (
            np.bincount(cell, weights, int(np.prod(shape))).reshape(shape)
            for weights in (self.ended, None, part)
        )
        later = np.cumsum(stopped[..., ::-1], axis=-1)[..., ::-1] - stopped
        return np.stack((ended, later + partial), axis=3)

    @cached_property
    def totals(self) -> Floats:
        return self.table(np.zeros(self.ages.size, dtype=np.intp))


class DwellObjective(TestableObjective):
    """`states` is ("cw", "ccw"), or ("",) for one distribution of both.

    With `corrected` false, missed dwell times only hide the ages below the instrument's limit. That
    needs no other state, so `states` may then be a single one; it serves to find starting values.
    """

    least_group = 5

    def __init__(
        self, dwell_times: DwellTimes, states: Sequence[str], corrected: bool = True
    ) -> None:
        self.dwell_times, self.states, self.grid = dwell_times, states, dwell_times.grid
        at_risk = self._select(dwell_times.totals)[0].sum(axis=2) > 0
        shortest = dwell_times.instrument.shortest
        self._first = int(np.searchsorted(self.grid.edges, shortest * (1 - 1e-8)))
        at_risk[:, 0, : self._first] = False
        self._used = at_risk
        self.data = self._flatten(dwell_times.totals)[0]
        has_aged = bool(at_risk[:, 1].any())
        self.nodes = self.grid.nodes if has_aged else self.grid.edges[: at_risk.shape[2] + 1]
        self._distortion = None
        if corrected and not dwell_times.instrument.is_perfect:
            self._distortion = Distortion(dwell_times.instrument, self.nodes, dwell_times.longest)
            self.nodes = self._distortion.nodes
        # The bins at risk are contiguous.
        self._spans = [[_span(row) for row in rows] for rows in at_risk]

    def _select(self, table: Floats) -> Floats:
        rows = {"cw": [0], "ccw": [1], "": [0, 1]}
        return np.stack([table[:, rows[state]].sum(axis=1) for state in self.states], axis=1)

    def _flatten(self, table: Floats) -> Floats:
        return np.moveaxis(self._select(table), 3, 1)[:, :, self._used]

    def features(self, cumulatives: Sequence[Floats]) -> Floats:
        if self._distortion:
            cumulatives = self._distortion(cumulatives)
        steps = []
        for K, ((a, b), (c, d)) in zip(cumulatives, self._spans, strict=True):
            steps.append(K[:, a + 1 : b + 1] - K[:, a:b])
            if d > c:
                # What remains of a dwell time met at a random moment has the survival I(t)/I(0).
                survival = np.exp(np.clip(K[:, self._first, None] - K, -600, 0))
                area = self.grid.integral_from_edges(survival)
                steps.append(np.log(area[:, c:d] / area[:, c + 1 : d + 1]))
        return np.maximum(np.hstack(steps), _LEAST_STEP)

    def terms(self, features: Floats) -> Floats:
        return np.stack((np.log(-np.expm1(-features)), -features), axis=1)

    def slopes(self, features: Floats, data: Floats) -> tuple[Floats, Floats]:
        odds = 1 / np.expm1(np.minimum(features, 200))
        pull = data[:, 0] * odds
        return pull - data[:, 1], pull * (1 + odds)

    def resample(self, n: int, rng: np.random.Generator) -> Resampled:
        units = self.dwell_times.units
        data = self._flatten(self.dwell_times.table(units.of))
        return units.resample(data, np.bincount(units.of).astype(float), n, rng)

    def bin_sizes(self, features: Floats) -> list[Floats]:
        """Expected switches, apart for each state and for dwell times of unknown age."""
        state, aged, _ = np.nonzero(self._used)
        strata, expected = 2 * state + aged, self.data.sum(axis=0) * -np.expm1(-features)
        return [expected * (strata == each) for each in np.unique(strata)]

    def residuals(self, features: Floats, data: Floats) -> tuple[Floats, Floats]:
        chance = -np.expm1(-features)
        expected = data.sum(axis=1) * chance
        return data[:, 0] - expected, expected * (1 - chance)

    def simulate(self, features: Floats, n: int, rng: np.random.Generator) -> Floats:
        """As many dwell times reach each bin as in the record, so its censoring carries over."""
        at_risk, chance = self.data.sum(axis=0), -np.expm1(-features)
        whole, size = np.floor(at_risk + 1e-9), (n, features.size)
        ended = rng.binomial(whole.astype(np.int64), chance, size).astype(float)
        ended += rng.random(size) < (at_risk - whole) * chance
        return np.stack((ended, np.maximum(at_risk - ended, 0)), axis=1)


def _span(used: NDArray[np.bool_]) -> tuple[int, int]:
    index = np.flatnonzero(used)
    return (int(index[0]), int(index[-1]) + 1) if index.size else (0, 0)
