"""The detectors against known switches, and the screening against known faults."""

import pickle

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter1d, uniform_filter1d

import simulate
from renewal import InputError, Record, ResultWarning
from tests.validation.idealisation.synthetic import CELLS, FPS, Cell, film, score, true_record
from validation.estimates.instrument import impose_dead_time
from validation.fitting import fit
from validation.idealisation.kernels import running_mean
from validation.reading.read import read, read_recording


def filmed(cell, n_switches=1500, seed=0, **law):
    rng = np.random.default_rng(seed)
    scale = 1 if cell.fps < 100 else 0.15
    truth = true_record(rng, n_switches, **{"mean_cw": 1.5 * scale, "mean_ccw": 2.5 * scale} | law)
    return truth, film(truth, cell, rng)


def from_angle(angle, **options):
    return read_recording(angle, **{"signal": "angle", "fps": FPS, "unit": "rad"} | options)


def wrapped(angle):
    return (angle + np.pi) % (2 * np.pi) - np.pi


@pytest.mark.parametrize("detector", ["hysteresis", "hmm"])
@pytest.mark.parametrize("name", CELLS)
def test_long_intervals_are_found_and_few_switches_are_false(name, detector):
    truth, angle = filmed(CELLS[name])
    record = from_angle(angle, fps=CELLS[name].fps, detector=detector).record
    found, false = score(truth, record)
    assert found >= 0.98
    assert false < 0.01
    # A coarse resolution would make this easy.
    assert record.dead_time < 0.15 * truth.duration / truth.n_switches


def test_the_score_fails_the_plain_sign_of_the_speed():
    truth, angle = filmed(CELLS["slow"])
    found, false = score(truth, read(wrapped(np.diff(angle)) < 0, signal="state", fps=FPS))
    assert found < 0.98
    assert false > 0.01


@pytest.mark.parametrize("name", ["typical", "slow", "unequal speeds", "fast camera"])
def test_the_resolution_acts_as_a_true_dead_time(name):
    truth, angle = filmed(CELLS[name], 4000)
    record = from_angle(angle, fps=CELLS[name].fps).record
    ideal = impose_dead_time(truth, record.dead_time)
    assert record.n_switches == pytest.approx(ideal.n_switches, rel=0.01)
    assert record.n_switches < 0.96 * truth.n_switches


@pytest.mark.slow
def test_trace_to_fit_recovers_the_true_means():
    truth, angle = filmed(Cell(), 6000, mean_cw=0.8, mean_ccw=1.6)
    record = from_angle(angle).record
    result = fit(record, shape="exponential", resamples=0)
    for state, mean in (("cw", result.mean_cw), ("ccw", result.mean_ccw)):
        true_mean = truth.intervals(state).mean()
        # Only the 15% of intervals that are lost differ between the two: 3 standard errors.
        assert mean.value == pytest.approx(true_mean, rel=3 * np.sqrt(0.15 / 3000))
        assert record.intervals(state).mean() > 1.1 * true_mean


def test_a_rare_and_slow_state_is_found():
    truth, angle = filmed(Cell(6, 2, position_noise=0.08), 200, mean_cw=0.5, mean_ccw=20, shape=4)
    found, false = score(truth, from_angle(angle).record)
    assert found >= 0.98
    assert false < 0.01


def test_quick_switches_between_very_unequal_speeds_are_not_averaged_away():
    speed = np.tile(np.repeat([100.0, -25], [13, 12]), 100)
    speed += 4 * np.random.default_rng(0).standard_normal(speed.size)
    assert read(speed, signal="speed", fps=100).n_switches == 199


def test_a_speed_that_was_smoothed_before_gets_a_coarser_resolution():
    truth, angle = filmed(Cell(), mean_cw=4, mean_ccw=4)
    speed = uniform_filter1d(wrapped(np.diff(angle)), 15)
    record = read(speed, signal="speed", fps=FPS)
    assert 11 < record.dead_time * FPS < 17
    ideal = impose_dead_time(truth, record.dead_time)
    assert record.n_switches == pytest.approx(ideal.n_switches, rel=0.03)


