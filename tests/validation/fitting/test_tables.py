import json

import numpy as np
import pytest
from scipy import signal

from renewal import Exponential, Gamma, InputError, TwoState
from validation import fit, fit_spectrum, sample_frames
from validation.cli import main
from validation.studies.calibration import cases
from validation.studies.calibration.parts.spectrum_tables import pink_noise, sampled
from validation.studies.calibration.parts.traces import film

pytestmark = pytest.mark.slow

F = np.geomspace(0.02, 20, 80)
MOTOR, UNEQUAL = cases.motor(), TwoState(Gamma(5, 5), Exponential(3))


@pytest.mark.parametrize(
    "x, power, options",
    [
        (F, MOTOR.psd(F), {"convention": "one-sided-hz"}),
        (F, 2 * MOTOR.psd(F), {"convention": "two-sided-hz", "amplitude": 2}),
        (2 * np.pi * F, MOTOR.spectrum(2 * np.pi * F), {"convention": "two-sided-rad"}),
        (F, 1e9 * MOTOR.psd(F), {"convention": "one-sided-hz", "amplitude": None}),
    ],
)
def test_every_convention_gives_the_same_knots(x, power, options):
    found = fit_spectrum(x, power, shape="linear:3", symmetric=True, resamples=0, **options)
    assert {name: q.value for name, q in found.parameters.items()} == pytest.approx(
        cases.KNOTS, rel=0.02
    )
    assert not found.warnings


@pytest.mark.parametrize("factor", [0.5, 2])
def test_a_wrong_convention_is_flagged(factor):
    options = {"convention": "one-sided-hz", "shape": "linear:3", "symmetric": True, "resamples": 0}
    assert "convention" in fit_spectrum(F, factor * MOTOR.psd(F), **options).warnings[-1]


def test_only_the_bias_tells_the_states_apart():
    options = {"convention": "one-sided-hz", "shape": "gamma", "resamples": 0}
    for bias, shapes in (0.75, (5, 1)), (0.25, (1, 5)):
        found = fit_spectrum(F, UNEQUAL.psd(F), cw_bias=bias, **options)
        assert (found.model.cw.shape, found.model.ccw.shape) == pytest.approx(shapes, rel=0.01)
        assert not found.warnings
    assert "not identified" in fit_spectrum(F, UNEQUAL.psd(F), **options).warnings[0]


def test_a_lorentzian_of_unknown_height_does_not_give_two_rates():
    power = TwoState(Exponential(1), Exponential(3)).psd(F)
    found = fit_spectrum(
        F, power, convention="one-sided-hz", amplitude=None, shape="exponential", resamples=40
    )
    rates = found.parameters.values()
    assert sum(rate.value for rate in rates) == pytest.approx(4, rel=1e-3)
    assert all(rate.status == "not identified" for rate in rates)


def test_welchs_table_gives_the_errors_that_the_record_gives():
    record = sample_frames(cases.symmetric(Gamma(3, 6)).sample(3000, 0), 0.05)
    (segment,) = record.segments
    samples = np.repeat(segment.is_cw, np.rint(segment.durations / 0.05).astype(int))
    table = signal.welch(samples.astype(float), 20, nperseg=2048)
    options = {"shape": "gamma", "symmetric": True, "resamples": 100}
    mean = fit_spectrum(*table, convention="one-sided-hz", frame_interval=0.05, **options).mean_cw
    reference = np.ptp(fit(record, **options).mean_cw.ci)
    assert 0.7 < np.ptp(mean.ci) / reference < 1.8
    assert mean.value == pytest.approx(0.5, abs=reference)


@pytest.mark.parametrize(
    "change, message",
    [
        ({"convention": "psd"}, "one-sided-hz"),
        ({"power": np.log10(MOTOR.psd(F))}, "decibels"),
        ({"power": MOTOR.psd(F)[1:]}, "one length"),
        ({"power": ["a"] * F.size}, "no number"),
        ({"frequency": np.ones(F.size)}, "each once"),
        ({"frequency": np.linspace(1, 1.01, F.size)}, "too few"),
        ({"frame_interval": 1.0}, "half the frame rate"),
        ({"amplitude": 0}, "positive"),
        ({"noise": "brown"}, "white, pink, both"),
        ({"window": "kaiser"}, "hann"),
        ({"window": "hann"}, "not evenly spaced"),
        ({"low_pass": "20,elliptic"}, "bessel:8"),
        ({"exposure": 0.1, "frame_interval": 0.01}, "from 0 to the frame interval"),
        ({"cw_bias": 1.5}, "between 0 and 1"),
    ],
)
def test_bad_tables_are_refused(change, message):
    with pytest.raises(InputError, match=message):
        fit_spectrum(
            **{"frequency": F, "power": MOTOR.psd(F), "convention": "one-sided-hz"} | change
        )


MEASURED = {"convention": "one-sided-hz", "symmetric": True, "resamples": 0}
REGULAR, SWITCHES = cases.symmetric(Gamma(4, 8)), 4000
# Four standard errors of the mean of that many dwell times, which a spectrum nearly attains.
TOLERANCE = 4 * 0.5 / np.sqrt(SWITCHES)


def misfit(found):
    return found.own_tests["goodness"] < 0.01


