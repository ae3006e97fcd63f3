"""Whittle's likelihood of a table: the switching as it was measured, plus noise.

The amplitudes of the noise, and the signal's own where it is unknown, enter linearly. They are
solved for at each step (variable projection), so the search sees only the shape's parameters.
"""

from __future__ import annotations

import copy
import itertools
import math
from collections.abc import Sequence

import numpy as np

from renewal import TwoState
from renewal.arguments import Floats
from validation.estimates.instrument import sample_frames
from validation.estimates.periodogram import binned, stretches
from validation.estimates.resampling_unit import Resampled
from validation.fitting.likelihoods.age_grid import AgeGrid
from validation.fitting.likelihoods.fourier import Transform
from validation.fitting.likelihoods.spectrum import WhittleObjective
from validation.fitting.problem import TestableObjective
from validation.fitting.tables.power_table import PowerTable
from validation.fitting.tables.response import Acquisition, Response

_MOST_SIMULATED = 600
_FEWEST_ORDINATES = 5
_REWEIGHTINGS = 2
# The relative error of a bin's expected power. An exact table is not held to less.
_NUMERICAL_ERROR = 0.005


class TableObjective(WhittleObjective, TestableObjective):
    """`noise` names the terms that are fitted. `draw` must come before any resampling."""

    least_group = 1.0

    def __init__(
        self,
        table: PowerTable,
        acquisition: Acquisition,
        noise: Sequence[str],
        cw_bias: float | None,
    ) -> None:
        self.table, self.acquisition, self.noise = table, acquisition, tuple(noise)
        self.is_absolute, self.observed = table.is_absolute, table.power
        self.response = Response(table.bins, acquisition, table.cycle)
        ages = np.sort(np.concatenate([guess.ages for guess in table.guesses(0.5)]))
        grid = AgeGrid.around(np.repeat(ages, 8) * np.linspace(1, 1.001, 8 * ages.size))
        self._transform = Transform(grid, math.tau * self.response.frequency)
        self.nodes = self._transform.nodes
        precision = 0.0 if cw_bias is None else 2 * table.duration / table.power[:3].mean()
        self._ordinates = table.duration * table.bins.width
        bias = [precision * (cw_bias or 0), precision]
        self.data = np.column_stack(([self._ordinates] * 2, bias))

    def varied(self, **attributes: object) -> TableObjective:
        """The same table with another `noise`, or with `is_absolute` false."""
        other = copy.copy(self)
        vars(other).update(attributes)
        return other

    def features(self, cumulatives: Sequence[Floats]) -> Floats:
        spectra = self._transform(cumulatives)
        columns = self.columns(spectra.psd)
        power = (self.amplitudes(columns, self.observed)[:, None] @ columns)[:, 0]
        return np.column_stack((np.log(np.maximum(power / self.observed, 1e-30)), spectra.cw_bias))

    def columns(self, psd: Floats) -> Floats:
        """For rows of spectra at the response's frequencies: the switching, then each noise."""
        columns = np.empty((len(psd), 1 + len(self.noise), self.observed.size))
        columns[:, 0] = np.fmax(psd @ self.response.matrix, 1e-30 * self.observed)
        for i, name in enumerate(self.noise, 1):
            columns[:, i] = self.response.noise[name]
        return columns

    def amplitudes(self, columns: Floats, observed: Floats) -> Floats:
        """The likeliest factors ≥ 0 on the columns, by iteratively reweighted least squares."""
        held = int(self.is_absolute)
        amplitudes, power = np.ones(columns.shape[:2]), observed
        free, rest = columns[:, held:], observed - columns[:, 0] * held
        for _ in range(_REWEIGHTINGS if free.size else 0):
            weighted = free * (self._ordinates / power**2)[..., None, :]
            normal, pull = weighted @ free.transpose(0, 2, 1), (weighted @ rest[..., None])[..., 0]
            amplitudes[:, held:] = _non_negative_solution(normal, pull)
            power = np.maximum((amplitudes[:, None] @ columns)[:, 0], 1e-30 * observed)
        return amplitudes

    def parts(self, model: TwoState) -> Floats:
        """The power in each bin: a row for the switching, then one for each noise."""
        columns = self.columns(model.psd(self.response.frequency)[None])
        return self.amplitudes(columns, self.observed).T * columns[0]

    def level(self, model: TwoState) -> float:
        """The factor on the switching, which is 1 unless the amplitude is unknown."""
        columns = self.columns(model.psd(self.response.frequency)[None])
        return max(float(self.amplitudes(columns, self.observed)[0, 0]), 1e-300)

    def draw(self, model: TwoState, n: int, rng: np.random.Generator) -> None:
        """n tables of this model, as ratios to their mean.

        Short simulated records give the correlation of the ordinates, since χ is not Gaussian.
        """
        table, frame = self.table, self.acquisition.frame
        mean = (model.cw.mean() + model.ccw.mean()) / 2
        length = float(np.clip(table.duration, 50 * mean, _MOST_SIMULATED * mean))
        powers, biases = np.empty((n, self.observed.size)), np.empty(n)
        for i in range(n):
            record = model.sample(round(length / mean), rng)
            if frame:
                record = sample_frames(record, frame)
            sums = binned(stretches(record), table.bins.edges)
            powers[i], biases[i] = sums.power[0] / np.maximum(sums.ordinates[0], 1), record.cw_bias
        parts, shrink = self.parts(model), math.sqrt(length / table.duration)
        self._shares = parts / parts.sum(axis=0)
        # The rest of the scatter is that of independent ordinates: noise, and its cross term.
        share = self._shares[0] * (length * table.bins.width >= _FEWEST_ORDINATES)
        rest = self._ordinates / np.maximum(1 - share**2, 1e-9)
        departures = share * shrink * (powers / np.maximum(powers.mean(axis=0), 1e-300) - 1)
        departures += rng.gamma(rest, 1 / rest, powers.shape) - 1
        # The table's duration is itself an estimate, as the variance is in Student's problem.
        widening = np.sqrt(table.freedom / rng.chisquare(table.freedom, (n, 1)))
        self._departures = widening * np.column_stack(
            (departures, shrink * (biases - biases.mean()))
        )

    def _drawn(self, n: int, ratio: Floats | float) -> Floats:
        data = np.repeat(self.data[None], n, axis=0)
        data[:, 0, :-1] *= np.maximum(1 + self._departures[:n, :-1], 1e-3) * ratio
        data[:, 0, -1] += data[:, 1, -1] * self._departures[:n, -1]
        return data

    def resample(self, n: int, rng: np.random.Generator) -> Resampled:
        return Resampled(self._drawn(n, 1.0), 1.0, "simulated spectra")

    def amplitudes_of(self, cumulatives: Sequence[Floats], resamples: int) -> Floats:
        """For the rows of a bootstrap, each against the table that it was fitted to."""
        observed = np.tile(self.observed, (len(cumulatives[0]), 1))
        observed[1 : resamples + 1] *= self._drawn(resamples, 1.0)[:, 0, :-1] / self._ordinates
        return self.amplitudes(self.columns(self._transform(cumulatives).psd), observed)

    def bin_sizes(self, features: Floats) -> list[Floats]:
        return [np.append(np.minimum(self._ordinates / _FEWEST_ORDINATES, 1), 0)]

    def residuals(self, features: Floats, data: Floats) -> tuple[Floats, Floats]:
        excess = data[:, 0] * np.exp(-features) - data[:, 1]
        # The amplitudes were solved for the observed table; this moves them to each simulated one.
        free = self._shares[int(self.is_absolute) :]
        pull = free * self._ordinates
        excess[:, :-1] -= excess[:, :-1] @ free.T @ np.linalg.pinv(pull @ free.T) @ pull
        return excess, data[:, 1] * (1 + data[:, 1] * _NUMERICAL_ERROR**2)

    def simulate(self, features: Floats, n: int, rng: np.random.Generator) -> Floats:
        error = rng.normal(0, _NUMERICAL_ERROR, (n, self.observed.size))
        return self._drawn(n, np.exp(features[:-1] + error))


def _non_negative_solution(normal: Floats, pull: Floats) -> Floats:
    """Rows of least squares with a ≥ 0. With three unknowns at most, every active set is tried."""
    size = pull.shape[1]
    active = np.array(list(itertools.product((0.0, 1.0), repeat=size)))[:, None]
    scale = np.sqrt(np.einsum("ijj->ij", normal))
    scaled = np.nan_to_num(normal / (scale[:, :, None] * scale[:, None, :]))
    system = scaled * active[..., None] * active[..., None, :]
    system += np.eye(size) * (1 + 1e-12 - active)[..., None]
    found = np.linalg.solve(system, (pull / scale * active)[..., None])[..., 0] / scale
    gain = np.where((found >= 0).all(axis=2), (found * pull).sum(axis=2), -1)
    return found[gain.argmax(axis=0), np.arange(len(pull))]
