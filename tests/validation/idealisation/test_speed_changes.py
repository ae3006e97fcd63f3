"""Rotation far from a trace's usual speed is found, or else cut out with a warning."""

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter1d

from renewal import ResultWarning
from tests.validation.idealisation.synthetic import FPS, Cell, film, score, true_record
from validation.estimates.instrument import impose_dead_time
from validation.reading.read import read_recording

RATE = 200


def measured(ccw, cw, noise, gain=np.ones_like, mean_cw=0.5, seed=0):
    """The truth, and its mean speed in each frame. `gain` takes the share of the time gone by."""
    rng = np.random.default_rng(seed)
    truth = true_record(rng, 300, mean_cw, 2)
    (segment,) = truth.segments
    times = np.arange(int(segment.duration * RATE)) / RATE
    turns = np.cumsum(np.where(segment.is_cw, -cw, ccw) * segment.durations)
    angle = np.interp(times, np.append(0, np.cumsum(segment.durations)), np.append(0, turns))
    speed = np.diff(angle) * RATE * gain(times[1:] / times[-1])
    return truth, speed + noise * rng.standard_normal(speed.size)


def from_speed(speed, **options):
    return read_recording({"speed_hz": speed}, fps=RATE, **options)


def assert_whole(truth, recording):
    record = recording.record
    found, false = score(truth, record)
    ideal = impose_dead_time(truth, record.dead_time)
    assert found >= 0.99
    assert false < 0.01
    assert record.n_switches == pytest.approx(ideal.n_switches, rel=0.02)
    assert record.cw_bias == pytest.approx(ideal.cw_bias, abs=0.003)
    assert not recording.traces[0].gaps


@pytest.mark.parametrize("detector", ["hysteresis", "hmm"])
@pytest.mark.parametrize("when", [0.1, 0.45, 0.8])
@pytest.mark.parametrize("factor", [2.5, 3, 4, 10])
def test_a_step_in_speed_loses_no_switches(factor, when, detector):
    truth, speed = measured(20, 20, 1, lambda gone: np.where(gone < when, 1, factor))
    recording = from_speed(speed, detector=detector)
    assert_whole(truth, recording)
    assert recording.record.dead_time * RATE < 3


@pytest.mark.parametrize(
    "gain", [lambda gone: 1 + gone * 8 // 1.001, lambda gone: 10 * np.exp(-2.5 * gone)]
)
def test_stators_may_join_or_the_motor_run_down(gain):
    truth, speed = measured(10, 10, 2, gain)
    assert_whole(truth, from_speed(speed))


@pytest.mark.parametrize(
    ("ccw", "cw", "noise"), [(100, 10, 2), (100, 10, 5), (100, 5, 1), (100, 15, 0), (10, 100, 2)]
)
def test_a_very_slow_state_is_no_pause(ccw, cw, noise):
    truth, speed = measured(ccw, cw, noise)
    assert_whole(truth, from_speed(speed))
    assert_whole(truth, read_recording(speed, signal="speed", fps=RATE))


def test_a_very_slow_state_is_found_in_angles():
    rng = np.random.default_rng(0)
    truth = true_record(rng, 300)
    angle = film(truth, Cell(6, 0.6, position_noise=0.02), rng)
    found, false = score(truth, read_recording(angle, signal="angle", fps=FPS, unit="rad").record)
    assert found >= 0.98
    assert false < 0.01


@pytest.mark.parametrize(("cw", "noise", "mean_cw"), [(2, 0.3, 0.5), (10, 20, 0.5), (10, 10, 0.1)])
def test_a_state_too_slow_to_follow_is_cut_out_with_a_warning(cw, noise, mean_cw):
    truth, speed = measured(100, cw, noise, mean_cw=mean_cw)
    cells = {"good (Hz)": measured(100, 100, noise, mean_cw=mean_cw, seed=1)[1], "slow (Hz)": speed}
    with pytest.warns(ResultWarning, match=r"^trace 'slow \(Hz\)' turns slowly.*--threshold"):
        recording = read_recording(cells, signal="speed", fps=RATE, columns="0,1")
    gaps = [gap for gap in recording.traces[1].gaps if gap.reason == "slow rotation"]
    cut = sum(gap.end - gap.start for gap in gaps)
    assert cut == pytest.approx(truth.cw_bias * truth.duration, rel=0.2)


def test_the_remedy_in_the_warning_works():
    truth, speed = measured(100, 2, 0.3)
    assert_whole(truth, from_speed(speed, threshold="10,50"))


@pytest.mark.parametrize("length", [60, 400])
@pytest.mark.parametrize(
    ("jitter", "width", "drift"), [(2, 1, 0), (5, 3, 0), (10, 10, 0), (1, 1, -0.3)]
)
def test_pauses_that_jitter_or_drift_are_no_slow_state(jitter, width, drift, length):
    rng = np.random.default_rng(1)
    speed = 100 + 2 * rng.standard_normal(50_000)
    wander = gaussian_filter1d(rng.standard_normal(speed.size), width)
    is_paused = np.arange(speed.size) % (4 * length) < length
    speed[is_paused] = (drift + jitter * wander / wander.std())[is_paused]
    assert from_speed(speed).record.n_switches == 0


def test_a_trackers_mark_for_a_lost_cell_is_no_fast_rotation():
    speed = measured(20, 20, 1)[1]
    speed[5000:5400] = -999
    (gap,) = from_speed(speed).traces[0].gaps
    assert gap.reason == "tracking noise"
    assert np.array(gap[:2]) * RATE == pytest.approx([5000, 5400], abs=20)