@pytest.mark.parametrize("kind", ["white", "pink"])
def test_noise_is_told_from_the_switching(kind):
    rng = np.random.default_rng(1)
    state = sampled(REGULAR, SWITCHES, rng)
    noise = pink_noise(state.size, rng) if kind == "pink" else rng.normal(0, 0.15, state.size)
    table = signal.welch(state + noise, 100, nperseg=2048)
    found = fit_spectrum(*table, shape="gamma", frame_interval=0.01, **MEASURED | {"resamples": 40})
    assert found.mean_cw.value == pytest.approx(0.5, rel=TOLERANCE)
    assert [name for name in found.parameters if "noise" in name] == [f"noise.{kind}"]
    f, alone = signal.welch(noise, 100, nperseg=2048)
    amplitude, truth = (
        found.parameters[f"noise.{kind}"],
        np.mean((alone * f ** (kind == "pink"))[9:-1]),
    )
    assert amplitude.value == pytest.approx(truth, abs=np.ptp(amplitude.ci))
    assert not misfit(found)
    blind = fit_spectrum(*table, shape="gamma", frame_interval=0.01, noise="none", **MEASURED)
    assert blind.mean_cw.value < 0.45 and misfit(blind)


@pytest.mark.parametrize("welch", [{}, {"nfft": 1024, "detrend": "linear"}, {"window": "hamming"}])
def test_short_segments_do_not_bend_a_lorentzian(welch):
    table = signal.welch(
        sampled(cases.poisson(0.5), 20_000, np.random.default_rng(2)), 100, **welch
    )
    found = fit_spectrum(*table, shape="gamma", **MEASURED | {"resamples": 40})
    shape = found.parameters["shape"]
    assert shape.value == pytest.approx(1, abs=np.ptp(shape.ci)) and np.ptp(shape.ci) < 0.2
    assert not misfit(found)
    blind = fit_spectrum(*table, shape="gamma", window="none", **MEASURED).parameters["shape"]
    assert abs(blind.value - 1) > np.ptp(shape.ci) / 2


@pytest.mark.parametrize(
    "told", [{"exposure": 0.1}, {"low_pass": "3,bessel:4"}, {"low_pass": 2}], ids=str
)
def test_a_known_filter_is_allowed_for(told):
    fine = sampled(REGULAR, SWITCHES, np.random.default_rng(3), frame=0.001)
    if "exposure" in told:
        fine = np.convolve(fine, np.ones(100) / 100)
    elif told["low_pass"] == 2:
        fine = signal.sosfilt(signal.butter(1, 2, fs=1000, output="sos"), fine)
    else:
        fine = signal.sosfilt(signal.bessel(4, 3, fs=1000, norm="mag", output="sos"), fine)
    table = signal.welch(fine[::100], 10, nperseg=512)
    options = {"shape": "gamma", "frame_interval": 0.1, **MEASURED}
    found = fit_spectrum(*table, **told, **options)
    assert found.mean_cw.value == pytest.approx(0.5, rel=TOLERANCE) and not misfit(found)
    assert misfit(fit_spectrum(*table, exposure=0, **options))


def test_a_two_sided_table_is_named_and_reported(tmp_path, capsys):
    rng = np.random.default_rng(4)
    state = sampled(REGULAR, SWITCHES, rng)
    f, power = signal.welch(state + rng.normal(0, 0.2, state.size), 100, nperseg=2048)
    np.savetxt(tmp_path / "psd.csv", np.column_stack((f, power / 2)), delimiter=",")

    def run(convention):
        flags = ["--shape=gamma", "--symmetric", "--resamples=0", f"--out={tmp_path / convention}"]
        command = ["fit-spectrum", str(tmp_path / "psd.csv"), f"--convention={convention}"]
        assert main([*command, *flags, "--json"]) == 0
        return json.loads(capsys.readouterr().out)

    assert "factor of 2" in " ".join(run("one-sided-hz")["warnings"])
    right = run("two-sided-hz")
    assert right["checks"]["goodness_p"] > 0.01 and "factor" not in " ".join(right["warnings"])
    assert "white" in (tmp_path / "two-sided-hz" / "spectrum.csv").read_text().splitlines()[0]


def test_unequal_states_in_a_noisy_table():
    rng = np.random.default_rng(5)
    state = sampled(TwoState(Exponential(6), Exponential(2)), SWITCHES, rng)
    table = signal.welch(state + rng.normal(0, 0.2, state.size), 100, nperseg=1024)
    options = MEASURED | {"symmetric": False, "cw_bias": state.mean()}
    found = fit_spectrum(*table, shape="exponential", **options)
    means = found.mean_cw.value, found.mean_ccw.value
    assert means == pytest.approx((1 / 6, 1 / 2), rel=4 / np.sqrt(SWITCHES / 2))


def test_a_guessed_exposure_leaves_the_white_floor_open():
    rng, floor = np.random.default_rng(0), 2 * 0.1**2 / 100
    camera = (1 + film(cases.poisson(0.5), 3000, 100, rng)) / 2
    table = signal.welch(camera + rng.normal(0, 0.1, camera.size), 100, nperseg=1024)
    options = {"convention": "one-sided-hz", "frame_interval": 0.01, "shape": "exponential"}
    guessed, snapshots, means = (
        fit_spectrum(*table, symmetric=True, exposure=each, **options).parameters["noise.white"]
        for each in (None, 0, 0.01)
    )
    assert guessed.status == "not identified" and guessed.ci[0] < floor < guessed.ci[1]
    assert means.status == "free" and means.value == pytest.approx(floor, abs=np.ptp(means.ci))
    assert snapshots.ci[1] < 0.8 * floor
