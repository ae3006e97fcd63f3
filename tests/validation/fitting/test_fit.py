import json
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from renewal import Exponential, Gamma, InputError, Mixture, PiecewiseLinear, Record, TwoState
from validation import impose_dead_time
from validation.fitting import Fit, Quantity, fit, fit_together, optimiser
from validation.studies.calibration import cases

RECORD = cases.motor().sample(1000, 0)
KNOTS = {"shape": "linear:3", "symmetric": True}
SIMULATED = {"engine": "heun", "engine_reason": "", "seed": 1, "parameters": {"motor": {}}}


@pytest.fixture(scope="module")
def found():
    return fit(RECORD, symmetric=True, resamples=60)


def width(quantity):
    return quantity.ci[1] - quantity.ci[0]


@pytest.mark.parametrize("unit", [1e-6, 1e6])
@pytest.mark.parametrize("method, dead_time", [("dwells", 0), ("spectrum", 0), ("dwells", 0.05)])
@pytest.mark.slow
def test_the_unit_of_time_does_not_matter(method, dead_time, unit):
    def numbers(scale):
        segment = replace(RECORD.segments[0], durations=RECORD.segments[0].durations * scale)
        record = impose_dead_time(Record([segment]), dead_time * scale)
        result = fit(record, method=method, resamples=40, **KNOTS)
        times = [[q.value, *q.ci] for q in (result.mean_cw, result.parameters["time2"])]
        return np.append(np.divide(times, scale), result.peak_hz.value * scale)

    assert numbers(unit) == pytest.approx(numbers(1), rel=5e-3)


def test_the_dwell_time_of_a_constant_rate_is_the_textbook_one():
    record = Record.from_intervals(Exponential(2).sample(400, 1), starts_cw=True)
    rate = fit(record, shape="exponential", symmetric=True, resamples=1000).parameters["rate"]
    assert rate.value == pytest.approx(400 / record.duration, rel=1e-6)
    assert rate.ci == pytest.approx(
        stats.gamma(400).interval(0.95) / np.float64(record.duration), rel=0.02
    )


def test_a_rate_of_zero_gets_an_upper_limit():
    record = cases.symmetric(PiecewiseLinear([0, 1, 1], [0, 0, 2])).sample(501, 2)
    record = Record.from_intervals(record.dwells.duration[1:], starts_cw=True)
    result = fit(record, shape="steps:2", fixed={"time1": 1}, symmetric=True, resamples=40)
    rate = result.parameters["rate0"]
    assert (rate.value, rate.status) == (0, "at bound")
    # No event in 500 s: the likelihood falls by 1.92 at a rate of 1.92/500.
    assert rate.ci == pytest.approx((0, 1.92 / 500), rel=0.1)
    assert result.propensity_bands["cw"].high.min() > 1e-3


@pytest.mark.parametrize("method", ["dwells", "spectrum"])
@pytest.mark.slow
def test_unlike_cells_widen_the_ci(method):
    record = cases.windows(cases.motor(), 12, 100, np.random.default_rng(3), spread=0.4)
    as_one = Record([replace(segment, trace="0") for segment in record.segments])
    options = {"method": method, "shape": "gamma", "symmetric": True, "resamples": 60}
    cells, pooled = fit(record, **options), fit(as_one, **options)
    assert cells.resampled == "cells" != pooled.resampled
    assert width(cells.mean_cw) > 1.8 * width(pooled.mean_cw)


@pytest.mark.slow
def test_rare_pulses_do_not_bias_a_spectrum_fit():
    model, ratios = TwoState(Exponential(10), Exponential(0.1)), []
    for seed in range(8):
        record = model.sample(1000, seed)
        result = fit(record, method="spectrum", shape="exponential", resamples=0)
        ratios.append(result.mean_ccw.value / record.intervals("ccw").mean())
    assert np.mean(ratios) == pytest.approx(1, abs=0.015)


@pytest.mark.parametrize("shape", ["gamma", "weibull", "auto"])
@pytest.mark.slow
def test_constant_dwell_times_give_finite_numbers_and_a_warning(shape):
    result = fit(Record.from_intervals([1, 2] * 100, starts_cw=True), shape=shape, resamples=40)
    assert result.mean_ccw.value == pytest.approx(2, rel=0.05)
    assert "exactly equal" in str(result) and json.dumps(result.to_dict(), allow_nan=False)


