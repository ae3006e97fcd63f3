import numpy as np
import pytest
from numpy.testing import assert_allclose

from simulate import Filament, Motor, Parameters, energy_surface, hopping_window
from simulate.model import physics
from simulate.model.physics import Surface, Wells
from tests.simulate import brute_force

PHASES = np.random.default_rng(0).uniform(-2, 2, 2000)
MOTORS = [
    Motor(),
    Motor(window_shape="cosine", mirror_offset=0.1, teeth=34, window_centre=0.97),
    Motor(window_shape="box", barrier_position=0.2, stroke_start=0.3, window_width=0.7),
]


@pytest.mark.parametrize("motor", MOTORS)
@pytest.mark.parametrize(("cw", "conformation"), [(False, 0), (False, 1), (True, 0), (True, 1)])
def test_surfaces_and_windows_are_as_written_out(motor, cw, conformation):
    u = brute_force.phase(motor, PHASES, 0, conformation, cw)
    state = {"cw": cw, "conformation": conformation}
    assert_allclose(energy_surface(motor, PHASES, **state), brute_force.energy(motor, u), atol=1e-9)
    assert_allclose(hopping_window(motor, PHASES, **state), brute_force.window(motor, u), atol=1e-6)


@pytest.mark.parametrize("motor", MOTORS)
def test_the_slope_is_the_derivative(motor):
    ahead, behind = (brute_force.energy(motor, PHASES + h) for h in (1e-8, -1e-8))
    assert_allclose(physics.slope(Surface.of(motor), PHASES), (ahead - behind) / 2e-8, rtol=1e-5)


@pytest.mark.parametrize("motor", MOTORS)
def test_hops_obey_detailed_balance_and_use_half_of_delta_g(motor):
    surface = Surface.of(motor)
    u = PHASES[brute_force.window(motor, PHASES) > 0.01]
    forward, _, there = physics.hop_terms(surface, u)
    _, backward, back = physics.hop_terms(surface, u - 0.5)
    released = brute_force.energy(motor, u) - brute_force.energy(motor, u - 0.5) + motor.delta_g / 2
    assert_allclose(np.log(forward / backward) + there - back, released, atol=1e-8)


def test_switches_obey_detailed_balance():
    motor = Motor(mirror_offset=0.1, cw_preference=1.5)
    to_cw, to_ccw = (
        physics.switch_prefactor(motor, cw)
        * np.exp(physics.switch_exponent(Surface.of(motor), physics.rotor_phase(motor, PHASES, cw)))
        for cw in (False, True)
    )
    ccw, cw = (energy_surface(motor, PHASES, cw=cw) for cw in (False, True))
    assert_allclose(np.log(to_cw / to_ccw), ccw - (cw - 1.5), atol=1e-8)


def test_unequal_wells_obey_detailed_balance():
    filament = Filament(wells=3, spacing=(26, 52), stiffness=(1, 2, 3), depth=(0, 4, -1))
    wells = Wells.of(Parameters(filament=filament))
    assert_allclose(wells.centres, np.array([-3, -1, 3]) * np.pi)
    up, down = physics.jump_rate(wells, 1, 2, PHASES), physics.jump_rate(wells, 2, 1, PHASES)
    middle, last = (PHASES + np.pi) ** 2 - 4, 1.5 * (PHASES - 3 * np.pi) ** 2 + 1
    assert_allclose(np.log(up / down), middle - last)
    assert_allclose(up * down, 1e-12)
