"""Cheap motors, and a view of all lanes of an engine."""

import numpy as np

from simulate import Filament, Load, Motor, Parameters
from simulate.engines import lanes
from simulate.engines.rotor_lanes import LANES, SWITCHING
from simulate.runner.plan import burn_in, make_plan, start_lanes

# Ten times the friction allows ten times the step; a short filament keeps the peak.
QUICK = Parameters(
    Motor(friction=0.017, switch_rate=3),
    Filament(wells=4, spacing=75, stiffness=2),
    Load(friction=0.1),
)


def constant(torque, **motor):
    return Parameters(Motor(**motor), load=Load(kind="constant", torque=torque))


def follow(engine, state, times):
    """The slow variables by [time, row, lane], and the events."""
    samples, events = np.empty((0, *state["slow"].shape)), []
    while len(samples) < len(times):
        logged, new = engine.advance(state, np.asarray(times[len(samples) :]), 4096, lanes.JUMP)
        samples = np.concatenate((samples, new))
        events.append(logged)
    return samples, np.concatenate(events)


def burnt_in(parameters, method, dt=None):
    plan = make_plan(parameters, method, dt)
    state = start_lanes(plan, np.random.SeedSequence(1), at_switch=False)
    burn_in(plan, state, at_switch=False)
    return plan.engine, state


def speeds_and_propensities(parameters, method, span, dt=None, samples=4000):
    """By lane. The mean propensity tells the switching rate long before the switches do."""
    engine, state = burnt_in(parameters, method, dt)
    slow, propensities = state["slow"].copy(), np.zeros(LANES)
    start, travel = slow[lanes.TIME, 0], np.zeros(LANES)
    for time in start + np.linspace(0, span, samples + 1)[1:]:
        before, slow = slow, follow(engine, state, [time])[0][0]
        travel += slow[lanes.SIGN] * ((slow - before)[lanes.BEAD] - (slow - before)[lanes.WINDING])
        propensities += state["fast"][SWITCHING:][:LANES]
    return travel / (2 * np.pi * (slow[lanes.TIME] - start)), propensities / samples


def z_score(replicas, expected, allowed=0.0):
    """By how many standard errors the mean of the last axis misses, beyond an allowed share."""
    replicas = np.asarray(replicas, dtype=float)
    error = replicas.std(axis=-1, ddof=1) / np.sqrt(replicas.shape[-1])
    return np.max((np.abs(replicas.mean(axis=-1) - expected) - allowed * np.abs(expected)) / error)


def switch_rates(record):
    return [segment.n_switches / segment.duration for segment in record.segments]
