import math
from functools import cache

import numpy as np
import pytest
from scipy import linalg, sparse

from renewal import Exponential, InputError, ResultWarning
from simulate import Parameters, predict, simulate, steady_state
from simulate.solvers.prediction.dwell_times import evolve
from simulate.solvers.prediction.markov_chain import Chain, Run
from simulate.solvers.prediction.predict import states_are_alike
from simulate.solvers.prediction.winding_lattice import discretise
from validation.estimates.spectrum import estimate_spectrum


def motor_with(**values):
    return Parameters().with_values({key.replace("__", "."): v for key, v in values.items()})


predicted = cache(predict)


# Independent Fokker-Planck solutions, good to about 0.3% and rounded to the digits shown.
@pytest.mark.parametrize(
    ("values", "mean_ccw", "mean_cw", "cv_ccw", "peak_hz", "ratio"),
    [
        ({}, 0.566, 0.566, 0.594, 0.90, 1.68),
        ({"motor__cw_preference": 1}, 0.434, 0.780, 0.480, 0.91, 1.59),
        ({"filament__wells": 1}, 0.392, 0.392, 0.848, None, None),
        ({"filament__wells": 20}, 0.751, 0.751, 0.463, 0.69, 4.58),
        ({"load__friction": 2}, 0.535, 0.535, 0.565, 0.98, 2.02),
        ({"motor__mirror_offset": 0.1}, 0.434, 0.434, 0.477, 1.21, 3.97),
    ],
)
@pytest.mark.slow
def test_reference_values(values, mean_ccw, mean_cw, cv_ccw, peak_hz, ratio):
    found = predicted(motor_with(**values)).to_dict()
    assert found["mean_ccw_s"] == pytest.approx(mean_ccw, rel=5e-3)
    assert found["mean_cw_s"] == pytest.approx(mean_cw, rel=5e-3)
    assert found["cv_ccw"] == pytest.approx(cv_ccw, rel=5e-3)
    if peak_hz is None:
        assert found["peak_hz"] is None
    else:
        assert found["peak_hz"] == pytest.approx(peak_hz, abs=5e-3 * peak_hz + 0.005)
        assert found["peak_ratio"] == pytest.approx(ratio, abs=5e-3 * ratio + 0.005)


def test_the_reported_error_is_the_distance_to_a_much_finer_lattice():
    prediction = predicted(Parameters())
    truth = discretise(Parameters(), 3).moments[0]
    actual = abs(prediction.model.cw.mean() / truth[0] - 1)
    assert actual < 2 * prediction.error < 1e-3


@pytest.mark.slow
def test_the_exact_peak_is_the_top_of_the_exact_spectrum():
    prediction, frequency = predicted(Parameters()), np.r_[0, np.linspace(0.8, 1, 101)]
    psd = prediction.exact_psd(frequency)
    assert prediction.exact_peak.frequency_hz == pytest.approx(frequency[psd.argmax()], abs=0.002)
    assert prediction.exact_peak.ratio == pytest.approx(psd.max() / psd[0], rel=1e-4)
    assert predicted(motor_with(filament__wells=1)).exact_peak is None


def test_a_constant_load_gives_exponential_dwell_times():
    prediction = predict(motor_with(load__kind="constant", load__torque=40))
    rate = steady_state(Parameters().motor, 40).switch_rate
    assert isinstance(prediction.model.cw, Exponential)
    assert prediction.model.cw.mean() == pytest.approx(1 / rate)
    assert prediction.peak is None
    assert prediction.renewal_error < 1e-6


def test_an_old_motor_has_wound_up_until_its_torque_balances_the_drag():
    course = predicted(Parameters()).ccw
    drag = Parameters().load.friction * math.tau * course.speed_hz[-1]
    assert course.torque[0] < -30, "a reversal leaves the filament pulling the new way"
    # Switching takes the most loaded motors out, so the survivors lag a little.
    assert course.torque[-1] == pytest.approx(drag, rel=0.02)


