import numpy as np
import pytest
from scipy.optimize import brentq

from renewal import ResultWarning
from simulate import Filament, Load, Motor, Parameters, simulate, steady_state
from simulate.engines import step_size as step
from simulate.engines.lanes import BEAD, SIGN, TIME, WELL, WINDING
from simulate.engines.resolved import Resolved
from simulate.engines.rotor_lanes import LANES
from simulate.model.physics import Wells
from simulate.runner.plan import make_plan, start_lanes
from tests.benchmarks import plain_heun
from tests.simulate import brute_force, stepped_chain
from tests.simulate.support import (
    burnt_in,
    constant,
    follow,
    speeds_and_propensities,
    switch_rates,
    z_score,
)

each_method = pytest.mark.parametrize("method", step.METHODS)


@pytest.mark.parametrize("torque", [0, 40])
@pytest.mark.slow
@each_method
def test_the_default_step_agrees_with_the_steady_state(method, torque):
    speeds, propensities = speeds_and_propensities(constant(torque), method, 0.06)
    exact = steady_state(Motor(), torque)
    assert z_score(speeds, exact.speed_hz, 0.02) < 3.5
    assert z_score(propensities, exact.switch_rate, 0.02) < 3.5
    other = steady_state(Motor(), torque + 10)
    assert z_score(speeds, other.speed_hz, 0.02) > 3.5
    assert z_score(propensities, other.switch_rate, 0.02) > 3.5


@pytest.mark.slow
def test_the_bias_of_a_coarse_step_is_foretold():
    speed_bias, switching_bias, _ = step.step_bias(constant(0), "heun", 1e-8)
    speeds, propensities = speeds_and_propensities(constant(0), "heun", 0.2, dt=1e-8)
    exact = steady_state(Motor(), 0)
    assert z_score(speeds, exact.speed_hz * (1 + speed_bias), 0.005) < 3.5
    assert z_score(propensities, exact.switch_rate * (1 + switching_bias), 0.02) < 3.5
    assert z_score(speeds, exact.speed_hz, 0.02) > 3.5
    with pytest.warns(ResultWarning, match=rf"speed may be wrong by \+{100 * speed_bias:.1f}%"):
        record = simulate(constant(0), duration=1e-3, engine="heun", dt=1e-8, seed=1)
    assert "too coarse" in record.metadata["warnings"][0]


@pytest.mark.slow
def test_a_long_metropolis_step_leaps_the_barrier_as_foretold():
    exact, bias = steady_state(Motor(), 40), step.step_bias(constant(40), "metropolis", 7e-8)
    speeds, _ = speeds_and_propensities(constant(40), "metropolis", 0.2, dt=7e-8, samples=10)
    assert z_score(speeds, exact.speed_hz * (1 + bias.speed), 0.01) < 3.5
    assert z_score(speeds, exact.speed_hz, 0.02) > 3.5


@pytest.mark.slow
def test_the_bias_for_three_stators_is_their_own():
    """One stator that the two others push shows a smaller error than the motor does."""
    three, dt = constant(0, stators=3, switch_rate=1e-3), 1.3e-9
    rate = stepped_chain.solve(three.motor, 0, "heun", dt, stride=30)[1]
    error = rate / steady_state(three.motor, 0).switch_rate - 1
    assert step.step_bias(three, "heun", dt).switching == pytest.approx(error, abs=0.005)
    assert step.step_bias(constant(-92), "heun", dt).switching != pytest.approx(error, abs=0.015)
    assert error < -0.025 and step.default_step(three, "heun") < dt


@pytest.mark.slow
@pytest.mark.parametrize(("stators", "torque"), [(2, 0), (2, 80), (3, 0), (3, 120)])
def test_metropolis_agrees_with_the_master_equation_of_several_stators(stators, torque):
    parameters = constant(torque, stators=stators, switch_rate=1e-3)
    speeds, propensities = speeds_and_propensities(parameters, "metropolis", 0.04)
    for load, agrees in ((torque, True), (torque + 10 * stators, False)):
        exact = brute_force.solve(parameters.motor, load, held=False)
        misses = (
            z_score(speeds, exact.speed_hz, 0.015),
            z_score(propensities, exact.switch_rate, 0.015),
        )
        assert (max(misses) < 3.5) == agrees


