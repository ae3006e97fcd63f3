"""Headers that say more than the kind of signal."""

import numpy as np
import pytest

from renewal import InputError
from validation import read, read_recording

STATES = np.repeat([1, 0, 1, 0], [300, 500, 200, 400])
SPEED = 5 - 10 * STATES + np.random.default_rng(0).normal(0, 0.5, STATES.size)


@pytest.mark.parametrize("other", ["speed_sd", "abs speed (Hz)", "smoothedSpeed", "speed_rad_s"])
def test_versions_of_one_trace_are_not_pooled_as_cells(other):
    columns = {"speed_hz": SPEED, other: np.abs(SPEED)}
    with pytest.raises(InputError, match="versions of one trace"):
        read(columns, fps=100)
    assert read(columns, fps=100, columns="speed_hz").n_switches == 3


def test_traces_may_be_named_by_a_word_and_a_unit():
    assert len(read_recording({"left (Hz)": SPEED, "right (Hz)": -SPEED}, fps=100).traces) == 2


def test_the_columns_that_are_pooled_are_named():
    recording = read_recording({"raw speed A": SPEED, "raw speed B": -SPEED}, fps=100)
    assert recording.record.n_switches == 6
    assert any("'raw speed A', 'raw speed B'" in guess for guess in recording.guesses)


@pytest.mark.parametrize("name", ["is_ccw", "state (1=CCW)", "state (0=CW, 1=CCW)", "state CW=0"])
def test_a_header_against_the_convention_stops(name):
    with pytest.raises(InputError, match="--positive"):
        read({name: STATES}, signal="state", fps=100)
    assert read({name: STATES}, signal="state", fps=100, positive="ccw").cw_bias > 0.5


@pytest.mark.parametrize("name", ["is_cw", "state (1=CW)", "state (0=CCW, 1=CW)", "state 1"])
def test_a_header_with_the_convention_is_read(name):
    assert read({name: STATES}, signal="state", fps=100).cw_bias == pytest.approx(STATES.mean())


def test_a_speed_that_is_positive_for_cw_stops():
    with pytest.raises(InputError, match="--positive"):
        read({"CW speed (Hz)": SPEED}, fps=100)


@pytest.mark.parametrize(("name", "cw"), [("new state", [1, 1]), ("previous state", [3])])
def test_the_state_beside_a_switch_time_may_be_the_one_that_ends(name, cw):
    record = read({"switch time (s)": [0, 1, 4, 5], name: ["CW", "CCW", "CW", "CCW"]})
    assert record.intervals("cw").tolist() == cw