@pytest.mark.slow
def test_the_exact_spectrum_sees_the_correlation_that_the_renewal_spectrum_misses():
    parameters = motor_with(motor__switch_rate=1.5)
    with pytest.warns(ResultWarning, match="correlate"):
        prediction = predict(parameters)
    record = simulate(parameters, switches=40_000, seed=1)
    dwells = record.dwells
    whole = dwells.start_seen & dwells.end_seen
    pairs = whole[:-1] & whole[1:]
    measured = np.corrcoef(dwells.duration[:-1][pairs], dwells.duration[1:][pairs])[0, 1]
    assert measured == pytest.approx(prediction.serial_correlation, abs=4 / np.sqrt(pairs.sum()))

    spectrum = estimate_spectrum(record, bins_per_decade=48)  # narrow beside the peak
    band = (spectrum.x > 0.2) & (spectrum.x < 3)
    error = (spectrum.high - spectrum.low)[band] / 3.92

    def misfit(psd):
        return np.mean(((psd(spectrum.x[band]) - spectrum.value[band]) / error) ** 2)

    assert misfit(prediction.exact_psd) < 1 + 4 * np.sqrt(2 / band.sum())
    assert misfit(prediction.model.psd) > 10


@pytest.fixture
def small_chain():
    rng = np.random.default_rng(0)

    def run():
        rates = np.diag(rng.uniform(1, 9, 3), 1) + np.diag(rng.uniform(1, 9, 3), -1)
        generator = sparse.csc_array(rates - np.diag(rates.sum(axis=0)))
        return Run(generator, *rng.uniform(0.1, 6, (3, 4)))

    return Chain(run(), run(), np.zeros(4, int))


def test_ageing_follows_the_matrix_exponential(small_chain):
    run, entry = small_chain.cw, small_chain.entries[0]
    ages, (propensity, load, _) = evolve(run, entry, small_chain.moments[0, 0])
    density = np.array([linalg.expm(-run.matrix.toarray() * age) @ entry for age in ages])
    density /= density.sum(axis=1)[:, None]
    assert propensity == pytest.approx(density @ run.switch_rate, rel=1e-3)
    assert load == pytest.approx(density @ run.load, rel=1e-3)


def test_the_exact_spectrum_is_the_sum_over_the_modes_of_the_generator(small_chain):
    cw, ccw = small_chain.cw, small_chain.ccw
    generator = np.block(
        [
            [-cw.matrix.toarray(), np.diag(ccw.switch_rate)],
            [np.diag(cw.switch_rate), -ccw.matrix.toarray()],
        ]
    )
    rates, modes = linalg.eig(generator)
    still = np.argmax(rates.real)
    stationary = (modes[:, still] / modes[:, still].sum()).real
    chi = np.repeat([1.0, 0.0], 4)
    weights = np.delete((chi @ modes) * linalg.solve(modes, chi * stationary), still)
    for omega in (0.0, 0.7, 30.0):
        expected = 2 * (weights / (1j * omega - np.delete(rates, still))).sum().real
        assert small_chain.spectrum(omega) == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"filament__stiffness": 100}, "stiff"),
        ({"motor__switch_rate": 1e5}, "averaging"),
        ({"motor__switch_rate": 0}, "never switches"),
    ],
)
def test_it_refuses_what_it_cannot_predict(values, message):
    with pytest.raises(InputError, match=message):
        predict(motor_with(**values))


def test_it_warns_where_the_starting_well_decides():
    frozen = motor_with(filament__wells=2, filament__jump_rate=0, filament__stiffness=[1, 1.2])
    with pytest.warns(ResultWarning, match="well that it starts in"):
        predict(frozen)


@pytest.mark.parametrize(
    "values",
    [
        {"filament__wells": 1},
        {"filament__wells": 1, "motor__cw_preference": 0.2},
        {"filament__wells": 3, "filament__depth": [0, 200, 0]},
        {"filament__wells": 3, "filament__depth": [200, 0, 0]},
    ],
)
def test_states_are_alike_exactly_where_the_laws_are(values):
    cw, ccw = discretise(motor_with(**values), 0).moments
    equal = cw == pytest.approx(ccw, rel=1e-5)
    assert states_are_alike(motor_with(**values)) == equal
