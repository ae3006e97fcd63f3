"""Fits to a spectrum that the user computed."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from renewal import InputError, TwoState
from renewal.arguments import Floats, count
from renewal.families.dwell_sample import DwellSample
from validation.estimates.instrument import sample_frames
from validation.estimates.periodogram import binned, stretches
from validation.estimates.resampling_unit import Resampled, student_spread
from validation.fitting.bootstrap import explore
from validation.fitting.likelihoods.age_grid import AgeGrid
from validation.fitting.likelihoods.expected_power import expected_power
from validation.fitting.likelihoods.missed_events import Instrument
from validation.fitting.likelihoods.power_table import PowerTable, read_table
from validation.fitting.likelihoods.spectrum import WhittleObjective
from validation.fitting.model_selection import Search
from validation.fitting.optimiser import climb
from validation.fitting.options import RESAMPLES, Progress, ShapeName, checked_shapes
from validation.fitting.parameters import Bounds, Constraints
from validation.fitting.problem import Problem
from validation.fitting.result import Fit
from validation.fitting.summary import summarise

_MOST_SIMULATED = 2000
_FEWEST_ORDINATES = 5


def fit_spectrum(
    frequency: ArrayLike,
    power: ArrayLike,
    *,
    convention: str,
    amplitude: float | None = 1.0,
    cw_bias: float | None = None,
    frame_interval: float | None = None,
    shape: ShapeName = "auto",
    symmetric: bool = False,
    fixed: Mapping[str, float] | None = None,
    bounds: Mapping[str, Bounds] | None = None,
    resamples: int = RESAMPLES,
    seed: int = 0,
    progress: Callable[[float], None] | None = None,
) -> Fit:
    """Fit propensities to a table of a power spectral density.

    The errors come from the scatter of the table.

    Parameters
    ----------
    frequency, power : array_like
        The rows, in the units of `convention`.
    convention : {"one-sided-hz", "two-sided-hz", "two-sided-rad"}
        The first is what `scipy.signal.welch` returns. The last is S(ω) against rad/s.
    amplitude : float or None
        The distance between the signal's two levels: 1 for 0 and 1, 2 for ±1, None if unknown.
    cw_bias : float, optional
        Tells the states apart, which a spectrum cannot.
    frame_interval : float, optional
        In s, if the signal was sampled without a filter, so that its spectrum is aliased.
    shape, symmetric, fixed, bounds, resamples, seed, progress
        As in `fit`.

    Returns
    -------
    Fit

    Raises
    ------
    InputError
        If an argument is invalid, or the rows are too few.

    Examples
    --------
    >>> from renewal import Exponential, TwoState
    >>> from validation import fit_spectrum
    >>> frequency = [0.02 * n for n in range(1, 1000)]
    >>> power = TwoState(Exponential(2), Exponential(2)).psd(frequency)
    >>> options = dict(shape="exponential", symmetric=True, resamples=0)
    >>> found = fit_spectrum(frequency, power, convention="one-sided-hz", **options)
    >>> round(found.mean_cw.value, 2)
    0.5
    """
    constraints = Constraints(fixed or {}, bounds or {})
    shapes = checked_shapes(shape, symmetric, constraints)
    counter, seed = Progress(progress, resamples), count("the seed", seed)
    if cw_bias is not None and (symmetric or not 0 < cw_bias < 1):
        raise InputError(
            f"the CW bias is {cw_bias}; it must lie between 0 and 1, and a symmetric fit takes none"
        )
    table = read_table(frequency, power, convention, amplitude, frame_interval)
    first = TableObjective(table, cw_bias, table.duration_by_scatter())
    # Without a bias, CW starts as the shorter state.
    bias = cw_bias or 0.4
    shares = {"": 0.5} if symmetric else {"cw": bias, "ccw": 1 - bias}
    guesses = {state: table.guesses(share, first.duration) for state, share in shares.items()}
    search = Search(first, {s: _pooled(own) for s, own in guesses.items()}, constraints, guesses)
    rough, comparison = (search.solve(shapes), ()) if shapes else search.choose(counter.searched)

    space, x = rough.problem.space, rough.optima.x[:1]
    distributions = rough.distributions
    freedom = max(table.power.size - x.size, 2)
    residuals = rough.problem.features(x)[0, :-1]
    duration = table.limited(freedom / max(float(table.width @ residuals**2), 1e-300))
    final = TableObjective(
        table, cw_bias, duration, TwoState(distributions[0], distributions[-1]), freedom
    )
    solution = climb(Problem([final], space), rough.optima.x)
    counter.search_done()
    fit = summarise(
        solution,
        explore(solution, solution.optima.x[0], counter.resamples, seed, counter.advance),
        method="spectrum",
        instrument=Instrument(0.0, frame_interval),
        comparison=comparison,
        seed=seed,
    )
    warnings = _table_warnings(table, residuals, duration, symmetric or cw_bias is not None)
    return replace(fit, warnings=(*fit.warnings, *warnings))


def _pooled(guesses: Sequence[DwellSample]) -> DwellSample:
    ages = np.sort(np.concatenate([guess.ages for guess in guesses]))
    return replace(guesses[0], ages=ages, longest=10 * ages[-1], latest_knot=ages[-1])


def _table_warnings(
    table: PowerTable, residuals: Floats, duration: float, told_apart: bool
) -> Iterator[str]:
    if not told_apart:
        yield (
            "which distribution belongs to which state is not identified, and so the CW bias may "
            "as well be 1 less its value: a spectrum cannot tell. Give the CW bias"
        )
    if table.is_absolute and table.area > 0.3:
        yield (
            f"the table's variance is {table.area:.3g} times the squared amplitude, and that of "
            "a two-state signal is at most 0.25; check the convention and the amplitude"
        )
    elif duration < table.duration_by_scatter() / 3 and residuals.std() > 0.02:
        yield (
            "the fit departs from the table by more than the table's scatter; check the "
            "convention, the amplitude and the frame interval, or try another shape"
        )


class TableObjective(WhittleObjective):
    """As if the table came from a record of `duration` seconds, made by `model`."""

    def __init__(
        self,
        table: PowerTable,
        cw_bias: float | None,
        duration: float,
        model: TwoState | None = None,
        freedom: int = 0,
    ) -> None:
        self.table, self.duration, self.model, self.freedom = table, duration, model, freedom
        ages = np.sort(np.concatenate([guess.ages for guess in table.guesses(0.5, duration)]))
        grid = AgeGrid.around(np.repeat(ages, 8) * np.linspace(1, 1.001, 8 * ages.size))
        self.expected = expected_power(table.bins, grid, Instrument(0.0, table.frame), ages[-1])
        self.nodes, self.observed = self.expected.nodes, table.power
        precision = 0.0 if cw_bias is None else 2 * duration / table.power[:3].mean()
        ordinates = duration * table.width
        self.data = np.column_stack(([ordinates] * 2, [precision * (cw_bias or 0), precision]))

    def features(self, cumulatives: Sequence[Floats]) -> Floats:
        features = super().features(cumulatives)
        if not self.table.is_absolute:
            features[:, :-1] += np.log(self._level(np.exp(-features[:, :-1])))
        return features

    def _level(self, ratios: Floats) -> Floats:
        """The factor on the model that suits these ratios of data to model best."""
        return np.average(ratios, axis=1, weights=self.table.width)[:, None]

    def resample(self, n: int, rng: np.random.Generator) -> Resampled:
        """The scatter of short simulated records, which has the ordinates' correlation."""
        model, table = self.model, self.table
        assert model is not None
        mean = (model.cw.mean() + model.ccw.mean()) / 2
        length = float(np.clip(self.duration, 50 * mean, _MOST_SIMULATED * mean))
        ratios, biases = np.empty((n, table.power.size)), np.empty(n)
        for i in range(n):
            record = model.sample(round(length / mean), rng)
            if table.frame:
                record = sample_frames(record, table.frame)
            sums = binned(stretches(record), table.edges)
            ratios[i], biases[i] = sums.power[0] / np.maximum(sums.ordinates[0], 1), record.cw_bias
        shrink, ordinates = math.sqrt(length / self.duration), self.data[1, :-1]
        ratios = 1 + shrink * (ratios / np.maximum(ratios.mean(axis=0), 1e-300) - 1)
        narrow = length * table.width < _FEWEST_ORDINATES
        ratios[:, narrow] = rng.gamma(ordinates[narrow], 1 / ordinates[narrow], (n, narrow.sum()))
        ratios = np.maximum(ratios, 1e-3)
        if not table.is_absolute:
            ratios /= self._level(ratios)
        data = np.repeat(self.data[None], n, axis=0)
        data[:, 0, :-1] *= ratios
        data[:, 0, -1] += data[:, 1, -1] * shrink * (biases - biases.mean())
        return Resampled(data, student_spread(self.freedom), "simulated spectra")
