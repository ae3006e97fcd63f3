"""Choosing the engine and its step, and starting its lanes in a stationary state."""

from __future__ import annotations

import math
import sys
import threading
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from renewal import InputError
from simulate.engines import step_size as step
from simulate.engines.lanes import N_SLOW, SIGN, SWITCH, TIME, WELL, WINDING, Engine, State
from simulate.model.parameters import Motor, Parameters, number
from simulate.model.physics import Array, Wells, switch_prefactor
from simulate.solvers.averaging_error import AveragingFailure, averaging_failure
from simulate.solvers.fokker_planck import UnsolvableError
from simulate.solvers.load_table import stall_bound
from simulate.solvers.steady_state import steady_state

ENGINES = ("auto", "averaged", "metropolis", "heun")
_RESOLVING_STEP = 1e-6  # s; a shorter step can only be meant to resolve the hops
_SLICE_EVENTS = 4096
_LONGEST_DWELL, _MOST_STEPS = 1e5, 1e11  # that a request for switches waits for; in s, in steps
_HOOK_IN_USE = threading.Lock()


@dataclass(frozen=True)
class Plan:
    """How to run a model. `mean_dwells` are rough mean dwell times in CCW and CW, in s.

    A lane forgets its start within `burn_time` and `burn_switches` more. With a `pilot`, the
    burn-in is left to that cheaper plan.
    """

    parameters: Parameters
    engine: Engine
    name: str
    reason: str
    dt: float | None
    mean_dwells: tuple[float, float]
    burn_time: float
    burn_switches: int
    pilot: Plan | None = None
    warnings: tuple[str, ...] = ()
    failure: AveragingFailure | None = None

    @property
    def is_resolved(self) -> bool:
        return self.name != "averaged"


def make_plan(
    parameters: Parameters,
    engine: str,
    dt: float | None,
    *,
    resolution: float = math.inf,
    hops: bool = False,
    begun: Mapping[str, Any] | None = None,
) -> Plan:
    """`resolution` is the timing error that a sample may have, in s, and `hops` asks to see them.

    A run that was `begun` with some "engine" and "dt" keeps them where the choice is open.
    """
    if not isinstance(parameters, Parameters):
        raise InputError(
            f"the parameters are a {type(parameters).__name__}; give a Parameters, such as "
            "load_parameters() returns"
        )
    if engine not in ENGINES:
        raise InputError(f"the engine is {engine!r}; choose from {', '.join(ENGINES)}")
    dt = None if dt is None else number("dt", dt, 0, exclusive=True)
    failure = averaging_failure(parameters)
    if failure and engine == "averaged":
        raise InputError(f"the averaged engine does not apply: {failure.reason}. {failure.remedy}")
    hopping, settling, mean_dwells = _time_scales(parameters)

    pilot = None
    if not failure:
        from simulate.engines.averaged import Averaged

        reason = "averaging holds: the stators relax faster than the twist changes or they switch"
        wanted = hops or (dt is not None and dt < _RESOLVING_STEP)
        resolve = wanted if engine == "auto" else engine != "averaged"
        cap = None if resolve else dt
        averaged = Averaged.of(parameters, cap)
        pilot = Plan(parameters, averaged, "averaged", reason, cap, mean_dwells, 50 * settling, 20)
        if not resolve:
            return pilot

    from simulate.engines.resolved import Resolved

    if engine != "auto" or not (failure or dt):
        reason = "it was asked for" if engine != "auto" else "the hops were asked for"
    else:
        reason = failure.reason if failure else f"dt = {dt:g} s resolves the hops"
    if begun and begun.get("engine") in step.METHODS and engine in ("auto", begun["engine"]):
        engine, dt = begun["engine"], dt or number("the checkpoint's dt", begun.get("dt"), 0)
    elif engine == "auto":
        engine = step.faster_method(parameters, dt)
    dt = dt or min(step.default_step(parameters, engine), resolution / 2)
    cautions = [step.step_warning(parameters, engine, dt)]
    # A bead is a sign that a real experiment is meant.
    if failure and failure.jammed and parameters.load.kind == "viscous":
        cautions.append(f"{failure.reason}. {failure.remedy}")
    return Plan(
        parameters,
        Resolved.of(parameters, engine, dt, resolution),
        engine,
        reason,
        dt,
        mean_dwells,
        burn_time=2 * (hopping if pilot else settling),
        burn_switches=0,
        pilot=pilot,
        warnings=tuple(filter(None, cautions)),
        failure=failure,
    )


def compile_kernels(plan: Plan) -> None:
    """Have numba compile or load in the calling thread, where Ctrl-C can reach it."""
    state = start_lanes(replace(plan, pilot=None), np.random.SeedSequence(0), at_switch=False)
    # A Ctrl-C that lands in one of LLVM's callbacks is not raised, only reported to this hook.
    lost: list[sys.UnraisableHookArgs] = []
    with _HOOK_IN_USE:
        report, sys.unraisablehook = sys.unraisablehook, lost.append
        try:
            plan.engine.advance(state, np.zeros(0), 1, SWITCH)
        finally:
            sys.unraisablehook = report
            for error in lost:
                if error.exc_type is KeyboardInterrupt:
                    raise KeyboardInterrupt
                report(error)
    if plan.pilot:
        compile_kernels(plan.pilot)


