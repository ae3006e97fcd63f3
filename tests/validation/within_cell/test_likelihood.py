"""The filter against brute-force integration, and against the pooled fit's missed events."""

import numpy as np
import pytest
from scipy import special

from renewal import Exponential, Gamma, Mixture, TwoState
from renewal.families.registry import shapes_named
from validation import fit, fit_within_cell, impose_dead_time, sample_frames
from validation.studies.calibration import cases
from validation.within_cell.dwell_table import CellDwells
from validation.within_cell.selection import CellSearch

pytestmark = pytest.mark.slow


def on_a_grid(record, cw, ccw, covariance):
    """Each cell's stationary likelihood, per unit of log time, summed over its time scales."""
    z = np.linspace(-5, 5, 81)
    weights = np.outer(*[np.exp(-(z**2) / 2) / np.exp(-(z**2) / 2).sum()] * 2).ravel()
    u = np.linalg.cholesky(covariance) @ np.reshape(np.meshgrid(z, z), (2, -1))
    scales, totals = np.linspace(-6, 6, 601), []
    for segment in record.segments:
        total = -np.log(cw.mean() * np.exp(u[0]) + ccw.mean() * np.exp(u[1]))
        for own, distribution, is_cw in zip(u, (cw, ccw), (True, False), strict=True):
            t = segment.durations[:, None] * np.exp(-scales)
            terms = np.log(t * distribution.pdf(t) + 1e-300)
            terms[-1] = -distribution.cumulative(t[-1])
            terms[0] = np.log(segment.durations[0]) - distribution.cumulative(t[0])
            if len(t) == 1:
                terms[0] = np.log(distribution.survival_integral(t[0]) + 1e-300) + scales
            total += np.interp(own, scales, terms[segment.is_cw == is_cw].sum(axis=0))
        totals.append(special.logsumexp(total, b=weights))
    return np.array(totals)


@pytest.mark.parametrize(("shape", "length"), [(1, 60), (4, 60), (4, 4)])
def test_the_filter_gives_the_integral_over_the_time_scales(shape, length):
    rng, model = np.random.default_rng(1), TwoState(Gamma(shape, shape), Gamma(shape, shape / 2))
    record = cases.cells(model, cases.cell_scales(40, 0.8, rng), length, rng)
    assert length > 10 or any(segment.n_switches == 0 for segment in record.segments)
    shapes = shapes_named("gamma")
    solution = CellSearch(CellDwells(record), shapes).solve(shapes)
    filtered = solution.model.likelihood.by_cell(solution.filtered.terms[:, 0])
    distributions = solution.model.distributions(solution.x)

    def error(covariance):
        return np.abs(filtered - on_a_grid(record, *distributions, covariance)).mean()

    assert error(solution.covariance) < 0.15 < error(4 * solution.covariance) / 2


@pytest.mark.parametrize(
    ("distribution", "shape", "frame", "dead_time"),
    [
        (Exponential(1), "exponential", None, 0.3),
        (Exponential(1), "exponential", 0.4, 0),
        (Gamma(4, 4), "gamma", 0.1, 0.4),
        (Mixture([Exponential(5), Exponential(0.5)], [0.5, 0.5]), "mixture:2", None, 0.1),
    ],
    ids=str,
)
def test_one_cell_agrees_with_the_exact_missed_events(distribution, shape, frame, dead_time):
    record = TwoState(distribution, distribution).sample(6000, 2)
    record = impose_dead_time(sample_frames(record, frame) if frame else record, dead_time)
    options = {"shape": shape, "symmetric": True, "resamples": 0}
    found = fit_within_cell(record, modulation=False, **options)
    exact = fit(record, **options).mean_cw.value
    assert found.typical.mean_cw.value == pytest.approx(exact, rel=0.02)
    assert record.intervals("cw").mean() > 1.08 * exact
    assert found.goodness_p > 0.01