@pytest.mark.slow
@each_method
def test_the_step_follows_the_parameters(method):
    default = step.default_step(constant(0), method)
    assert default / 20 < step.default_step(constant(0, friction=1.7e-4), method) < default / 5
    assert step.default_step(constant(0, stators=2), method) < default / 2
    assert step.default_step(constant(0, hop_rate=3.5e7), method) < default / 10
    assert step.step_warning(constant(0), method, default) is None
    assert "too coarse" in step.step_warning(constant(46), method, 8e-8)


def test_a_metropolis_step_is_shortened_until_it_undoes_few_switches():
    hasty = constant(0, switch_rate=1e4, hop_rate=3.5e3)
    coarse = step.default_step(constant(0), "metropolis")
    assert "undone at once" in step.step_warning(hasty, "metropolis", coarse)
    assert (
        step.step_bias(hasty, "metropolis", step.default_step(hasty, "metropolis")).rebound < 0.01
    )


@each_method
def test_steps_below_any_lattice_are_judged_too(method):
    assert step.step_warning(constant(0), method, 1e-16) is None
    cliff = constant(0, barrier_position=1e-4)
    assert step.step_warning(cliff, method, step.default_step(cliff, method)) is None
    assert "too coarse" in step.step_warning(cliff, method, 1e-13)


@pytest.mark.parametrize(
    "parameters",
    [
        constant(40, switch_rate=300, friction=0.017, cw_preference=1, mirror_offset=0.05),
        constant(-10, switch_rate=3e4, window_shape="box"),
        constant(80, stators=2, switch_rate=100, friction=0.017, window_shape="cosine"),
        constant(100, stators=3, stator_angles=(0.1, 0.17, 1.0), switch_rate=300),
    ],
)
@pytest.mark.filterwarnings("ignore:each of the")
@pytest.mark.slow
@each_method
def test_fast_switching_agrees_with_the_full_master_equation(method, parameters):
    motor, torque = parameters.motor, parameters.load.torque
    duration = 1.5e8 * step.default_step(parameters, "heun")
    record = simulate(parameters, duration=duration, engine=method, seed=1, workers=1)
    exact = brute_force.solve(motor, torque)
    assert z_score(switch_rates(record), exact.switch_rate, 0.02) < 3.5
    biases = [record.select([name]).cw_bias for name in record.traces]
    assert z_score(biases, exact.cw_bias, 0.02) < 3.5
    # Averaging, which is out of its range here, is the negative control.
    ccw, cw = (steady_state(motor, torque, cw=cw).switch_rate for cw in (False, True))
    assert z_score(switch_rates(record), 2 / (1 / ccw + 1 / cw), 0.02) > 3.5


@pytest.mark.slow
def test_twelve_stators():
    gentle = {"barrier_position": 0.15, "stroke_start": 0.3, "barrier_height": 15}
    angles = np.arange(12) * Motor().period / 12
    parameters = constant(
        200,
        stators=12,
        stator_angles=angles,
        switch_rate=0,
        hop_rate=3.5e5,
        friction=0.017,
        **gentle,
    )
    plan = make_plan(parameters, "heun", 2.5e-9)
    state = start_lanes(plan, np.random.SeedSequence(1), at_switch=False)
    start, end = follow(plan.engine, state, [1.5e-3, 5.5e-3])[0]
    speeds = start[SIGN] * (start[WINDING] - end[WINDING]) / 4e-3 / (2 * np.pi)
    assert z_score(speeds, steady_state(parameters.motor, 200).speed_hz, 0.02) < 3.5
    assert z_score(speeds, steady_state(parameters.motor, 300).speed_hz, 0.02) > 3.5


