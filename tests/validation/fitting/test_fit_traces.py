import json
from functools import cache

import numpy as np
import pytest
from scipy.signal import lfilter

from renewal import Exponential, Gamma, InputError, TwoState
from simulate import sample_path
from validation import Fit, check, fit, read_recording
from validation.studies.calibration import cases
from validation.studies.calibration.parts.traces import film

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::renewal.ResultWarning")]

FPS, GAMMA = 50, cases.symmetric(Gamma(3, 6))


def noisy(model=GAMMA, noise=1.0, dwells=1000, seed=0, exposed=True):
    rng = np.random.default_rng(seed)
    speed = film(model, dwells, FPS, rng, exposed)
    return speed + noise * rng.standard_normal(speed.size)


@cache
def recording(noise, signal="level"):
    return read_recording(noisy(noise=noise, dwells=2000), signal=signal, fps=FPS)


def is_within(quantity, truth, widths=1.6):
    """A 95% CI stretched to about three standard errors."""
    low, high = np.log(np.array(quantity.ci) / quantity.value) * widths
    return low < np.log(truth / quantity.value) < high


@pytest.mark.parametrize(("noise", "precision"), [(0.4, 0.03), (1.0, 0.04), (2.5, 0.1)])
def test_a_noisy_speed_gives_its_mean_and_shape(noise, precision):
    found = fit(recording(noise, "speed"), method="trace", shape="gamma", symmetric=True)
    assert is_within(found.mean_cw, 0.5) and is_within(found.parameters["shape"], 3)
    assert found.mean_cw.ci[1] / found.mean_cw.value < 1 + precision
    assert Fit.from_dict(json.loads(json.dumps(found.to_dict(), allow_nan=False))) == found


def test_fit_takes_the_trace_only_where_dwell_times_cannot_be_resolved_and_says_so():
    clean, faint = (fit(recording(n, "speed"), shape="gamma", resamples=0) for n in (0.2, 2.5))
    assert (clean.method, faint.method) == ("dwells", "trace")
    assert "raw trace was fitted" in faint.warnings[0]


def test_the_checks_reject_a_wrong_shape_and_pass_the_right_one():
    source = recording(1.5)
    wrong, right = (check(source, fit(source, shape=shape)) for shape in ("exponential", "gamma"))
    assert wrong.goodness_p < 1e-6 and right.goodness_p > 0.01
    assert right.poisson_p < 1e-6 and right.peak_p < 0.01 and right.drift_p > 0.01
    assert right.renewal_p is None and right.equilibrium_p is None


@pytest.mark.parametrize(
    ("model", "shape"), [(cases.poisson(0.5), "exponential"), (cases.motor(), "linear:3")]
)
def test_auto_finds_the_shape(model, shape):
    source = read_recording(noisy(model, 0.8, 600), signal="level", fps=FPS)
    assert fit(source, method="trace", symmetric=True, resamples=0).shape == shape


def test_fixed_values_bounds_and_a_users_family():
    source, options = recording(1.5), {"method": "trace", "resamples": 40}
    found = fit(
        source, shape="gamma", fixed={"cw.shape": 3}, bounds={"ccw.shape": (1, 2)}, **options
    )
    statuses = [found.parameters[f"{state}.shape"].status for state in ("cw", "ccw")]
    assert statuses == ["fixed", "at bound"] and is_within(found.mean_cw, 0.5)
    known = fit(source, shape="gamma", fixed={"shape": 3, "rate": 6}, **options)
    assert known.own_tests["goodness"] > 0.01

    def erlang(mean=1.0):
        return Gamma(3, 3 / mean)

    assert is_within(fit(source, shape=erlang, symmetric=True, **options).parameters["mean"], 0.5)


@pytest.mark.parametrize("exposed", [True, False])
def test_switches_within_a_frame_are_counted(exposed):
    """With dwell times of five frames, a tenth of them begin and end in one."""
    values = noisy(cases.poisson(0.1), 0.2, 10_000, exposed=exposed)
    source = read_recording(values, signal="level", fps=FPS)
    found = fit(source, method="trace", shape="exponential", symmetric=True, resamples=0)
    assert found.mean_cw.value == pytest.approx(values.size / FPS / 10_000, rel=0.015)
    assert ("average over time" in found.noise_model) == exposed


def test_correlated_noise_is_no_switching():
    rng = np.random.default_rng(0)
    clean = film(cases.poisson(2), 400, FPS, rng)
    values = clean + lfilter([0.5], [1, -0.7], rng.standard_normal(clean.size))
    found = fit(
        read_recording(values, signal="level", fps=FPS), method="trace", shape="exponential"
    )
    assert "AR(1)" in found.noise_model and found.own_tests["residuals"] > 0.01
    cycle = found.mean_cw.value + found.mean_ccw.value
    assert cycle == pytest.approx(clean.size / FPS / 200, rel=0.1)


