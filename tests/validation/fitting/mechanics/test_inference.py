import math
from dataclasses import astuple, replace

import numpy as np
import pytest

from renewal import Exponential, Gamma, InputError, ResultWarning, TwoState
from simulate import Parameters, simulate, steady_state
from validation import fit_mechanics

CONSTANT = Parameters().with_values({"load.kind": "constant", "load.torque": 40})


@pytest.mark.slow
def test_under_a_constant_load_it_is_the_textbook_estimate_of_a_rate():
    record = TwoState(Exponential(2.5), Exponential(2.5)).sample(900, 0)
    found = fit_mechanics(record, ["motor.switch_rate"], CONSTANT)
    per_unit = steady_state(CONSTANT.motor, 40).switch_rate / CONSTANT.motor.switch_rate
    expected = record.n_switches / record.duration / per_unit
    value, (low, high) = astuple(found.estimates["motor.switch_rate"])[:2]
    error = 1 / math.sqrt(record.n_switches)
    assert found.converged
    assert value == pytest.approx(expected, rel=0.15 * error)
    assert math.log(high / low) == pytest.approx(2 * 1.96 * error, rel=0.01)


@pytest.mark.slow
def test_it_recovers_three_parameters_from_a_wrong_start():
    start = Parameters().with_values({"filament.wells": 4})
    truth = {"motor.switch_rate": 0.2, "motor.cw_preference": 0.6, "filament.spacing": 190.0}
    record = simulate(start.with_values(truth), switches=5000, seed=1)
    found = fit_mechanics(record, list(truth), start)
    assert found.converged
    for (key, true), started in zip(truth.items(), (0.3, 0.0, 150.0), strict=True):
        value, (low, high) = astuple(found.estimates[key])[:2]
        error = (high - low) / 3.92
        assert abs(value - true) < 3.3 * error
        assert abs(value - started) > 8 * error


def test_parameters_with_the_same_effect_are_named():
    record = TwoState(Exponential(2), Exponential(2)).sample(500, 1)
    with pytest.warns(ResultWarning) as caught:
        found = fit_mechanics(record, ["motor.switch_rate", "load.torque"], CONSTANT)
    assert "motor.switch_rate and load.torque cannot be told apart" in str(caught[0].message)
    assert found.to_dict()["estimates"]["motor.switch_rate"]["ci"] is None


@pytest.mark.slow
def test_a_motor_that_cannot_describe_the_record_is_said_to_fail():
    record = TwoState(Gamma(4, 8), Gamma(4, 8)).sample(500, 2)
    with pytest.warns(ResultWarning, match="does not describe the record"):
        fit_mechanics(record, ["motor.switch_rate"], CONSTANT)


@pytest.mark.slow
def test_cells_that_differ_widen_the_ci():
    def width(rates):
        records = [TwoState(Exponential(k), Exponential(k)).sample(100, n) for n, k in rates]
        segments = [replace(r.segments[0], trace=str(n)) for n, r in enumerate(records)]
        found = fit_mechanics(replace(records[0], segments=segments), "motor.switch_rate", CONSTANT)
        low, high = found.estimates["motor.switch_rate"].ci
        return math.log(high / low)

    assert width(enumerate(np.linspace(1.5, 2.8, 12))) > 1.5 * width(enumerate([2] * 12))


@pytest.mark.parametrize(
    ("free", "switches", "message"),
    [
        (["filament.wells"], 500, "not one continuous value"),
        (["motor.swich_rate"], 500, "did you mean motor.switch_rate"),
        ([], 500, "no parameter is free"),
        (["motor.switch_rate"], 10, "need at least 20"),
    ],
)
def test_bad_requests_are_refused(free, switches, message):
    record = TwoState(Exponential(2), Exponential(2)).sample(switches, 0)
    with pytest.raises(InputError, match=message):
        fit_mechanics(record, free, CONSTANT)