def start_lanes(plan: Plan, seed: np.random.SeedSequence, *, at_switch: bool) -> State:
    """New lanes. A pilot hands them over at a switch, or else at a moment like any other."""
    seeds = [lane.spawn(2) for lane in seed.spawn(plan.engine.lanes)]
    slow = np.column_stack([_first_state(plan, start, at_switch) for start, _ in seeds])
    return plan.engine.start(slow, [stream for _, stream in seeds])


def burn_in(plan: Plan, state: State, *, at_switch: bool) -> None:
    """Run to the end of the burn-in, and on to a switch of the first lane if asked."""
    while state["slow"][TIME, 0] < plan.burn_time:
        plan.engine.advance(state, np.array([plan.burn_time]), _SLICE_EVENTS, SWITCH)
    left = plan.burn_switches + 1 if at_switch else 0
    while left > 0:
        events, _ = plan.engine.advance(state, np.array([1e300]), 1, SWITCH)
        left -= int(np.sum(events["lane"] == 0))


def require_switching(plan: Plan) -> None:
    """Refuse to wait for switches that will not come."""
    longest = max(plan.mean_dwells)
    steps = longest / plan.dt if plan.is_resolved and plan.dt else 0
    if longest <= _LONGEST_DWELL and steps <= _MOST_STEPS:
        return
    if plan.failure and plan.failure.jammed and plan.parameters.motor.switch_rate:
        raise InputError(
            f"{plan.failure.reason}, and their switches would take too long to simulate. "
            f"{plan.failure.remedy}"
        )
    state = "CW" if plan.mean_dwells[1] > plan.mean_dwells[0] else "CCW"
    if longest > _LONGEST_DWELL:
        wait = "for ever" if longest > 1e200 else f"for about {longest:.1g} s"
        raise InputError(
            f"this motor practically never switches: it stays {state} {wait}. Raise "
            "motor.switch_rate, bring motor.cw_preference nearer to 0, or ask for a duration"
        )
    raise InputError(
        f"this motor stays {state} for about {longest:.1g} s, or {steps:.1g} steps of "
        f"{plan.dt:g} s, and the {plan.name} engine waits for at most {_MOST_STEPS:g} (it runs "
        f"because {plan.reason}). Raise motor.switch_rate, or ask for a duration"
    )


def _first_state(plan: Plan, seed: np.random.SeedSequence, at_switch: bool) -> Array:
    if plan.pilot:
        state = start_lanes(plan.pilot, seed, at_switch=at_switch)
        burn_in(plan.pilot, state, at_switch=at_switch)
        return state["slow"][:, 0]
    slow, (ccw, cw) = np.zeros(N_SLOW), plan.mean_dwells
    cw_share = 0.5 if at_switch else cw / (cw + ccw)
    slow[SIGN] = -1 if np.random.default_rng(seed).random() < cw_share else 1
    if plan.parameters.load.kind == "viscous":
        slow[WELL] = middle = plan.parameters.filament.wells // 2
        slow[WINDING] = Wells.of(plan.parameters).centres[middle]
    return slow


def _time_scales(parameters: Parameters) -> tuple[float, float, tuple[float, float]]:
    """Roughly: the times for stators and for filament to settle, and the mean dwell times."""
    motor, load, slowdown = parameters.motor, parameters.load, 1
    try:
        free = steady_state(motor, load.torque)
    except UnsolvableError:
        slowdown, motor = motor.stators, replace(motor, stators=1, stator_angles=None)
        free = steady_state(motor, load.torque / slowdown)
    speed = max(2 * math.pi * abs(free.speed_hz), free.diffusion / motor.period) / slowdown
    # At least five hops of each stator.
    hopping = max(
        50 * parameters.motor.stators / step.fastest_rate(parameters), 2.5 * motor.period / speed
    )
    winding, torque = 0.0, free.torque
    if load.kind == "viscous":
        wells, stall = Wells.of(parameters), stall_bound(motor)
        relaxation = wells.stiffnesses.min() * (1 / load.friction + free.diffusion / slowdown / 2)
        # A stiff filament stalls the motor before it can leave its well.
        threshold = np.diff(wells.centres).min(initial=math.inf) * wells.stiffnesses.min() / 2
        travel = np.ptp(wells.centres) if threshold < 1.5 * stall * slowdown else 0.0
        winding = float(travel / speed + 4 / relaxation)
        torque = stall / (1 + stall / (load.friction * speed))
    # However fast the mean rate, the stators must bring the rotor to where it can switch.
    ccw, cw = (hopping / 10 + 1 / max(_rate(motor, torque, cw), 1e-250) for cw in (False, True))
    return hopping, hopping + winding, (ccw + min(winding, ccw), cw + min(winding, cw))


def _rate(motor: Motor, torque: float, cw: bool) -> float:
    try:
        return steady_state(motor, torque, cw=cw).switch_rate
    except UnsolvableError:
        return switch_prefactor(motor, cw)