@pytest.mark.slow
def test_the_switches_of_a_simulated_bead_lag_those_of_the_rotor():
    path = simulate.sample_path(duration=200, interval=1e-3, seed=1)
    rng = np.random.default_rng(1)
    noise = 0.05 * rng.standard_normal((2, path.time.size))
    x, y = np.cos(path.bead_angle) + noise[0], 0.8 * np.sin(path.bead_angle) + noise[1]
    with pytest.warns(ResultWarning, match="of the mean dwell time"):
        record = read({"time_s": path.time, "x": x, "y": y})
    rotor = path.events["time"][path.events["kind"] == "switch"]
    bead = np.concatenate([segment.switch_times for segment in record.segments])
    lags = bead - rotor[np.searchsorted(rotor, bead) - 1]
    # At 290 Hz the rotor takes off half of the filament's twist, of about 45 rad, in 12 ms.
    assert np.median(lags) == pytest.approx(22.5 / (2 * np.pi * 290), rel=0.3)
    assert np.quantile(lags, 0.98) < 0.05
    # The bead then stalls until the rotor has wound through nine wells of 150/26 turns each.
    assert 9 * 150 / 26 / 290 < record.dead_time < 0.3
    ideal = impose_dead_time(
        Record.from_intervals(np.diff(rotor), starts_cw=True), record.dead_time
    )
    assert record.n_switches == pytest.approx(ideal.n_switches, rel=0.1)
    assert fit(record, shape="gamma", symmetric=True, resamples=0).peak_hz.value == pytest.approx(
        0.9, rel=0.2
    )


@pytest.mark.parametrize("detector", ["hysteresis", "hmm"])
@pytest.mark.parametrize("name", ["typical", "slow", "strong wobble", "drift", "pauses"])
def test_a_trace_with_no_reversal_yields_no_switch(name, detector):
    rng = np.random.default_rng(4)
    angle = film(true_record(rng, 0, mean_ccw=600, shape=1e6), CELLS[name], rng)
    recording = from_angle(angle, detector=detector)
    assert (recording.record.n_switches, recording.record.cw_bias) == (0, 0)
    with pytest.raises(InputError, match=r"(?s)no switches to fit.*no reversal"):
        recording.require_switches()


NOISE = np.random.default_rng(6).standard_normal(4000)
UNUSABLE = {
    "frozen": (np.zeros(4000), "stuck"),
    "jitter": (0.1 * NOISE, "stuck"),
    "rocking": (0.5 * np.sin(np.arange(4000) / 20) + 0.002 * NOISE, "stuck"),
    "creeping": (np.arange(4000) / 2000 + 0.001 * NOISE, "stuck"),
    "diffusing": (wrapped(np.cumsum(0.3 * NOISE)), "stuck"),
    "smooth noise": (wrapped(np.cumsum(gaussian_filter1d(2 * NOISE, 4))), "noise|stuck"),
    "lost": (wrapped(10 * NOISE), "tracking noise"),
    "aliased": (filmed(Cell(14, 14), 60)[1], "aliased"),
}


@pytest.mark.parametrize("name", UNUSABLE)
def test_a_useless_trace_is_left_out_with_its_reason(name):
    angle, reason = UNUSABLE[name]
    with pytest.raises(InputError, match=reason):
        _ = from_angle(angle).record
    good = filmed(Cell(), 60)[1]
    recording = from_angle([good, angle])
    assert [trace.used for trace in recording.traces] == [True, False]
    assert recording.record.segments == from_angle(good).record.segments


@pytest.mark.slow
def test_a_flickering_trace_is_marked_as_unresolved_or_left_out_if_it_hardly_counts():
    angle = filmed(Cell(5, 2), 3000, mean_cw=0.2, mean_ccw=0.2)[1]
    for traces in [angle], [angle, filmed(Cell(), 60)[1]]:
        with pytest.warns(ResultWarning, match="do not rely on the single dwell times"):
            assert not from_angle(traces).traces[0].signal.resolved
    flickering, *_ = from_angle([angle, *[filmed(Cell(), 3000)[1]] * 21]).traces
    assert not flickering.used
    assert "too often" in flickering.reason


