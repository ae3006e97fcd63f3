"""The time step of the resolved engines: the longest whose bias is small."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from simulate.engines.step_bias import StepBias, in_register, lattice_bias
from simulate.model import physics
from simulate.model.parameters import Parameters
from simulate.model.physics import Surface, Wells
from simulate.solvers.fokker_planck import UnsolvableError
from simulate.solvers.load_table import stall_bound

METHODS = ("metropolis", "heun")
TOLERANCE = 0.02
_AIM = {"heun": 0.015, "metropolis": 0.01}
# The first step tried: in units of the time to diffuse up 1 kT of the steepest slope, and as a
# spread in periods. A longer Metropolis step would be refused thousands of times on that slope.
_LONGEST = {"heun": (7, 0.02), "metropolis": (76, 0.03)}
_METROPOLIS_COST = 2  # of a step, in Heun steps


def default_step(parameters: Parameters, method: str) -> float:
    """The longest step of a method, of a falling series, whose bias is within the aim."""
    dt = _longest_step(parameters, method)
    for _ in range(32):
        dt = float(f"{dt:.2g}")
        errors = (_bias(parameters, method, load, dt) for load in _loads(parameters))
        if all(max(map(abs, each)) <= _AIM[method] for each in errors):
            break
        dt *= 0.82
    return dt


def faster_method(parameters: Parameters, dt: float | None) -> str:
    """Metropolis, unless `dt`, the events or the stators leave its step as short as Heun's."""
    if dt:
        return "metropolis" if step_warning(parameters, "heun", dt) else "heun"
    gain = default_step(parameters, "metropolis") / _longest_step(parameters, "heun")
    return "metropolis" if gain > _METROPOLIS_COST else "heun"


def step_warning(parameters: Parameters, method: str, dt: float) -> str | None:
    """How wrong a step may make the result, if by more than the tolerance."""
    speed, switching, rebound = step_bias(parameters, method, dt)
    unresolved = dt * max(fastest_rate(parameters), linkage_rate(parameters, rotor=True))
    if max(abs(speed), abs(switching), rebound, unresolved) <= TOLERANCE:
        return None
    text = f"the speed may be wrong by {speed:+.1%} and the switching rate by {switching:+.1%}"
    if unresolved > TOLERANCE:
        text += f", and the fastest hops, switches or twists by {unresolved:.0%}"
    if rebound > TOLERANCE:
        text += f"; {rebound:.0%} of the switches may be undone at once"
    return f"dt = {dt:g} s is too coarse: {text}. Leave dt unset, or give a shorter one"


def step_bias(parameters: Parameters, method: str, dt: float) -> StepBias:
    """The worst of each error over the loads that will occur."""
    errors = [_bias(parameters, method, load, dt) for load in _loads(parameters)]
    return StepBias(*(max(column, key=abs) for column in zip(*errors, strict=True)))


def stride_steps(parameters: Parameters, method: str, dt: float, longest: float = math.inf) -> int:
    """The even number of steps after which the rates of events are summed, within `longest` s."""
    if method == "metropolis":
        return 2
    return 2 * min(max(int(min(longest, 1e-6, 0.005 / fastest_rate(parameters)) / dt / 2), 1), 16)


def fastest_rate(parameters: Parameters) -> float:
    """The rate of events at the likely phases, those of the power stroke."""
    motor = parameters.motor
    hop = physics.hop_rate(Surface.of(motor), np.linspace(motor.stroke_start, 1, 1000)).max()
    # The rates of a switch and of the switch back multiply to switch_rate²; one may be far faster.
    return float(motor.stators * hop + 100 * motor.switch_rate)


def linkage_rate(parameters: Parameters, *, rotor: bool) -> float:
    """The rate at which the filament relaxes the bead, or the lighter of bead and rotor."""
    if parameters.load.kind == "constant":
        return 1e-30
    friction = min(parameters.load.friction, parameters.motor.friction if rotor else math.inf)
    return float(Wells.of(parameters).stiffnesses.max() / friction)


def _loads(parameters: Parameters) -> list[float]:
    if parameters.load.kind == "constant":
        return [parameters.load.torque]
    # A bead keeps turning, so its load stays short of stall.
    return [share * stall_bound(parameters.motor) for share in (0, -0.5, 0.95, 0.5)]


def _longest_step(parameters: Parameters, method: str) -> float:
    motor, (climbs, spread) = parameters.motor, _LONGEST[method]
    force = in_register(motor) * physics.steepest_slope(motor) / motor.period
    dt = motor.friction * min(climbs / force**2, (spread * motor.period) ** 2 / 2)
    return min(dt, 0.002 / fastest_rate(parameters), 0.005 / linkage_rate(parameters, rotor=True))


def _bias(parameters: Parameters, method: str, load: float, dt: float) -> StepBias:
    """That of the motor itself, or if no lattice holds it, a bound from one stator's Heun steps.

    The largest group in register acts as one stator on a step longer by its size squared, with
    the others pushing from their power strokes.
    """
    motor, stride = parameters.motor, stride_steps(parameters, method, dt)
    try:
        return lattice_bias(motor, method, load, dt, stride)
    except UnsolvableError:
        if motor.stators == 1:
            raise
    group = in_register(motor)
    push = -physics.slope(Surface.of(motor), 1 - 1e-9) / motor.period * (motor.stators - group)
    # Stators out of register switch mostly at the foot of a barrier, where the steps err. One
    # stator does not, and shows about the same error only at twice the step.
    longer = dt * group**2 * (2 if group < motor.stators else 1)
    single = replace(motor, stators=1, stator_angles=None)
    return lattice_bias(single, "heun", (load - push) / group, longer, stride // group**2)
