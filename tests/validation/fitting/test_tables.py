import numpy as np
import pytest
from scipy import signal

from renewal import Exponential, Gamma, InputError, TwoState
from validation import fit, fit_spectrum, sample_frames
from validation.studies.calibration import cases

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
@pytest.mark.slow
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


@pytest.mark.slow
def test_only_the_bias_tells_the_states_apart():
    options = {"convention": "one-sided-hz", "shape": "gamma", "resamples": 0}
    for bias, shapes in (0.75, (5, 1)), (0.25, (1, 5)):
        found = fit_spectrum(F, UNEQUAL.psd(F), cw_bias=bias, **options)
        assert (found.model.cw.shape, found.model.ccw.shape) == pytest.approx(shapes, rel=0.01)
        assert not found.warnings
    assert "not identified" in fit_spectrum(F, UNEQUAL.psd(F), **options).warnings[0]


@pytest.mark.slow
def test_a_lorentzian_of_unknown_height_does_not_give_two_rates():
    power = TwoState(Exponential(1), Exponential(3)).psd(F)
    found = fit_spectrum(
        F, power, convention="one-sided-hz", amplitude=None, shape="exponential", resamples=40
    )
    rates = found.parameters.values()
    assert sum(rate.value for rate in rates) == pytest.approx(4, rel=1e-3)
    assert all(rate.status == "not identified" for rate in rates)


@pytest.mark.slow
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
        ({"cw_bias": 1.5}, "between 0 and 1"),
    ],
)
def test_bad_tables_are_refused(change, message):
    with pytest.raises(InputError, match=message):
        fit_spectrum(
            **{"frequency": F, "power": MOTOR.psd(F), "convention": "one-sided-hz"} | change
        )