@pytest.mark.parametrize("width", [0, 2, 8, 30])
def test_the_noise_of_a_stuck_speed_makes_no_switches(width):
    speed = gaussian_filter1d(NOISE, width) if width else NOISE
    assert not read_recording(speed, signal="speed", fps=FPS).traces[0].used


@pytest.mark.parametrize(
    ("fault", "reason"), [(wrapped(10 * NOISE), "tracking noise"), (0.1 * NOISE, "pause")]
)
def test_a_bad_stretch_becomes_a_gap(fault, reason):
    truth, angle = filmed(Cell(), 100)
    angle[2000:2600] = fault[:600]
    recording = from_angle(angle)
    (gap,) = recording.traces[0].gaps
    assert gap.reason == reason
    assert np.array(gap[:2]) * FPS == pytest.approx([2000, 2600], abs=20)
    assert score(truth, recording.record).false == 0


def test_one_noisy_trace_does_not_blur_the_others():
    angles = [filmed(Cell(), 60, seed)[1] for seed in range(3)]
    angles.append(filmed(Cell(0.5, 0.5), 30, mean_cw=10, mean_ccw=10)[1])
    recording = from_angle(angles)
    *clear, noisy = recording.traces
    assert noisy.n_switches > 20
    assert noisy.resolution > 2 * max(trace.resolution for trace in clear)
    for trace, angle in zip(recording.traces, angles, strict=True):
        alone = from_angle(angle).record
        assert trace.resolution == alone.dead_time
        assert recording.record.resolutions[trace.name].dead_time == alone.dead_time
        assert trace.n_switches == alone.n_switches
    common = from_angle(angles, resolution=noisy.resolution)
    assert {trace.resolution for trace in common.traces} == {noisy.resolution}


def test_a_recording_can_be_sent_to_another_process():
    recording = from_angle([filmed(Cell(), 60, seed)[1] for seed in range(2)])
    copy = pickle.loads(pickle.dumps(recording))
    assert copy.record.segments == recording.record.segments
    assert copy.resolution_scan() == recording.resolution_scan()


def test_manual_thresholds_split_any_two_levels():
    rng = np.random.default_rng(0)
    signal = np.repeat([5.0, 9, 5, 9], [40, 60, 80, 50]) + 0.3 * rng.standard_normal(230)
    recording = read_recording(signal, signal="speed", fps=10, threshold="6,8")
    assert recording.record.dwells.duration == pytest.approx([4, 6, 8, 5])
    assert recording.traces[0].signal.thresholds == (6, 8)
    with pytest.raises(InputError, match="never passes a threshold"):
        read(signal, signal="speed", fps=10, threshold=20)


def test_the_scan_agrees_with_reading_at_each_resolution():
    angle = filmed(Cell(), 300)[1]
    recording = from_angle(angle)
    scan = recording.resolution_scan()
    counts = [row["n_switches"] for row in scan]
    assert counts == sorted(set(counts), reverse=True)
    assert [row["resolution_s"] for row in scan if row["chosen"]] == [recording.record.dead_time]
    coarse = from_angle(angle, resolution=scan[-1]["resolution_s"]).record
    assert coarse.segments == recording.at_resolution(coarse.dead_time).segments
    assert coarse.n_switches == counts[-1]
    with pytest.warns(ResultWarning, match="the noise allows"):
        from_angle(angle, resolution=0.04)


@pytest.mark.parametrize("window", [1, 4, 7])
def test_the_running_mean_is_that_of_scipy(window):
    values = NOISE[:50].astype(np.float32)
    means = running_mean(values, window)
    np.testing.assert_allclose(means[4:-4], uniform_filter1d(values, window)[4:-4], atol=1e-6)
