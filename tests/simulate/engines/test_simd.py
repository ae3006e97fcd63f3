import numba
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from renewal.support.jit import FAST_MATH
from simulate.engines import lanes
from simulate.engines import simd as compiled
from simulate.model.physics import quarter_sine

LANES, DRAWS = 32, 2**16
jit = numba.njit(fastmath=FAST_MATH, error_model="numpy")


@jit
def draw(rng, n):
    bits, normals = np.empty((n, LANES), np.uint64), np.empty((n, 2, LANES))
    for row in range(n):
        for lane in range(LANES):
            bits[row, lane] = word = compiled.random_bits(rng, lane, LANES)
            pair = compiled.two_normals(*compiled.two_uniforms(word))
            normals[row, 0, lane], normals[row, 1, lane] = pair
    return bits, normals


@jit
def exp_and_log(exponents, values):
    for n in range(len(exponents)):
        exponents[n], values[n] = compiled.fast_exp(exponents[n]), compiled.fast_log(values[n])
    return exponents, values


def generators(seeds):
    return lanes.new_state(np.zeros((lanes.N_SLOW, LANES)), seeds)["rng"].ravel()


@pytest.fixture(scope="module")
def normals():
    """[step, lane]"""
    seeds = np.random.SeedSequence(1).spawn(LANES)
    return draw(generators(seeds), DRAWS)[1].reshape(-1, LANES)


def largest_correlation(first, second, *, own):
    """In standard errors, over all pairs of lanes."""
    z = first.T @ second / np.sqrt(len(first)) / np.outer(first.std(axis=0), second.std(axis=0))
    return np.abs(z if own else z[~np.eye(LANES, dtype=bool)]).max()


def test_each_lane_is_numpys_sfc64():
    seeds = np.random.SeedSequence(1).spawn(LANES)
    bits = draw(generators(seeds), 100)[0]
    for lane, seed in enumerate(seeds):
        reference = np.random.SFC64(seed)
        np.random.Generator(reference).exponential()  # the lane's first hazard
        assert_array_equal(bits[:, lane], reference.random_raw(100))


def test_moments(normals):
    for power in range(1, 9):
        mean, square = stats.norm.moment(power), stats.norm.moment(2 * power)
        assert abs(np.mean(normals**power) - mean) < 4 * np.sqrt((square - mean**2) / normals.size)


def test_body_and_tails(normals):
    edges = np.r_[-np.inf, -4.5, np.linspace(-4, 4, 81), 4.5, np.inf]
    expected = np.diff(stats.norm.cdf(edges)) * normals.size
    assert stats.chisquare(np.histogram(normals, edges)[0], expected).pvalue > 1e-3
    assert (
        stats.chisquare(np.histogram(normals.clip(-4, 4 - 1e-9), edges)[0], expected).pvalue < 1e-9
    )
    assert stats.chisquare(np.histogram(1.005 * normals, edges)[0], expected).pvalue < 1e-9


def test_the_transform_is_box_muller_out_to_the_last_bit():
    radial = np.geomspace(2.0**-32, 1, 200).astype(np.float32)
    angular = np.linspace(-1, 1, 200, dtype=np.float32)
    transform = jit(lambda r, a: compiled.two_normals(r, a))
    found = np.array([transform(*pair) for pair in zip(radial, angular, strict=True)])
    exact = np.sqrt(-2 * np.log(radial.astype(float))) * np.exp(1j * np.pi * angular.astype(float))
    assert_allclose(found, np.c_[exact.imag, exact.real], atol=1e-5)
    assert np.abs(found).max() > 6.6


def test_lanes_and_steps_are_independent(normals):
    for values in (normals, normals**2 - 1):
        assert largest_correlation(values, values, own=False) < 5
        for lag in (1, 2, 3):
            assert largest_correlation(values[lag:], values[:-lag], own=True) < 5
    shared = draw(generators([np.random.SeedSequence(n % 31) for n in range(LANES)]), 100)[1][:, 0]
    assert largest_correlation(shared, shared, own=False) > 5


def test_the_polynomials():
    x = np.linspace(-60, 60, 100_001, dtype=np.float32)
    y = np.geomspace(2.0**-33, 1e6, x.size).astype(np.float32)
    exp, log = exp_and_log(x.copy(), y.copy())
    assert_allclose(exp, np.exp(x.astype(float)), rtol=1e-5)
    assert_allclose(log, np.log(y.astype(float)), rtol=4e-7)
    assert_allclose(quarter_sine(x / 60), np.sin(np.pi / 2 * (x / 60).astype(float)), atol=3e-7)
    beyond = exp_and_log(np.float32([-1e4, 1e4]), np.float32([1, 1]))[0]
    assert_allclose(beyond, np.exp([-60, 60]), rtol=1e-5)
