"""Thermodynamics and symmetry of any motor, and its engines against its solvers."""

import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from simulate import Load, Parameters, energy_surface, hopping_window, simulate, steady_state
from simulate.model import physics
from tests.properties.support import LEVEL, SEEDS, examples
from validation.strategies import motors, parameters
from validation.studies.crosscheck.cross_check import cross_check

TORQUES = st.integers(-20, 45)
PHASES = (np.arange(400) + 0.37) / 400


@given(motors())
def test_hops_obey_detailed_balance(motor):
    surface, angle = physics.Surface.of(motor), PHASES * motor.period
    forward, _, there = physics.hop_terms(surface, PHASES)
    _, backward, back = physics.hop_terms(surface, PHASES - 0.5)
    drop = energy_surface(motor, angle) - energy_surface(motor, angle, conformation=1)
    assert forward.any()
    assert_allclose(
        forward * np.exp(there),
        backward * np.exp(back + drop + motor.delta_g / 2),
        rtol=1e-5,
        atol=1e-6,
    )


@given(motors())
def test_switches_obey_detailed_balance(motor):
    surface, angle = physics.Surface.of(motor), PHASES * motor.period

    def flux_out_of(cw):
        exponent = physics.switch_exponent(surface, physics.rotor_phase(motor, angle, cw))
        energy = energy_surface(motor, angle, cw=cw) - cw * motor.cw_preference
        return np.exp(-energy) * physics.switch_prefactor(motor, cw) * np.exp(exponent)

    assert_allclose(flux_out_of(True), flux_out_of(False), rtol=1e-9)


@pytest.mark.slow
@given(parameters(), st.integers(-40, 40))
def test_polymorphic_jumps_obey_detailed_balance(original, twist):
    wells = physics.Wells.of(replace(original, filament=replace(original.filament, wells=2)))
    there, back = (physics.jump_rate(wells, i, 1 - i, twist / 10) for i in (0, 1))
    energies = original.filament.stiffness * (twist / 10 - wells.centres) ** 2 / 2
    assert math.log(there / back) == pytest.approx(energies[0] - energies[1], abs=1e-9)


@examples(0.5)
@given(motors())
def test_without_fuel_or_load_a_motor_rests_in_the_boltzmann_distribution(motor):
    motor = replace(motor, delta_g=0)
    rest = steady_state(motor, 0)
    assert abs(rest.speed_hz) < 1e-3
    weight = np.exp(-energy_surface(motor, rest.angle))
    assert_allclose(rest.stator_density, weight / np.trapezoid(weight, rest.angle), 0.02, 1e-3)


@given(motors(), TORQUES)
def test_cw_is_the_mirror_image_of_ccw(motor, torque):
    angle = PHASES * motor.period
    mirrored = motor.mirror_offset * motor.period - angle
    for shape in energy_surface, hopping_window:
        assert_allclose(shape(motor, mirrored, cw=True), shape(motor, angle), atol=1e-9)
    ccw = steady_state(motor, torque)
    cw = steady_state(replace(motor, cw_preference=-motor.cw_preference), torque, cw=True)
    for name in "speed_hz", "diffusion", "switch_rate":
        assert getattr(cw, name) == pytest.approx(getattr(ccw, name), rel=1e-6)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:each of the .* replicas saw only")
@examples(0.1)
@given(motors(), TORQUES, SEEDS)
def test_heun_agrees_with_the_steady_state(motor, torque, seed):
    # Hundreds of switches in a short run, yet each interval outlasts many hops. A slow rotor
    # takes long steps.
    motor = replace(motor, cw_preference=0, friction=20 * motor.friction)
    rate = steady_state(motor, torque).switch_rate
    motor = replace(motor, switch_rate=motor.switch_rate * 20 / rate)
    exact, duration = steady_state(motor, torque), 20
    load = Load(kind="constant", torque=torque)
    record = simulate(Parameters(motor, load=load), duration=duration, engine="heun", seed=seed)
    speed_error = math.sqrt(2 * exact.diffusion / duration) / math.tau
    gross_speed = abs(exact.speed_hz) + exact.diffusion / motor.period / math.tau
    assert abs(record.metadata["mean_speed_hz"] - exact.speed_hz) < (
        5 * speed_error + 0.03 * gross_speed
    )
    expected = exact.switch_rate * duration
    assert abs(record.n_switches - expected) < 5 * math.sqrt(expected) + 0.03 * expected


@pytest.mark.slow
@examples(0.2)
@given(parameters(), SEEDS)
def test_the_averaged_engine_agrees_with_the_prediction(motor, seed):
    assert cross_check(motor, switches=6000, seed=seed, engine="averaged", level=LEVEL)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::renewal.ResultWarning")
@examples(0.05)
@given(st.integers(2, 3), st.integers(2, 5), st.sampled_from([0, 0.5, 1]), SEEDS)
def test_several_stators_agree_with_the_prediction(stators, wells, preference, seed):
    changes = {"motor.stators": stators, "motor.cw_preference": preference, "filament.wells": wells}
    motor = Parameters().with_values(changes)
    assert cross_check(motor, switches=4000, seed=seed, engine="averaged", level=LEVEL)