@pytest.mark.slow
def test_few_cells_are_flagged_unless_they_are_replicas():
    record = cases.windows(cases.motor(), 3, 50, np.random.default_rng(4))
    assert "cell to cell" in fit(record, shape="gamma", resamples=40).warnings[0]
    replicas = replace(record, metadata=SIMULATED)
    assert not fit(replicas, shape="gamma", resamples=40).warnings


def test_the_bands_surround_the_fitted_curves(found):
    k, S = found.propensity_bands["cw"], found.psd_band
    assert k.value == pytest.approx(found.model.cw.propensity(k.x), rel=1e-3)
    assert S.value == pytest.approx(found.model.psd(S.x))
    for band in k, S:
        assert (band.low < band.value).all() and (band.value < band.high).all()


def test_fixed_and_bounded_parameters_are_obeyed():
    result = fit(
        RECORD,
        shape="linear:3",
        fixed={"rate0": 0, "cw.time1": 0.2},
        bounds={"ccw.rate2": (None, 2)},
        resamples=40,
    )
    assert result.parameters["ccw.rate0"] == Quantity(0, None, "1/s", "fixed")
    assert result.model.cw.times[1] == 0.2 != result.model.ccw.times[1]
    held = result.parameters["ccw.rate2"]
    assert (held.value, held.ci[1], held.status) == (pytest.approx(2), pytest.approx(2), "at bound")
    assert result.parameters["cw.rate2"].value > 2.5


def test_a_model_may_be_fixed_entirely():
    result = fit(RECORD, shape="exponential", fixed={"rate": 2}, resamples=40)
    assert result.model == cases.poisson(0.5) and result.converged


@pytest.mark.parametrize("method", ["dwells", "spectrum"])
@pytest.mark.slow
def test_records_can_share_a_parameter(method):
    records = [cases.symmetric(Gamma(4, rate)).sample(1500, rate) for rate in (2, 8, 32)]
    options = {"method": method, "shape": "gamma", "symmetric": True, "resamples": 100}
    fits = fit_together(records, shared=["shape"], **options)
    (shape,) = {each.parameters["shape"] for each in fits}
    assert shape.status == "shared" and shape.value == pytest.approx(4, abs=width(shape))
    assert [each.mean_cw.value for each in fits] == pytest.approx([2, 0.5, 0.125], rel=0.05)
    assert width(shape) < 0.85 * width(fit(records[0], **options).parameters["shape"])


def test_needless_parameters_are_called_unidentified():
    result = fit(cases.poisson(1).sample(500, 5), shape="mixture:2", symmetric=True, resamples=40)
    assert result.parameters["rate1"].status == "not identified"
    assert "do not determine" in result.warnings[0]


@pytest.mark.slow
def test_a_spectrum_cannot_assign_the_distributions_at_equal_bias():
    record = TwoState(Gamma(6, 6), Exponential(1)).sample(1000, 6)
    options = {"shape": "gamma", "resamples": 40}
    assert any("which state" in w for w in fit(record, method="spectrum", **options).warnings)
    assert not fit(record, **options).warnings


def test_a_fit_that_did_not_converge_says_so_first(monkeypatch):
    monkeypatch.setitem(optimiser.maximise.__kwdefaults__, "iterations", 1)
    result = fit(RECORD, resamples=0, **KNOTS)
    assert not result.converged and "did not converge" in result.warnings[0]
    assert str(result).startswith("THE FIT DID NOT CONVERGE")


@pytest.mark.slow
def test_one_seed_gives_one_result_and_progress_reaches_its_end():
    calls = []
    first = fit(RECORD, resamples=40, progress=calls.append, **KNOTS)
    assert first == fit(RECORD, resamples=40, **KNOTS)
    assert first.mean_cw.ci != fit(RECORD, resamples=40, seed=1, **KNOTS).mean_cw.ci
    assert calls == sorted(calls) and calls[-1] == 1


def test_a_stored_fit_reopens_whole(found):
    for result in found, fit(RECORD, shape="gamma/mixture:2", resamples=0):
        reopened = Fit.from_dict(json.loads(json.dumps(result.to_dict(), allow_nan=False)))
        assert (reopened, reopened.model, str(reopened)) == (result, result.model, str(result))
    stored = found.to_dict()
    assert stored["cw"]["times_s"] == list(found.model.cw.times)
    assert stored["peak_hz_ci"][0] < stored["peak_hz"] < stored["peak_hz_ci"][1]


