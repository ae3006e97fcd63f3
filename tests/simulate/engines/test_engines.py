"""The engines against each other, and the choice between them."""

import re
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from renewal import InputError
from simulate import Filament, Motor, Parameters, predict, simulate, steady_state
from simulate.engines.averaged import Averaged
from simulate.engines.lanes import BEAD, SIGN, WELL, WINDING
from simulate.runner.plan import make_plan, start_lanes
from simulate.solvers import averaging_error as averaging
from tests.simulate import brute_force
from tests.simulate.support import QUICK, constant, follow, z_score


@pytest.mark.slow
def test_the_engines_unwind_the_papers_filament_alike():
    plan, times = make_plan(Parameters(), "metropolis", None), [0.0, 0.1, 0.2]
    state = start_lanes(plan, np.random.SeedSequence(1), at_switch=True)
    starts = state["slow"].copy()

    def progress(slow):
        return (slow[1:] - slow[0])[:, [WINDING, BEAD, WELL]] * slow[0, SIGN]

    def averaged_without_switches(parameters):
        engine = Averaged.of(parameters.with_values({"motor.switch_rate": 0}), None)
        seeds = iter(np.random.SeedSequence(2).spawn(20 * starts.shape[1]))
        return np.concatenate(
            [
                np.mean(
                    [
                        progress(follow(engine, engine.start(start, [next(seeds)]), times)[0])
                        for _ in range(20)
                    ],
                    axis=0,
                )
                for start in np.hsplit(starts, starts.shape[1])
            ],
            axis=-1,
        )

    slow = follow(plan.engine, state, times)[0]
    kept = np.all(slow[:, SIGN] == slow[0, SIGN], axis=0)
    resolved = progress(slow)[..., kept]
    for parameters, agrees in [(Parameters(), True), (Parameters(Motor(hop_rate=3.2e4)), False)]:
        averaged = averaged_without_switches(parameters)[..., kept]
        mean = averaged.mean(axis=-1)
        assert (z_score(resolved - averaged + mean[..., None], mean, 0.015) < 4) == agrees


@pytest.mark.slow
def test_the_engines_give_one_distribution_of_dwell_times():
    resolved = simulate(QUICK, switches=400, engine="metropolis", seed=1).dwells.duration
    averaged, control = (
        simulate(parameters, switches=20_000, engine="averaged", seed=2).dwells.duration
        for parameters in (QUICK, QUICK.with_values({"filament.wells": 6}))
    )
    assert (
        stats.ks_2samp(resolved, averaged).pvalue > 1e-3 > stats.ks_2samp(resolved, control).pvalue
    )
    assert z_score(resolved, averaged.mean(), 0.02) < 3.5


@pytest.mark.parametrize(
    ("parameters", "engine", "reason"),
    [
        (Parameters(), "averaged", "averaging holds"),
        (Parameters(Motor(stators=2)), "averaged", "averaging holds"),
        (Parameters(Motor(stators=3, stator_angles=(0.1, 0.17, 1))), "averaged", "averaging holds"),
        (Parameters(filament=Filament(stiffness=24)), "metropolis", "the linkage is stiff"),
        (constant(40, switch_rate=3000), "metropolis", "switching is as fast as the stators relax"),
        (constant(160, stators=4), "metropolis", "4 rigidly anchored stators jam"),
        (constant(40, switch_rate=1e6), "heun", "switching is as fast as the stators relax"),
        (
            constant(480, stators=12, stator_angles=np.arange(12) ** 2 / 100),
            "heun",
            "12 rigidly anchored stators jam",
        ),
    ],
)
@pytest.mark.slow
def test_auto_picks_an_engine_and_says_why(parameters, engine, reason):
    plan = make_plan(parameters, "auto", None)
    assert plan.name == engine and reason in plan.reason and not plan.warnings
    if engine != "averaged":
        with pytest.raises(InputError, match=f"does not apply: .*{reason}"):
            simulate(parameters, engine="averaged")


@pytest.mark.parametrize(
    "parameters",
    [
        constant(0),
        constant(40),
        constant(30, cw_preference=2),
        constant(10, mirror_offset=0.1),
        constant(80, stators=2),
        constant(0, stators=3),
    ],
)
def test_averaging_ends_about_where_its_error_reaches_the_tolerance(parameters):
    torque = parameters.load.torque
    motors = [replace(parameters.motor, switch_rate=rate) for rate in np.geomspace(0.01, 1e4, 121)]
    last = [m for m in motors if not averaging.averaging_failure(replace(parameters, motor=m))][-1]
    states, exact = (
        [steady_state(last, torque, cw=cw) for cw in (False, True)],
        brute_force.solve(last, torque),
    )
    rate = stats.hmean([state.switch_rate for state in states])
    # Near stall, an error in speed is measured against the gross flux of hops.
    scale = abs(states[0].speed_hz) + states[0].diffusion / last.period / (2 * np.pi)
    errors = abs(rate / exact.switch_rate - 1), abs(states[0].speed_hz - exact.speed_hz) / scale
    assert averaging.TOLERANCE / 4 < max(errors) < averaging.TOLERANCE


@pytest.mark.slow
def test_many_rigid_stators_get_one_message_that_points_to_the_lab():
    rigid = Parameters(Motor(stators=8))
    for refused in (simulate, predict):
        with pytest.raises(InputError, match=r"jam one another.*lab\.stators=8") as caught:
            refused(rigid)
        assert not re.search("never switches|as fast as|switch_rate|heun", str(caught.value))
    assert "lab.stators=8" in make_plan(rigid, "auto", None).warnings[0]


@pytest.mark.parametrize(
    ("dt", "engine"), [(1e-4, "averaged"), (2e-8, "metropolis"), (1e-9, "heun")]
)
def test_auto_picks_the_cheapest_engine_that_is_right_at_a_given_step(dt, engine):
    plan = make_plan(constant(0), "auto", dt)
    assert (plan.name, plan.dt, plan.warnings) == (engine, dt, ())
