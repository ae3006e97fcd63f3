"""The hidden Markov model of a rotation: its algorithm, its probabilities and its faults."""

import numpy as np
import pytest

from tests.validation.idealisation.synthetic import FPS, Cell, film, score, true_record
from validation import read_recording
from validation.idealisation.rotation_model.chain import LANES, RegimeChain


def random_chain(rng):
    regime = np.repeat(np.arange(5, dtype=np.uintp), [3, 3, 2, 2, 2])
    weights = rng.random(regime.size)
    weights /= np.bincount(regime.astype(int), weights)[regime]
    table = np.vstack([rng.dirichlet(np.ones(6), regime.size).T, np.ones(regime.size)])
    rest = weights, rng.uniform(0.05, 0.5, regime.size), rng.dirichlet(np.ones(5), 5)
    return RegimeChain(np.float32(table), regime, *map(np.float32, rest))


def textbook(chain, symbols):
    """By the full transition matrix: the posterior, the expected moves and the log-likelihood."""
    table, regime, weights, leave, routes = chain
    moves = leave[:, None].astype(float) * routes[regime][:, regime] * weights
    matrix = moves + np.diag(1 - leave)
    ahead, behind = [weights / 5], [np.ones(weights.size)]
    for symbol, mirrored in zip(symbols, symbols[::-1], strict=True):
        ahead.append(ahead[-1] @ matrix * table[symbol])
        behind.append(matrix @ (table[mirrored] * behind[-1]))
    ahead, behind = np.array(ahead), np.array(behind[::-1])
    likelihood = ahead[-1].sum()
    moved = moves * (ahead[:-1].T @ (table[symbols] * behind[1:])) / likelihood
    return (ahead * behind)[1:] / likelihood, moved, np.log(likelihood)


def test_the_expectation_step_is_that_of_the_full_transition_matrix():
    rng = np.random.default_rng(0)
    chain, symbols = random_chain(rng), rng.integers(0, 6, LANES * 20, dtype=np.uint8)
    visits, moved, logs = zip(
        *(textbook(chain, p) for p in symbols.reshape(LANES, -1)), strict=True
    )
    expected, member = chain.expect(symbols), np.eye(5)[chain.regime]
    np.testing.assert_allclose(expected.visits, np.eye(7)[symbols].T @ np.vstack(visits), 1e-4)
    np.testing.assert_allclose(expected.moves, member.T @ sum(moved) @ member, 1e-4)
    np.testing.assert_allclose(expected.entries, sum(moved).sum(axis=0), 1e-4)
    assert expected.log_likelihood_per_step == pytest.approx(sum(logs) / symbols.size, rel=1e-5)


def test_overlapping_pieces_give_the_posterior_of_the_whole():
    rng = np.random.default_rng(1)
    chain, symbols = random_chain(rng), rng.integers(0, 7, 333, dtype=np.uint8)
    whole, states = textbook(chain, symbols)[0].T[:, 60:], np.eye(12, dtype=np.float32)
    assert np.abs(chain.smooth(symbols, states, 60)[:, 60:] - whole).max() < 1e-3
    assert np.abs(chain.smooth(symbols, states, 1)[:, 60:] - whole).max() > 1e-2


def filmed(cell, n_switches=200):
    rng = np.random.default_rng(0)
    truth = true_record(rng, n_switches)
    return truth, film(truth, cell, rng)


def from_angle(angle, **options):
    return read_recording(angle, signal="angle", fps=FPS, unit="rad", **options)


def test_frames_are_cw_as_often_as_their_probability_says():
    truth, angle = filmed(Cell(position_noise=0.1), 3000)
    signal, (segment,) = from_angle(angle).traces[0].signal, truth.segments
    is_cw = segment.is_cw[np.searchsorted(segment.switch_times, signal.times)]
    for low, high in ((0, 0.02), (0.02, 0.3), (0.3, 0.7), (0.7, 0.98), (0.98, 1.01)):
        own = (low <= signal.p_cw) & (signal.p_cw < high)
        assert own.sum() > 200
        assert is_cw[own].mean() == pytest.approx(signal.p_cw[own].mean(), abs=0.08)


def test_each_direction_has_its_own_speed():
    (trace,) = from_angle(filmed(Cell(5, 2))[1]).traces
    assert (trace.speed_cw_hz, trace.speed_ccw_hz) == pytest.approx((2, 5), rel=0.05)
    (trace,) = read_recording(np.ones(100), signal="speed", fps=10, unit="Hz").traces
    assert (trace.speed_cw_hz, trace.speed_ccw_hz) == (None, pytest.approx(1, rel=0.02))


