"""Sampled records against their models: spectra, fits and files."""

import json
import math

import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

from renewal import Exponential, Gamma, PiecewiseLinear, Record, Segment, TwoState, Weibull
from simulate import Parameters, load_parameters
from tests.properties.support import LEVEL, SEEDS, cycle, examples, in_windows
from validation.estimates.spectrum import estimate_spectrum
from validation.estimates.survival import estimate_survival
from validation.fitting import Fit, fit
from validation.io.stored_records import save_record
from validation.reading.read import read
from validation.strategies import models, parameters, propensities
from validation.studies.crosscheck.cross_check import cross_check
from validation.studies.crosscheck.expectations import kurtosis

RATES = st.integers(-20, 20).map(lambda n: 10 ** (n / 10))
SHAPES = st.integers(7, 60).map(lambda n: n / 10)
RAMPS = st.builds(
    lambda first, end, last, unit: PiecewiseLinear([0, end / unit], [first * unit, last * unit]),
    st.sampled_from([0.1, 0.5, 6]),
    st.sampled_from([0.2, 0.5]),
    st.sampled_from([2, 3]),
    RATES,
)
SHAPE_AND_LAW = st.one_of(
    st.tuples(st.just("gamma"), st.builds(Gamma, SHAPES, RATES)),
    st.tuples(st.just("linear:2"), RAMPS),
    st.tuples(st.just("weibull"), st.builds(Weibull, SHAPES, RATES)),
    st.tuples(st.just("exponential"), st.builds(Exponential, RATES)),
)


@pytest.mark.slow
@examples(0.9)
@given(models() | models(propensities(extreme=True)), SEEDS)
def test_sampled_records_pass_the_cross_check(model, seed):
    assume(kurtosis(model) < 50)
    assert cross_check(model, switches=10_000, seed=seed, level=LEVEL)


@pytest.mark.slow
@examples(0.5)
@given(models(), SEEDS)
def test_sampled_records_match_the_spectrum(model, seed):
    f = np.array([0.4, 0.9, 2.5]) / cycle(model)
    record, windows = model.sample(40_000, seed), 200
    estimate = estimate_spectrum(record, f, window=record.duration / windows)
    # A window's periodogram is about exponential. It leaks a little of the variance everywhere.
    leaked = 2 * model.cw_bias * (1 - model.cw_bias) * windows / (record.duration * f**2 * 10)
    assert (
        abs(estimate.value - model.psd(f)) < 6 / math.sqrt(windows) * model.psd(f) + leaked
    ).all()


def distance(law, other):
    t = np.linspace(0, 6 * other.mean(), 300)
    return np.abs(law.survival(t) - other.survival(t)).max()


@examples(0.5)
@given(SHAPE_AND_LAW, st.sampled_from(["dwells", "spectrum"]), SEEDS)
def test_a_fit_recovers_the_shape_it_was_sampled_from(case, method, seed):
    (shape, law), n = case, 8000
    record = TwoState(law, law).sample(n, seed)
    found = fit(record, method=method, shape=shape, symmetric=True, resamples=0)
    # A fit is closer than the empirical law, which passes 2.7 / √n once in a million times.
    tolerance = (2.7 if method == "dwells" else 5) / math.sqrt(n)
    assert distance(found.model.cw, law) < tolerance
    assert Fit.from_dict(json.loads(json.dumps(found.to_dict()))) == found


@pytest.mark.slow
@examples(0.3)
@given(SHAPE_AND_LAW, SEEDS)
def test_short_traces_give_the_same_law_because_censored_dwell_times_count(case, seed):
    (shape, law), n = case, 8000
    record = in_windows(TwoState(law, law).sample(n, seed), 3 * law.mean())
    found = fit(record, shape=shape, symmetric=True, resamples=0)
    error = math.sqrt(2 * law.var() / n)
    assert abs(found.model.cw.mean() - law.mean()) < 5 * error
    assert record.intervals("cw").mean() < law.mean() - error
    survival = estimate_survival(record, "cw")
    early = survival.x < 1.5 * law.mean()
    assert abs(survival.value - law.survival(survival.x))[early].max() < 3 / math.sqrt(n / 4)


def segments(trace):
    durations = st.lists(st.floats(1e-9, 1e6), min_size=1, max_size=6)
    flags = [st.booleans()] * 2
    return st.builds(Segment, durations, st.booleans(), st.floats(0, 1e6), *flags, st.just(trace))


TEXT = st.text(st.characters(exclude_categories=["Cs", "Cc"]), min_size=1, max_size=8)
RECORDS = st.builds(
    Record,
    st.lists(TEXT.flatmap(segments), min_size=1, max_size=4),
    frame_interval=st.none() | st.floats(1e-6, 10),
    dead_time=st.floats(0, 1),
    labels=st.lists(TEXT, min_size=2, max_size=2, unique=True),
    metadata=st.dictionaries(TEXT, TEXT | st.integers() | st.floats(-1e9, 1e9), max_size=3),
)


@pytest.mark.parametrize("name", ["record.npz", "record.csv"])
@examples(1)
@given(RECORDS)
def test_saving_and_loading_a_record_is_the_identity(tmp_path_factory, name, record):
    path = tmp_path_factory.mktemp("stored") / name
    save_record(record, path)
    assert read(path) == record


@given(parameters())
def test_saving_and_loading_parameters_is_the_identity(tmp_path_factory, original):
    sections = original.to_dict()
    assert Parameters.from_dict(json.loads(json.dumps(sections))) == original
    path = tmp_path_factory.mktemp("stored") / "motor.toml"
    path.write_text(
        "".join(
            f"{section}.{key} = {json.dumps(value)}\n"
            for section, values in sections.items()
            for key, value in values.items()
            if value is not None
        )
    )
    assert load_parameters(path) == original
