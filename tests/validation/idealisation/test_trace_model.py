"""The trace likelihood against plain recursions, and its gradient against differences."""

import numpy as np
import pytest
from scipy import linalg, stats

from renewal import Gamma, TwoState
from renewal.families.registry import shape_named
from validation.idealisation.trace_model.age_lattice import AgeLattice
from validation.idealisation.trace_model.likelihood import Family, TraceLikelihood
from validation.idealisation.trace_model.observation import NoiseModel, Tail
from validation.idealisation.trace_model.scaled_trace import RawTrace
from validation.studies.calibration.parts.traces import film

pytestmark = pytest.mark.slow  # for the compilation

NOISE = 0.8
OWN = np.array([[-1, 1, np.log(NOISE), np.log(NOISE), 0]])
SNAPSHOTS = NoiseModel(exposed=False, outliers=1e-12)
GAMMAS = Family(
    lambda x, t: [shape_named("gamma").cumulative(np.exp(x[:, i : i + 2]), t) for i in (0, 2)],
    np.full(4, -20.0),
    np.full(4, 20.0),
)


def noisy(shape, mean, dwells, seed=0):
    """Time is in frames."""
    rng, distribution = np.random.default_rng(seed), Gamma(shape, shape / mean)
    speeds = film(TwoState(distribution, distribution), dwells, 1, rng, exposed=False)
    return (speeds + NOISE * rng.standard_normal(speeds.size)).astype(np.float32)


def likelihood_of(traces, noise, lattice, **more):
    scaled = [RawTrace(values, 1.0, (-1, 1)).scaled(1) for values in traces]
    return TraceLikelihood(scaled, noise, lattice, GAMMAS, **more)


def densities(values):
    return stats.norm.pdf(values[:, None], [-1, 1], NOISE)


def test_constant_propensities_give_the_hidden_markov_model_of_the_matrix_exponential():
    values, (a, b) = noisy(1, 10, 1000), (0.12, 0.07)
    step, chances, expected = linalg.expm([[-a, a], [b, -b]]), np.array([b, a]) / (a + b), 0
    for density in densities(values):
        chances = chances @ step * density
        expected += np.log(chances.sum())
        chances /= chances.sum()
    for lattice in AgeLattice.memoryless(), AgeLattice.reaching(100):
        found = likelihood_of([values], SNAPSHOTS, lattice).at(np.log([1, a, 1, b]), OWN)
        assert found.log_likelihood == pytest.approx(expected, abs=0.02)


def with_every_age(values, shape, mean):
    """The forward recursion with one state for each age, for dwell times of many frames."""
    survival = stats.gamma.sf(np.arange(6 * mean) + 0.5, shape, scale=mean / shape)
    stays = survival[1:] / survival[:-1]
    chances, total = np.tile(survival[:-1] / survival[:-1].sum() / 2, (2, 1)), 0
    for density in densities(values):
        entering = (chances @ (1 - stays))[::-1]
        chances = np.c_[entering, (chances * stays)[:, :-1]] * density[:, None]
        total += np.log(chances.sum())
        chances /= chances.sum()
    return total


def test_the_coarse_lattice_of_old_ages_agrees_with_one_state_for_each_age():
    values = noisy(6, 100, 120)
    likelihood = likelihood_of([values], SNAPSHOTS, AgeLattice.reaching(500))
    exact, found = np.transpose(
        [
            (
                with_every_age(values, shape, mean),
                likelihood.at(np.log([shape, shape / mean] * 2), OWN).log_likelihood,
            )
            for shape, mean in ((6, 100), (3, 100), (6, 115))
        ]
    )
    assert found == pytest.approx(exact, abs=0.6)
    assert (exact[0] - exact[1:] > 4).all()


@pytest.mark.parametrize(
    "noise",
    [
        SNAPSHOTS,
        NoiseModel(1, True, True, False, 0.01, (Tail(-0.8, 0.5), Tail(0.3, 1.0))),
        NoiseModel(correlated=True, filtered=True),
    ],
    ids=["plain", "tails", "filtered"],
)
def test_the_expected_counts_give_the_gradient(noise):
    traces = [noisy(3, 20, 500), noisy(3, 20, 10, seed=1)]
    traces[0][[0, 50, 51, 8192]] = np.nan
    likelihood = likelihood_of(traces, noise, AgeLattice.reaching(60), block=700)
    x = np.log([2, 0.2, 0.7, 0.03])
    own = OWN + 0.2 * np.random.default_rng(0).uniform(-1, 1, (2, 5)) * [
        1,
        1,
        1,
        1,
        noise.correlated,
    ]
    at = likelihood.at(x, own)
    gradient = np.append(at.gradient[:, :4].sum(axis=0), at.gradient[:, 4:])
    for i, step in enumerate(1e-5 * np.eye(gradient.size)):
        if noise.correlated or i not in (8, 13):
            up, down = (
                likelihood.at(x + s[:4], own + s[4:].reshape(2, 5)).log_likelihood
                for s in (step, -step)
            )
            assert gradient[i] == pytest.approx((up - down) / 2e-5, rel=1e-3, abs=1e-2)
    assert at.block_sizes.sum() == pytest.approx(sum(map(len, traces)))


def test_drawn_paths_average_to_the_posterior_and_leave_the_noise():
    likelihood = likelihood_of([noisy(3, 20, 60)], SNAPSHOTS, AgeLattice.reaching(60))
    at, rng = likelihood.at(np.log([3, 0.15] * 2), OWN), np.random.default_rng(0)
    (posterior,) = likelihood.chance_of_cw(at)
    paths = [likelihood.draw(at, rng)[0] for _ in range(400)]
    drawn = 1 - np.mean([path.is_ccw for path in paths], axis=0)
    assert np.abs(drawn[1:] - posterior[:-1]).max() < 4.5 * 0.5 / np.sqrt(400)
    assert np.mean((posterior > 0.2) & (posterior < 0.8)) > 0.02
    assert paths[0].residuals.std() == pytest.approx(1, abs=0.08)