@pytest.mark.parametrize("speed", [3.3, 6])
def test_a_head_taken_for_the_tail_is_no_reversal(speed):
    rng = np.random.default_rng(2)
    angle = film(true_record(rng, 0, mean_ccw=300, shape=1e6), Cell(speed, speed), rng)
    is_flipped = (np.abs(angle - 1) < 0.3) & (rng.random(angle.size) < 0.7)
    angle = (angle + np.pi * is_flipped + np.pi) % (2 * np.pi) - np.pi
    (trace,) = from_angle(angle).traces
    assert (trace.used, trace.n_switches) == (True, 0)
    # The steps to and from a flipped frame both go backwards, and are left out of `steady`.
    assert np.mean(trace.signal.values < -speed / 2) > 0.1
    assert np.mean(trace.signal.steady < -speed / 2) < 0.01


def test_a_change_of_speed_is_divided_out():
    speed = np.tile(np.repeat([1.0, -1], 50), 40) * np.repeat([1, 4], 2000)
    speed *= 1 + 0.1 * np.random.default_rng(0).standard_normal(speed.size)
    signal = read_recording(speed, signal="speed", fps=100).traces[0].signal
    halves = np.nanmedian(np.abs(signal.steady).reshape(2, -1), axis=1)
    assert halves == pytest.approx([signal.levels[1]] * 2, rel=0.1)


@pytest.mark.parametrize(
    ("fault", "reason"), [(np.nan, "missing samples"), (-999, "tracking noise")]
)
def test_a_fault_longer_than_the_rotation_costs_only_its_own_time(fault, reason):
    speed = np.tile(np.repeat([1.0, -1], 50), 30) + np.random.default_rng(0).normal(0, 0.1, 3000)
    speed[520:2520] = fault
    (trace,) = read_recording(speed, signal="speed", fps=100).traces
    assert trace.n_switches == 19
    assert trace.gaps == ((pytest.approx(5.2, abs=0.05), pytest.approx(25.2, abs=0.05), reason),)
    assert np.isnan(trace.signal.p_cw[520:2520]).all()


def test_a_cell_that_flickers_between_two_pixels_has_paused():
    angle = filmed(Cell(1.6, 1.6, position_noise=0.05))[1]
    angle[3000:3600] = angle[3000] + 0.2 * (np.arange(600) % 2)
    (gap,) = from_angle(angle).traces[0].gaps
    assert (gap.start * FPS, gap.end * FPS) == pytest.approx((3000, 3600), abs=25)


@pytest.mark.parametrize(("centre", "mark"), [(50, 0), (50, -1), (0, 0), (50, 640 + 480j)])
def test_a_position_off_the_ring_is_a_lost_bead(centre, mark):
    truth, angle = filmed(Cell(), 100)
    z = centre * (1 + 0.8j) + 3 * np.exp(1j * angle)
    is_lost = np.arange(z.size) % 200 >= 190
    z[is_lost] = mark * (1 + 1j) if mark == -1 else mark
    recording = read_recording({"x": z.real, "y": z.imag}, fps=FPS)
    (trace,) = recording.traces
    assert {gap.reason for gap in trace.gaps} == {"lost bead"}
    assert np.array_equal(np.isnan(trace.signal.values), is_lost[1:] | is_lost[:-1])
    assert score(truth, recording.record).false == 0


def test_a_window_alone_means_thresholds_on_a_running_mean():
    angle = filmed(Cell())[1]
    plain, modelled = (from_angle(angle, window=4, detector=d).traces[0] for d in (None, "hmm"))
    assert plain.signal.window == modelled.signal.window == 4
    assert plain.signal.thresholds == pytest.approx((-0.4 * 3.3, 0.4 * 3.3), rel=0.05)
    assert plain.resolution * FPS == pytest.approx(5.5)
    assert plain.signal.p_cw is modelled.signal.thresholds is None


@pytest.mark.parametrize(("longest", "n_gaps"), [(1, 1), (3, 0)])
def test_a_pause_is_a_gap_only_if_it_is_long(longest, n_gaps):
    speed = np.repeat([1.0, 0, 1, -1], 200) + np.random.default_rng(0).normal(0, 0.1, 800)
    for options in ({}, {"detector": "hysteresis"}, {"threshold": 0.5}):
        (trace,) = read_recording(
            speed, signal="speed", fps=100, max_pause=longest, **options
        ).traces
        assert (len(trace.gaps), trace.n_switches) == (n_gaps, 1)
