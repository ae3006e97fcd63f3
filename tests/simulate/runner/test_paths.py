import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from renewal import InputError
from simulate import Motor, Parameters, energy_surface, sample_path
from tests.simulate.support import QUICK, constant, z_score


@pytest.mark.parametrize(
    ("parameters", "engine", "duration"),
    [(Parameters(), "averaged", 20), (QUICK, "metropolis", 0.25), (QUICK, "heun", 0.25)],
)
@pytest.mark.slow
def test_samples_and_events_tell_one_story(parameters, engine, duration):
    path = sample_path(parameters, duration=duration, at_switch=True, engine=engine, seed=1)
    assert_allclose(path.time, np.arange(round(duration * 1000) + 1) / 1000)
    assert set(path.events["kind"]) == {"switch", "jump"}
    last = np.searchsorted(path.events["time"], path.time) - 1
    for name in ("cw", "well"):
        assert_array_equal(getattr(path, name)[last >= 0], path.events[name][last[last >= 0]])

    filament = parameters.filament
    centre = (path.well - (filament.wells - 1) / 2) * filament.spacing * parameters.motor.period
    twist = path.bead_angle - path.rotor_angle - centre
    assert_allclose(path.torque, -filament.stiffness * twist, atol=1e-6)
    assert np.mean(np.diff(path.rotor_angle)[path.cw[1:]]) < 0
    assert np.mean(np.diff(path.rotor_angle)[~path.cw[1:]]) > 0


def test_the_bead_obeys_its_equation_of_motion():
    path = sample_path(duration=20, interval=1e-4, seed=1)
    drift = (path.torque[1:] + path.torque[:-1]) / 2 / 0.51 * 1e-4
    noise = (np.diff(path.bead_angle) - drift) / np.sqrt(2 * 1e-4 / 0.51)
    assert z_score(noise**2, 1, 0.002) < 3.5
    assert z_score(noise * np.sign(drift), 0) < 3.5
    assert z_score((noise - 0.1 * drift / np.sqrt(2e-4 / 0.51)) * np.sign(drift), 0) > 3.5


def test_every_hop_moves_the_rotor_half_a_period():
    path = sample_path(constant(30, friction=0.017), duration=0.05, hops=True, seed=1)
    forward, backward = (np.sum(path.events["kind"] == f"hop {w}") for w in ("forward", "backward"))
    half_steps = abs(path.rotor_angle[-1] - path.rotor_angle[0]) / (Motor().period / 2)
    assert backward > 10 and forward - backward == pytest.approx(half_steps, abs=2)
    assert_array_equal(path.bead_angle, path.rotor_angle)
    assert_array_equal(path.torque, np.where(path.cw, -30, 30))


@pytest.mark.slow
def test_the_rotors_angle_lies_on_the_surfaces_of_its_state():
    parameters = constant(0, stator_angles=0.07, mirror_offset=0.2, switch_rate=3e3, friction=0.017)
    path = sample_path(parameters, duration=0.03, interval=1e-4, seed=1)
    angle = path.rotor_angle - 0.07
    for cw in (False, True):
        lower = np.min(
            [energy_surface(parameters.motor, angle, cw=cw, conformation=s) for s in (0, 1)], 0
        )
        # The lower surface runs from 0 to 5.6 kT, and a motor without load waits near its foot.
        assert lower[path.cw == cw].mean() < 2.5 < lower[path.cw != cw].mean()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"duration": 1e-4}, "0.1 samples"),
        ({"duration": 1e9}, "samples"),
        ({"duration": 1, "hops": True, "engine": "averaged"}, "no hops"),
        ({"parameters": constant(0, switch_rate=0), "duration": 1, "at_switch": True}, "never"),
    ],
)
def test_a_bad_request_is_explained(options, message):
    with pytest.raises(InputError, match=message):
        sample_path(**options)