def test_real_noise_added_to_a_known_signal(outside_data):
    noise = np.loadtxt(outside_data / "recordings" / "riboswitch-quiet.csv", skiprows=1)
    model, rng = TwoState(Exponential(1 / 0.04), Exponential(1 / 0.022)), np.random.default_rng(0)
    clean = film(model, 400, 1e4, rng)[: noise.size]
    found = fit(read_recording(3 * clean + noise, signal="level", fps=1e4), shape="exponential")
    cycles = np.count_nonzero(np.diff(clean > 0)) / 2
    truth = np.array([np.sum(clean < 0), np.sum(clean > 0)]) / 1e4 / cycles
    assert (found.mean_cw.value, found.mean_ccw.value) == pytest.approx(truth, rel=0.12)
    assert found.method == "trace" and any("not quite as modelled" in w for w in found.warnings)


@pytest.mark.parametrize("spread", [0, 0.5])
def test_each_trace_has_its_own_levels_and_unlike_cells_are_named(spread):
    slowness = np.exp(spread * np.linspace(-1.5, 1.5, 6))
    traces = {
        f"cell {i}": 10 * i + (1 + i) * noisy(cases.poisson(0.6 * slow), 1.1, 300, i)[:4000]
        for i, slow in enumerate(slowness)
    }
    source = read_recording(traces, signal="level", fps=FPS)
    found = fit(source, method="trace", shape="exponential", symmetric=True)
    assert is_within(found.mean_cw, 0.6 / np.mean(1 / slowness))
    assert found.resampled == "cells" and any("pools 6 traces" in w for w in found.warnings)
    assert (check(source, found).cells_p < 0.01) == bool(spread)


def test_a_drift_is_found_in_a_noisy_trace():
    values = np.concatenate([noisy(cases.poisson(m), 1.2, 300, i) for i, m in enumerate((0.5, 1))])
    source = read_recording(values, signal="level", fps=FPS)
    assert fit(source, shape="exponential", resamples=0).own_tests["drift"] < 0.001


def test_a_long_trace_is_fitted_whole_and_not_only_its_sample():
    values = noisy(cases.poisson(0.5), 0.5, 16_000)
    source = read_recording(values, signal="level", fps=FPS)
    found = fit(source, method="trace", shape="exponential", symmetric=True)
    assert found.mean_cw.value == pytest.approx(values.size / FPS / 16_000, rel=0.008)
    assert np.diff(np.log(found.mean_cw.ci)) / 3.92 == pytest.approx(1.1 / 16_000**0.5, rel=0.2)


@pytest.mark.parametrize(
    ("source", "message"),
    [
        (lambda: recording(0.4).record, "read_recording"),
        (lambda: read_recording(noisy(noise=0) > 0, signal="state", fps=FPS), "only states"),
        (lambda: read_recording(noisy(noise=0.2, dwells=6), signal="level", fps=FPS), "too few"),
        (lambda: read_recording(np.abs(noisy(noise=0.1)) + 1, signal="speed", fps=FPS), "no sw"),
        (lambda: read_recording(noisy(noise=1e4), signal="speed", fps=FPS), "no switches"),
    ],
    ids=["record", "states", "short", "no reversal", "noise"],
)
def test_what_cannot_be_fitted_is_refused(source, message):
    with pytest.raises(InputError, match=message):
        fit(source(), method="trace")


@pytest.mark.parametrize(
    ("instrument", "named"),
    [
        (lambda s, rng: lfilter([0.3], [1, -0.7], s + 0.8 * rng.standard_normal(s.size)), "filter"),
        (lambda s, rng: rng.poisson(12 + 8 * s).astype(float), ""),
        (lambda s, rng: np.sign(s), "instantaneous"),
    ],
    ids=["low-pass filter", "photon counts", "no noise"],
)
def test_other_instruments(instrument, named):
    rng = np.random.default_rng(0)
    clean = film(cases.poisson(0.6), 1000, FPS, rng)
    source = read_recording(instrument(clean, rng), signal="level", fps=FPS)
    found = fit(source, method="trace", shape="exponential", symmetric=True, resamples=0)
    assert found.mean_cw.value == pytest.approx(clean.size / FPS / 1000, rel=0.05)
    assert named in found.noise_model


def test_a_bead_that_stalls_is_fitted_with_a_warning_and_only_when_asked():
    path = sample_path(duration=100, interval=0.02, seed=1)
    source = read_recording({"time_s": path.time, "angle_rad": path.bead_angle})
    assert fit(source, shape="gamma", resamples=0).method == "dwells"
    found = fit(source, method="trace", shape="gamma", symmetric=True, resamples=0)
    assert found.mean_cw.status == "not identified"
    assert any("below that age is not measured" in warning for warning in found.warnings)


@pytest.mark.parametrize(("name", "rows"), [("glitch", [4, 7]), ("control5", [20])])
def test_tracking_faults_get_no_fit(outside_data, name, rows):
    layout = {"signal": "angle", "fps": 31.25, "traces": "rows", "skip_columns": 3}
    file = outside_data / "recordings" / f"tethered-{name}.csv"
    with pytest.raises(InputError, match="no switches"):
        fit(read_recording(file, select=rows, **layout), method="trace")