@pytest.mark.parametrize(
    "damage", [{"format": 2}, {"cw": {}}, {"parameters": 3}, {"psd_band": {}}], ids=str
)
def test_a_damaged_stored_fit_is_refused(found, damage):
    with pytest.raises(InputError, match="stored fit"):
        Fit.from_dict(found.to_dict() | damage)


@pytest.mark.parametrize(
    "quantity, text",
    [
        (Quantity(0.56634, (0.5612, 0.5719), "s"), "0.566 s (0.561 to 0.572)"),
        (Quantity(1234.5, (1100.2, 1391.0)), "1230 (1100 to 1390)"),
        (Quantity(2.346e-7, (2.2e-7, 2.5e-7), "s"), "2.35e-07 s (2.20e-07 to 2.50e-07)"),
        (Quantity(0, (0, 0.00387), "1/s", "at bound"), "0 1/s (0 to 0.0039), at bound"),
    ],
)
def test_values_are_rounded_to_their_errors(quantity, text):
    assert str(quantity) == text


def test_the_records_labels_name_the_states():
    text = str(fit(replace(RECORD, labels=("open", "shut")), shape="gamma", resamples=0))
    assert "mean shut dwell time" in text and "CCW" not in text


@pytest.mark.parametrize(
    "options, message",
    [
        ({"method": "moments"}, "'dwells', 'spectrum' or 'trace'"),
        ({"method": "trace"}, "raw signal"),
        ({"shape": "cubic"}, "must be one of"),
        ({"shape": "linear:0"}, "from 1 to"),
        ({"shape": "gamma/weibull", "symmetric": True}, "only one"),
        ({"shape": lambda rate: Exponential(rate)}, "default"),
        ({"fixed": {"rate": 1}}, "'auto'"),
        ({"shape": "gamma", "fixed": {"scale": 1}}, "choose from shape, rate"),
        ({"shape": "gamma", "fixed": {"rate": -1}}, "≥ 0"),
        ({"shape": "gamma", "fixed": {"rate": 0}}, "positive"),
        ({"shape": "gamma", "bounds": {"rate": (3, 2)}}, "at least 3"),
        ({"shape": "gamma", "bounds": {"rate": 3}}, r"\(low, high\)"),
        ({"shape": "linear:3", "fixed": {"time1": 0.5, "time2": 0.2}}, "increasing"),
        ({"shape": "mixture:3", "fixed": {"weight2": 0.7, "weight3": 0.7}}, "no distribution"),
        ({"resamples": 5}, "95%"),
        ({"seed": -1}, "seed"),
    ],
)
def test_bad_arguments_are_refused(options, message):
    with pytest.raises(InputError, match=message):
        fit(RECORD, **options)


@pytest.mark.parametrize(
    "n, options", [(9, {}), (20, {"shape": "linear:3"}), (60, {"method": "spectrum"})], ids=str
)
def test_too_few_switches_are_refused(n, options):
    with pytest.raises(InputError, match="too few"):
        fit(cases.motor().sample(n, 0), **options)


def test_a_trackers_name_does_not_make_cells_replicas():
    record = cases.windows(cases.poisson(1), 6, 50, np.random.default_rng(0), spread=0.7)
    tracked = replace(record, metadata={"engine": "TrackMate", "seed": 3})
    found = fit(tracked, shape="exponential", resamples=40)
    assert found.resampled == "cells"
    replicas = replace(record, metadata=SIMULATED)
    assert fit(replicas, shape="exponential", resamples=40).resampled != "cells"


def test_duplicate_components_of_a_mixture_are_flagged():
    options = {"shape": "mixture:2", "symmetric": True, "resamples": 0}
    twice = fit(cases.poisson(1).sample(1000, 2), **options | {"shape": "mixture:3"})
    assert any("duplicates" in warning for warning in twice.warnings)
    assert twice.parameters["weight2"].status == "not identified"
    two = Mixture([Exponential(10), Exponential(1)], [0.5, 0.5])
    assert not fit(TwoState(two, two).sample(1000, 0), **options).warnings


@pytest.mark.slow
def test_the_number_of_cores_changes_no_digit(monkeypatch):
    record, fits = impose_dead_time(RECORD, 0.05), []
    for cores in 1, 2:
        monkeypatch.setattr("renewal.support.threads.cores", lambda cores=cores: cores)
        fits.append(fit(record, shape="gamma", resamples=40))
    assert fits[0] == fits[1]
