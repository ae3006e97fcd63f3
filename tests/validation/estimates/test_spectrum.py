from dataclasses import replace

import numpy as np
import pytest
from scipy import signal

from renewal import Exponential, InputError, Mixture, Record, TwoState
from validation import estimate_spectrum, sample_frames
from validation.studies.calibration import cases

MOTOR = cases.motor()


def samples(record):
    (segment,) = record.segments
    frames = np.rint(segment.durations / record.frame_interval).astype(int)
    return np.repeat(segment.is_cw, frames).astype(float)


def share_inside(estimate, truth):
    return np.mean((estimate.low <= truth) & (truth <= estimate.high))


@pytest.mark.parametrize(
    "frequency",
    [
        np.linspace(0.013, 20, 300),
        np.linspace(0.013, 90, 20_000),
        np.geomspace(9, 0.01, 300),
        [0.7],
    ],
    ids=["even", "many", "uneven", "one"],
)
def test_it_is_the_integral_over_each_dwell_time(frequency):
    record = MOTOR.sample(60, 0)
    (segment,) = record.segments
    times, z = np.append(0, segment.switch_times), 2j * np.pi * np.array(frequency)[:, None]
    transform = (-np.diff(np.exp(-z * times), axis=1) / z) @ (segment.is_cw - record.cw_bias)
    expected = 2 * np.abs(transform) ** 2 / record.duration
    assert estimate_spectrum(record, frequency).value == pytest.approx(
        expected, rel=1e-5, abs=1e-12
    )


def test_frames_give_the_periodogram_of_the_samples():
    record = sample_frames(MOTOR.sample(300, 1), 0.1)
    frequency, power = signal.periodogram(samples(record), fs=10)
    estimate = estimate_spectrum(record, bins_per_decade=None)
    n = frequency.size - 2
    assert estimate.x[:n] == pytest.approx(frequency[1:-1])
    assert estimate.value[:n] == pytest.approx(power[1:-1], rel=1e-5)


def test_it_agrees_with_welch_on_a_finely_sampled_record():
    record = cases.windows(MOTOR, 1, 1000, np.random.default_rng(2))
    frequency, power = signal.welch(
        samples(sample_frames(record, 1e-3)), 1000, "boxcar", nperseg=20_000, noverlap=0
    )
    estimate = estimate_spectrum(record, frequency[1:200], window=20)
    assert estimate.value == pytest.approx(power[1:200], rel=0.02)
    assert share_inside(estimate, MOTOR.psd(estimate.x)) > 0.9


@pytest.mark.parametrize("cells", [1, 12])
@pytest.mark.slow
def test_the_bands_cover_the_truth_and_not_another_spectrum(cells):
    rng, wrong = np.random.default_rng(3), cases.poisson(MOTOR.cw.mean())
    estimates = [
        estimate_spectrum(cases.windows(MOTOR, cells, 1200 / cells, rng)) for _ in range(20)
    ]
    assert 0.92 < np.mean([share_inside(e, MOTOR.psd(e.x)) for e in estimates]) < 0.99
    assert np.mean([share_inside(e, wrong.psd(e.x)) for e in estimates]) < 0.7


def test_gaps_are_not_taken_for_signal():
    apart = cases.windows(MOTOR, 4, 200, np.random.default_rng(4))
    gapped = Record([replace(s, trace="0", start=1e4 * i) for i, s in enumerate(apart.segments)])
    assert estimate_spectrum(gapped).value == pytest.approx(estimate_spectrum(apart).value)


def test_time_scales_far_apart_are_both_resolved():
    model = TwoState(Exponential(1e3), Mixture([Exponential(1e5), Exponential(0.1)], [0.9, 0.1]))
    estimate = estimate_spectrum(model.sample(3000, 5))
    assert estimate.x[-1] / estimate.x[0] > 1e8
    assert share_inside(estimate, model.psd(estimate.x)) > 0.8


@pytest.mark.parametrize(
    "options",
    [
        {"frequencies": [0, 1]},
        {"frequencies": [np.nan]},
        {"frequencies": []},
        {"frequencies": [6.0]},
        {"bins_per_decade": 0},
        {"window": 0},
        {"window": 0.1},
    ],
    ids=str,
)
def test_bad_arguments_are_refused(options):
    with pytest.raises(InputError):
        estimate_spectrum(sample_frames(MOTOR.sample(50, 0), 0.1), **options)


def test_too_few_switches_are_refused():
    with pytest.raises(InputError, match="too few"):
        estimate_spectrum(MOTOR.sample(3, 0))
