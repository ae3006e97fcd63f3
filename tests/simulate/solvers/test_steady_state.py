import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import quad

from renewal import InputError
from simulate import Motor, Parameters, steady_state, torque_speed
from simulate.solvers import fokker_planck
from simulate.solvers.load_table import load_table
from simulate.solvers.steady_state import converged
from tests.simulate import brute_force

# Independent Fokker-Planck solutions: load, speed in Hz, diffusion, switching rate.
REFERENCE = np.array(
    [
        [-40, 273.2, 98.8, 0.0551],
        [-20, 293.1, 103.2, 0.0547],
        [0, 291.6, 99.5, 0.0774],
        [10, 273.5, 92.9, 0.1218],
        [20, 234.8, 83.0, 0.2483],
        [30, 168.0, 71.0, 0.628],
        [40, 76.4, 57.7, 1.669],
        [46, 21.8, 49.0, 2.812],
        [55, -34.6, 36.5, 5.208],
    ]
)
LOPSIDED = Motor(stators=3, stator_angles=(0.1, 0.17, 1.0), cw_preference=1)


def figures(state):
    return state.speed_hz, state.diffusion, state.switch_rate


@pytest.mark.parametrize("cw", [False, True])
def test_the_torque_speed_curve(cw):
    states = torque_speed(Motor(), REFERENCE[:, 0], cw=cw)
    assert_allclose([figures(state) for state in states], REFERENCE[:, 1:], rtol=0.003)


def test_stall_and_other_reference_points():
    assert steady_state(Motor(), 48.81).speed_hz > 0 > steady_state(Motor(), 48.83).speed_hz
    assert steady_state(Motor(stators=2), 0).speed_hz == pytest.approx(145.8, rel=0.003)
    assert figures(steady_state(Motor(stators=2), 80))[::2] == pytest.approx(
        (83.3, 18.6), rel=0.003
    )
    speeds = [steady_state(Motor(window_shape=shape), 0).speed_hz for shape in ("cosine", "box")]
    assert speeds == pytest.approx([285, 594], rel=0.003)


@pytest.mark.parametrize("cw", [False, True])
@pytest.mark.parametrize(
    ("motor", "torque"),
    [
        (Motor(mirror_offset=0.13, cw_preference=-2, window_shape="box"), -25),
        (Motor(stators=2, stator_angles=(0.1, 0.17), window_shape="cosine", mirror_offset=0.1), 50),
        (LOPSIDED, 100),
        (Motor(stators=3), 0),
        (Motor(stators=4, teeth=25), 150),
        (Motor(stators=4), 150),
    ],
)
@pytest.mark.slow
def test_against_the_full_master_equation(motor, torque, cw):
    state = steady_state(motor, torque, cw=cw)
    exact = brute_force.solve(motor, torque, held=cw, nodes=6000)
    assert (state.speed_hz, state.switch_rate) == pytest.approx(exact[:2], rel=0.002)
    density = np.interp((np.arange(6000) + 0.5) / 6000 * motor.period, state.angle, state.density)
    assert np.abs(density - exact.density).mean() * motor.period < 0.02


def test_the_two_directions_can_differ():
    ccw, cw = (steady_state(LOPSIDED, 100, cw=cw).switch_rate for cw in (False, True))
    assert ccw / cw != pytest.approx(np.e, rel=0.02)
    ccw, cw = (steady_state(Motor(cw_preference=1), 30, cw=cw).switch_rate for cw in (False, True))
    assert ccw / cw == pytest.approx(np.e)


@pytest.mark.parametrize("angles", [(0.0,), (0.1, 0.17)])
def test_without_fuel_the_motor_is_in_equilibrium(angles):
    motor = Motor(delta_g=0, stators=len(angles), stator_angles=angles)
    state = steady_state(motor, 0)
    weights = np.exp(
        [
            [
                -brute_force.energy(motor, brute_force.phase(motor, state.angle, j, s, False))
                for s in (0, 1)
            ]
            for j in range(motor.stators)
        ]
    )
    boltzmann = weights.sum(axis=1).prod(axis=0)
    assert abs(state.speed_hz) < 1e-6
    assert_allclose(state.density, boltzmann / np.trapezoid(boltzmann, state.angle), rtol=2e-4)
    first = weights[0, 0] * weights[1:].sum(axis=1).prod(axis=0)
    assert_allclose(state.stator_density, first / np.trapezoid(first, state.angle), rtol=2e-4)
    # The Einstein relation, which checks the diffusion by another route.
    mobility = -2 * np.pi * steady_state(motor, 1e-3).speed_hz / 1e-3
    assert state.diffusion == pytest.approx(mobility, rel=1e-3)


def test_a_flat_surface_leaves_free_diffusion():
    state = steady_state(Motor(barrier_height=0, stroke_height=0), 3)
    assert figures(state) == pytest.approx((-3 / 1.7e-3 / (2 * np.pi), 1 / 1.7e-3, 0.3), rel=1e-3)


def test_the_equilibrium_approximation():
    motor = Motor()

    def integral(function, start, end):
        def weighted(u):
            return function(u) * np.exp(-brute_force.energy(motor, u) - 20 * motor.period * u)

        return quad(weighted, start, end, points=[0.1, 0.4, 0.9, 1.0])[0]

    forward, backward = (
        integral(lambda u: brute_force.hop_rate(motor, u), *ends) for ends in [(0.8, 1), (0.3, 0.5)]
    )
    expected = (forward - backward) / integral(np.ones_like, 0.05, 1.05) / 52
    assert steady_state(motor, 20).equilibrium_speed_hz == pytest.approx(expected, rel=1e-4)
    # It becomes exact where hops are slow and the rotor never slips over a barrier.
    slow = steady_state(Motor(hop_rate=10, barrier_height=50), 20)
    assert slow.equilibrium_speed_hz == pytest.approx(slow.speed_hz, rel=0.002)


@pytest.mark.parametrize("motor", [Motor(), LOPSIDED, Motor(stators=8)])
def test_the_solvers_for_few_and_for_many_states_agree(motor, monkeypatch):
    grid = fokker_planck.make_grid(motor, False, 1)
    direct = fokker_planck.solve(grid, 0)
    monkeypatch.setattr(fokker_planck, "_MAX_RATES", 0)
    iterated = fokker_planck.solve(grid, 0)
    assert iterated[:3] == pytest.approx(direct[:3], rel=1e-5)
    assert_allclose(iterated.probability, direct.probability, rtol=1e-4)
    assert_allclose(iterated.excess, direct.excess, rtol=1e-3)


@pytest.mark.slow
def test_rigid_stators_slow_each_other():
    speeds = [steady_state(Motor(stators=n), 0).speed_hz for n in (1, 3, 5, 7, 9)]
    assert np.all(np.diff(speeds) < 0) and speeds[-1] > 0


def test_the_table_interpolates_the_solver():
    table = load_table(Parameters(), True)
    for load in (-61.3, -7.7, 33.3, 47.9):
        state = steady_state(Motor(), load, cw=True)
        found = table.speed(load) / (2 * np.pi), table.diffusion(load), table.switch_rate(load)
        assert found == pytest.approx(figures(state), rel=1e-3)


def test_what_cannot_be_solved_is_refused():
    scattered = Motor(stators=12, stator_angles=np.arange(12) ** 2 / 100)
    with pytest.raises(InputError, match="heun engine"):
        converged(scattered, 0.0, False)
    with pytest.raises(InputError, match="does not converge"):
        steady_state(Motor(), 1e9)
    with pytest.raises(InputError, match="torque is nan"):
        steady_state(Motor(), np.nan)