@pytest.mark.parametrize(("method", "friction"), [("heun", 0.01), ("metropolis", 0.1)])
@pytest.mark.slow
def test_viscous_and_constant_loads_give_one_curve(method, friction):
    motor = Motor(switch_rate=0, friction=0.017)
    parameters = Parameters(motor, Filament(wells=1), Load(friction=friction))
    speeds, _ = speeds_and_propensities(parameters, method, 0.2)
    for drag, agrees in [(friction, True), (friction / 2, False)]:
        crossing = brentq(
            lambda v, drag=drag: steady_state(motor, drag * 2 * np.pi * v).speed_hz - v,
            0,
            60 / (drag * 2 * np.pi),
        )
        assert (z_score(speeds, crossing, 0.02) < 3.5) == agrees


@pytest.mark.slow
@pytest.mark.parametrize(("method", "longer"), [("heun", 1), ("metropolis", 10)])
def test_a_loaded_motor_agrees_with_the_plain_loop(method, longer):
    steps, dt, twist = 500_000, 3e-9, 30.0
    rng = np.random.default_rng(1)
    plain = np.array([plain_heun.run(rng, steps, dt, twist)[:2] for _ in range(32)]).T
    plain[0] -= 0.9 * plain_heun.D
    engine, slow = Resolved.of(Parameters(), method, dt * longer), np.zeros((6, LANES))
    slow[SIGN], slow[WINDING] = 1, Wells.of(Parameters()).centres[0] - twist
    state = engine.start(slow, np.random.SeedSequence(1).spawn(LANES))
    start, end = follow(engine, state, [0, steps * dt])[0]
    moved = end - start
    differences = plain - [moved[BEAD] - moved[WINDING], moved[BEAD]]
    assert z_score(differences, 0) < 3.5 < z_score(differences + 0.8 * plain, 0)


@pytest.mark.slow
@each_method
def test_without_fuel_rotor_and_filament_are_in_equilibrium(method):
    motor = Motor(delta_g=0, friction=0.017, switch_rate=0, hop_rate=1e4)
    stiffnesses, depths = np.array([20, 40, 80]), np.array([0, 1, 0.5])
    filament = Filament(wells=3, spacing=1.5, stiffness=stiffnesses, depth=depths, jump_rate=3e3)
    parameters = Parameters(motor, filament, Load(friction=0.01))
    engine, state = burnt_in(parameters, method)
    times = state["slow"][TIME, 0] + np.linspace(0.01, 0.06, 1000)
    slow = follow(engine, state, times)[0].swapaxes(0, 1)
    rotor, well = slow[BEAD] - slow[WINDING], slow[WELL].astype(int)

    assert z_score(slow[SIGN, 0] * (rotor[-1] - rotor[0]), 0) < 3.5
    weights = np.exp(depths) / np.sqrt(stiffnesses)
    occupancy = [np.mean(well == m, axis=0) for m in range(3)]
    assert z_score(occupancy, weights / weights.sum(), 0.02) < 4
    assert z_score(occupancy, np.exp(depths) / np.exp(depths).sum(), 0.02) > 4
    twist = slow[WINDING] - Wells.of(parameters).centres[well]
    assert z_score(np.mean(stiffnesses[well] * twist**2, axis=0), 1, 0.02) < 3.5

    # Either conformation may hold the rotor, so its density has the period d/2. The first bin
    # holds both sides of the foot of the barrier, which a step does not resolve.
    phase = (slow[SIGN] * rotor / motor.period + 0.02) % 0.5
    edges, u = [0, 0.04, 0.2, 0.3, 0.4, 0.45, 0.5], (np.arange(10_000) + 0.5) / 10_000
    shares = np.array([np.histogram(lane, edges)[0] for lane in phase.T]).T / len(times)
    for beta, agrees in [(1, True), (1.1, False)]:
        weights = np.exp(-beta * brute_force.energy(motor, u))
        expected = np.histogram((u + 0.02) % 0.5, edges, weights=weights / weights.sum())[0]
        assert (z_score(shares, expected, 0.02) < 4) == agrees
