import numpy as np
import pytest

from renewal import PiecewiseLinear, TwoState
from simulate import predict
from validation import nearest_linear


def test_a_linear_shape_is_its_own_nearest():
    cw = PiecewiseLinear([0, 0.2, 0.5], [0.5, 1, 4])
    ccw = PiecewiseLinear([0, 0.6, 0.8], [1, 0.3, 2])
    found = nearest_linear(TwoState(cw, ccw))
    for state, truth in ((found.cw, cw), (found.ccw, ccw)):
        assert np.array(state.times) == pytest.approx(truth.times, rel=0.02)
        assert np.array(state.rates) == pytest.approx(truth.rates, rel=0.02)


def test_three_knots_keep_the_spectrum_of_the_motor_and_one_does_not():
    model, frequency = predict().model, np.linspace(0, 5, 51)

    def distance(knots):
        return np.abs(nearest_linear(model, knots).psd(frequency) / model.psd(frequency) - 1).max()

    assert distance(3) < 0.02
    assert distance(1) > 1
