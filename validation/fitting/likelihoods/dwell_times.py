"""The likelihood of the dwell times, grouped into narrow bins of age.

Of those that reach a bin, a dwell time ends in it with chance 1 - exp(-ΔK). The features are these
ΔK, and the data count the dwell times that end in each bin and those that pass it. Grouping keeps
the likelihood bounded, which free knots would otherwise defeat with a spike on one dwell time.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from renewal import Propensity, Record
from renewal.arguments import Floats
from renewal.families.dwell_sample import DwellSample
from validation.estimates.instrument import at_one_resolution
from validation.estimates.resampling_unit import Resampled, ResamplingUnits
from validation.fitting.likelihoods.age_grid import AgeGrid
from validation.fitting.likelihoods.missed_events import (
    Distortions,
    Instrument,
    as_seen,
    missed_share,
)
from validation.fitting.problem import TestableObjective

_LEAST_STEP = 1e-13
_BLOCKS = 250


class DwellTimes:
    """A record's dwell times, as its instruments saw them, and the bins that suit them.

    `parts` holds those of each resolution, in the order of `record`. Only a part has bins.
    `instrument` is the finest that matters, for limits of parameters and for warnings.
    """

    def __init__(self, record: Record, whole: DwellTimes | None = None) -> None:
        self._whole, records = whole or self, record.by_resolution()
        if len(records) == 1:
            self.record, self.instrument = as_seen(record)
            self.parts, self.ages = [self], _ages(self.record, self.instrument)
        else:
            # Traces too short for their resolution hold nothing.
            limits = [max(each.dead_time, each.frame_interval or 0) for each in records]
            pairs = zip(records, limits, strict=True)
            records = [r for r, limit in pairs if r.dwells.duration.max() >= limit] or records
            self.parts = [DwellTimes(each, self) for each in records]
            segments = [segment for part in self.parts for segment in part.record.segments]
            self.record = replace(record, segments=segments)
            self.ages = np.concatenate([part.ages for part in self.parts])
            switches = np.cumsum([part.record.n_switches for part in self.parts])
            self.instrument = self.parts[np.searchsorted(switches, switches[-1] / 4)].instrument
        dwells = self.record.dwells
        self.is_cw, self.aged, self.ended = dwells.is_cw, ~dwells.start_seen, dwells.end_seen
        self.traces = self.record._trace_numbers
        self.longest = float(dwells.duration.max())

    @cached_property
    def at_one_resolution(self) -> DwellTimes:
        """Most of the traces, at a resolution that they all reach."""
        return self if len(self.parts) == 1 else DwellTimes(at_one_resolution(self.record))

    def missed_share(self, distributions: Sequence[Propensity]) -> float:
        shares = [missed_share(part.instrument, distributions) for part in self.parts]
        return float(np.average(shares, weights=[part.record.duration for part in self.parts]))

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
        ended, longest = self._whole._sorted[""], self._whole.longest
        return AgeGrid.around(ended, instrument.shortest, longest, instrument.frame, firsts)

    @cached_property
    def grid(self) -> AgeGrid:
        return self.grid_for(self.instrument)

    @cached_property
    def units(self) -> ResamplingUnits:
        """Blocks of successive cycles keep some of any correlation between dwell times."""
        n = self.ages.size
        cycles = max(round(n ** (1 / 3) / 4), n // (2 * _BLOCKS), 1)
        blocks = np.arange(n) // (2 * cycles)
        if not self.record.ordered:
            # A tally is sorted, so its neighbours are alike. Deal the dwell times out at random.
            blocks = np.random.default_rng(0).permutation(blocks)
        return ResamplingUnits.choose(self.record, self.traces, blocks, "blocks of dwell times")

    @cached_property
    def bins(self) -> tuple[NDArray[np.intp], Floats]:
        """The bin of each dwell time, and the part of it that a censored one was seen to pass."""
        edges = self.grid.edges
        index = np.searchsorted(edges, self.ages * (1 + 1e-8), "right") - 1
        part = (self.ages - edges[index]) / np.diff(edges)[index]
        return index, np.where(self.ended, 0, np.maximum(part, 0))

    def table(self, groups: NDArray[np.intp], count: int = 0) -> Floats:
        """Counts by group, state (CW first), unknown age, (ended, passed) and bin."""
        index, part = self.bins
        shape = (count or int(groups.max()) + 1, 2, 2, int(index.max()) + 1)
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


def _ages(record: Record, instrument: Instrument) -> Floats:
    """How long each dwell time is known to have lasted."""
    dwells = record.dwells
    open_ends = (~dwells.start_seen).astype(float) + ~dwells.end_seen
    # The last of n frames shows only that the run has more than n - 1.
    unseen = open_ends * instrument.lag + ~dwells.end_seen * (instrument.frame or 0) / 2
    return np.maximum(dwells.duration - unseen, 1e-9 * dwells.duration)


class _Bins:
    """Those bins of one resolution that some dwell time reaches, by state and unknown age."""

    def __init__(self, part: DwellTimes, states: Sequence[str]) -> None:
        self._states, self._grid = states, part.grid
        used = self._select(part.totals)[0].sum(axis=2) > 0
        self._first = int(np.searchsorted(part.grid.edges, part.instrument.shortest * (1 - 1e-8)))
        used[:, : 1 + part.instrument.deletes, : self._first] = False
        self._used = used
        self.nodes = part.grid.nodes if used[:, 1].any() else part.grid.edges[: used.shape[2] + 1]
        # The bins at risk are contiguous.
        self._spans = [[_span(row) for row in rows] for rows in used]
        state, aged, index = np.nonzero(used)
        self.strata, self.ages = 2 * state + aged, part.grid.edges[index]

    def _select(self, table: Floats) -> Floats:
        rows = {"cw": [0], "ccw": [1], "": [0, 1]}
        return np.stack([table[:, rows[state]].sum(axis=1) for state in self._states], axis=1)

    def data(self, table: Floats) -> Floats:
        return np.moveaxis(self._select(table), 3, 1)[:, :, self._used]

    def steps(self, cumulatives: Sequence[Floats]) -> Iterator[Floats]:
        for K, ((a, b), (c, d)) in zip(cumulatives, self._spans, strict=True):
            yield K[:, a + 1 : b + 1] - K[:, a:b]
            if d > c:
                # What remains of a dwell time met at a random moment has the survival I(t)/I(0).
                survival = np.exp(np.maximum(np.minimum(K[:, self._first, None] - K, 0), -600))
                area = self._grid.integral_from_edges(survival)
                yield np.log(area[:, c:d] / area[:, c + 1 : d + 1])


class DwellObjective(TestableObjective):
    """`states` is ("cw", "ccw"), or ("",) for one distribution of both.

    With `corrected` false, missed events only hide the ages below the instrument's limit. That
    needs no other state, so `states` may then be a single one; it serves to find starting values.
    """

    least_group = 5

    def __init__(
        self, dwell_times: DwellTimes, states: Sequence[str], corrected: bool = True
    ) -> None:
        self.dwell_times, parts = dwell_times, dwell_times.parts
        self._bins = [_Bins(part, states) for part in parts]
        self.data = self._data([part.totals for part in parts])[0]
        instruments = [part.instrument.merging if corrected else Instrument() for part in parts]
        self.couples_states = self.is_costly = not all(each.is_perfect for each in instruments)
        wanted = zip(instruments, [bins.nodes for bins in self._bins], strict=True)
        self._distortions = Distortions(list(wanted), dwell_times.longest)
        self.nodes = self._distortions.nodes
        # Residuals are grouped by age, across the resolutions.
        strata = np.concatenate([bins.strata for bins in self._bins])
        self._by_age = np.lexsort((np.concatenate([bins.ages for bins in self._bins]), strata))
        self._strata = strata[self._by_age]

    def _data(self, tables: Sequence[Floats]) -> Floats:
        pairs = zip(self._bins, tables, strict=True)
        return np.concatenate([bins.data(table) for bins, table in pairs], axis=2)

    def features(self, cumulatives: Sequence[Floats]) -> Floats:
        pairs = zip(self._bins, self._distortions(cumulatives), strict=True)
        steps = np.concatenate([each for bins, seen in pairs for each in bins.steps(seen)], axis=1)
        return np.maximum(steps, _LEAST_STEP, out=steps)

    def terms(self, features: Floats) -> Floats:
        return np.stack((np.log(-np.expm1(-features)), -features), axis=1)

    def slopes(self, features: Floats, data: Floats) -> tuple[Floats, Floats]:
        odds = 1 / np.expm1(np.minimum(features, 200))
        pull = data[:, 0] * odds
        return pull - data[:, 1], pull * (1 + odds)

    def resample(self, n: int, rng: np.random.Generator) -> Resampled:
        units, parts = self.dwell_times.units, self.dwell_times.parts
        of_parts = np.split(units.of, np.cumsum([part.ages.size for part in parts])[:-1])
        data = self._data([p.table(of, units.count) for p, of in zip(parts, of_parts, strict=True)])
        return units.resample(data, np.bincount(units.of).astype(float), n, rng)

    def fitted(self, features: Floats) -> Floats:
        return (self.data.sum(axis=0) * -np.expm1(-features))[self._by_age]

    def bin_sizes(self, features: Floats) -> list[Floats]:
        """Expected switches, apart for each state and for dwell times of unknown age."""
        expected = self.fitted(features)
        return [expected * (self._strata == each) for each in np.unique(self._strata)]

    def residuals(self, features: Floats, data: Floats) -> tuple[Floats, Floats]:
        chance = -np.expm1(-features)
        expected = data.sum(axis=1) * chance
        return (data[:, 0] - expected)[:, self._by_age], (expected * (1 - chance))[:, self._by_age]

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
