"""What a report draws: each estimate from the record, with the fit and the prediction of it."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from renewal import InputError, Record, TwoState
from renewal.record import STATES, State
from validation.estimates.comparison import Comparison, Line, interpolated
from validation.estimates.correlation import estimate_correlation
from validation.estimates.estimate import Estimate, part_of
from validation.estimates.instrument import seen_like
from validation.estimates.spectrum import estimate_spectrum
from validation.estimates.survival import (
    age_bins,
    estimate_propensity,
    estimate_survival,
    poisson_limits,
    spans_decades,
)
from validation.fitting import Fit

if TYPE_CHECKING:
    from simulate import Prediction
    from validation.within_cell.result import WithinCellFit

# The sample of the fit has this many times the record's switches, within these limits.
_OVERSAMPLING, _FEWEST_SAMPLED, _MOST_SAMPLED = 15, 30_000, 200_000
_NOTICEABLE_LOSS = 0.02
# Below this many cycles per mean cycle a spectrum is flat, and its few ordinates are noise.
_LOWEST_SHOWN = 0.02


@dataclass(frozen=True)
class Curves:
    record: Record
    fit: Fit
    prediction: Prediction | None = None

    def all(self) -> dict[str, Comparison]:
        """By the name of its file. What the record is too short for is left out."""
        found = self.headline()
        with suppress(InputError):
            found["correlation"] = self._correlation()
        for state in STATES:
            if f"propensity-{state}" in found:
                found[f"survival-{state}"] = self._survival(state)
                found[f"density-{state}"] = self._density(state)
        return found

    def headline(self) -> dict[str, Comparison]:
        """The spectrum and the propensities."""
        found = {}
        with suppress(InputError):
            found["spectrum"] = self._spectrum()
        for state in STATES:
            with suppress(InputError):
                found[f"propensity-{state}"] = self._propensity(state)
        return found

    @cached_property
    def _seen(self) -> Record | None:
        """A long sample of the fit through the record's instruments, if they change it."""
        if not (self.record.frame_interval or self.record.dead_time):
            return None
        size = min(max(_OVERSAMPLING * self.record.n_switches, _FEWEST_SAMPLED), _MOST_SAMPLED)
        seen = seen_like(self.fit.model.sample(size, 0), self.record)
        return seen if seen.n_switches < (1 - _NOTICEABLE_LOSS) * size else None

    def _lines(
        self, of_model: Callable[[TwoState], Line], of_record: Callable[[Record], Estimate] | None
    ) -> dict[str, Line]:
        lines = {"fit": of_model(self.fit.model)}
        with suppress(InputError):
            if of_record and self._seen:
                seen = of_record(self._seen)
                lines["fit_as_seen"] = interpolated(seen.x, seen.value)
        if self.prediction:
            lines["prediction"] = of_model(self.prediction.model)
        return lines

    def _spectrum(self) -> Comparison:
        frame = self.record.frame_interval
        data = estimate_spectrum(self.record, bins_per_decade=_bins_per_decade(self.record))
        slowest = _LOWEST_SHOWN / self.fit.model._cycle_range[0]
        if (shown := data.x >= slowest).sum() > 10:
            data = part_of(data, shown)
        lines = self._lines(lambda model: lambda f: model.psd(f, frame), estimate_spectrum)
        if self.prediction and not frame:
            # Each exact value costs a linear solve. Its ratio to the renewal one varies slowly.
            renewal = self.prediction.model.psd
            ratio = interpolated(data.x, self.prediction.exact_psd(data.x) / renewal(data.x))
            lines["prediction"] = lambda f: renewal(f) * ratio(f)
        # The fit's band is that of the true process, without aliasing.
        return Comparison(data, lines, None if frame else self.fit.psd_band, logarithmic=True)

    def _correlation(self) -> Comparison:
        data = estimate_correlation(self.record)
        lines = self._lines(lambda model: model.correlation, None)
        if self.prediction and self.prediction.warnings:
            del lines["prediction"]  # That of the renewal process, which is then not the motor's.
        # Each value is a Laplace inversion, so the table and the figure share them.
        return Comparison(data, {n: interpolated(data.x, f(data.x)) for n, f in lines.items()})

    def _survival(self, state: State) -> Comparison:
        data = estimate_survival(self.record, state)
        lines = self._lines(
            lambda model: getattr(model, state).survival,
            lambda seen: estimate_survival(seen, state),
        )
        return Comparison(data, lines, logarithmic=self._is_wide(state))

    def _density(self, state: State) -> Comparison:
        lines = self._lines(
            lambda model: getattr(model, state).pdf, lambda seen: _histogram(seen, state)
        )
        return Comparison(_histogram(self.record, state), lines, None, self._is_wide(state))

    def _propensity(self, state: State) -> Comparison:
        lines = self._lines(
            lambda model: getattr(model, state).propensity,
            lambda seen: estimate_propensity(seen, state),
        )
        data = estimate_propensity(self.record, state)
        band = (self.fit.propensity_bands or {}).get(state)
        return Comparison(data, lines, band, self._is_wide(state))

    def _is_wide(self, state: State) -> bool:
        return spans_decades(self.record.intervals(state))


def fitted_curves(fit: Fit) -> dict[str, Comparison]:
    """The spectrum and the propensities of a fit alone, for when nothing measured can be shown."""
    frequencies = np.geomspace(_LOWEST_SHOWN, 20, 200) / fit.model._cycle_range[0]
    curves = {"spectrum": (frequencies, fit.model.psd, fit.psd_band, True)}
    for state in STATES:
        distribution, band = getattr(fit.model, state), (fit.propensity_bands or {}).get(state)
        sample = distribution.sample(2000, 0)
        is_wide = spans_decades(sample)
        first, last = np.quantile(sample, [0.03, 0.98])
        ages = np.geomspace(first, last, 200) if is_wide else np.linspace(last / 200, last, 200)
        curves[f"propensity-{state}"] = ages, distribution.propensity, band, is_wide
    return {
        name: Comparison(Estimate(x, *np.full((3, x.size), np.nan)), {"fit": line}, band, wide)
        for name, (x, line, band, wide) in curves.items()
    }


def typical_cell_curves(
    record: Record, within: WithinCellFit, pooled: Fit
) -> dict[str, Comparison]:
    """The same of the typical cell, over the data with each cell's own time scales divided out."""
    curves = (
        fitted_curves(within.typical) | Curves(within.rescaled(record), within.typical).headline()
    )
    others = fitted_curves(pooled)
    for name, curve in curves.items():
        lines = {"typical_cell" if key == "fit" else key: f for key, f in curve.lines.items()}
        if name == "spectrum" and within.modulation_sd:
            lines["modulated"] = within.psd
        curves[name] = replace(curve, lines={**lines, "pooled": others[name].lines["fit"]})
    return curves


def _bins_per_decade(record: Record) -> float:
    return float(np.clip(record.n_switches ** (1 / 3), 6, 30))


def _histogram(record: Record, state: State) -> Estimate:
    """The fall of the Kaplan-Meier curve across each bin, with the limits of a Poisson count."""
    survival, edges = estimate_survival(record, state), age_bins(record, state)
    counts = np.histogram(record.intervals(state), edges)[0]
    before = np.searchsorted(survival.x, edges) - 1
    before[-1] = np.searchsorted(survival.x, edges[-1], side="right") - 1
    density = -np.diff(survival.value[np.maximum(before, 0)]) / np.diff(edges)
    filled = counts > 0
    low, high = poisson_limits(counts[filled]) * density[filled] / counts[filled]
    return Estimate(((edges[1:] + edges[:-1]) / 2)[filled], density[filled], low, high)
