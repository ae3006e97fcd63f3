"""The bias of a Heun step, computed without sampling, and the step that keeps it small.

The surfaces have kinks, so the bias follows no simple power of the step. But the steps of one
stator's phase form a Markov chain, whose steady state can be set against the exact one.
"""

from __future__ import annotations

import math
from dataclasses import replace
from functools import lru_cache

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from simulate.model import physics
from simulate.model.parameters import Motor, Parameters
from simulate.model.physics import Array, Surface, Wells
from simulate.solvers.fokker_planck import mechanics, register
from simulate.solvers.load_table import stall_bound
from simulate.solvers.steady_state import converged

TOLERANCE = 0.02
_AIM = 0.015  # leaves room for the strides at which rates are summed
_MAX_NODES = 8000
_DRAWS = 241


def default_step(parameters: Parameters) -> float:
    """The longest step, of a falling series, whose bias is within the aim."""
    motor = parameters.motor
    force = _in_register(motor) * physics.steepest_slope(motor) / motor.period
    dt = motor.friction / max(force**2 / 7, 2 / (0.02 * motor.period) ** 2)
    dt = min(dt, 0.002 / fastest_rate(parameters), 0.005 / linkage_rate(parameters, rotor=True))
    for _ in range(24):
        dt = float(f"{dt:.2g}")
        if max(map(abs, step_bias(parameters, dt))) <= _AIM:
            break
        dt *= 0.82
    return dt


def step_warning(parameters: Parameters, dt: float) -> str | None:
    """How wrong a step may make the result, if by more than the tolerance."""
    speed, switching = step_bias(parameters, dt)
    unresolved = dt * max(fastest_rate(parameters), linkage_rate(parameters, rotor=True))
    if max(abs(speed), abs(switching), unresolved) <= TOLERANCE:
        return None
    text = f"the speed may be wrong by {speed:+.1%} and the switching rate by {switching:+.1%}"
    if unresolved > TOLERANCE:
        text += f", and the fastest hops, switches or twists by {unresolved:.0%}"
    return f"dt = {dt:g} s is too coarse: {text}. Leave dt unset, or give a shorter one"


def step_bias(parameters: Parameters, dt: float) -> tuple[float, float]:
    """The worst relative errors of speed and switching rate over the loads that will occur.

    Several stators are judged by their largest group in register, which acts as one stator on
    a step longer by its size squared, with the others pushing from their power strokes.
    """
    motor, load, group = parameters.motor, parameters.load, _in_register(parameters.motor)
    shares = np.array([-0.5, 0, 0.5, 1])
    loads = np.array([load.torque]) if load.kind == "constant" else shares * stall_bound(motor)
    push = -physics.slope(Surface.of(motor), 1 - 1e-9) / motor.period * (motor.stators - group)
    single = mechanics(replace(motor, stators=1, stator_angles=None))
    errors = np.array([_bias(single, each, dt * group**2) for each in (loads - push) / group])
    speed, switching = errors[np.abs(errors).argmax(axis=0), [0, 1]]
    return float(speed), float(switching)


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


def _in_register(motor: Motor) -> int:
    """The most stators that meet a barrier together."""
    offsets, sizes = register(motor, False)
    apart = np.abs((offsets[:, None] - offsets + 0.25) % 0.5 - 0.25)
    return int(((apart < motor.barrier_position / 5) @ sizes).max())


@lru_cache(maxsize=256)
def _bias(motor: Motor, load: float, dt: float) -> tuple[float, float]:
    surface, mobility = Surface.of(motor), dt / (motor.friction * motor.period**2)
    kick = math.sqrt(2 * mobility)
    n = 200 * math.ceil(max(5 / kick, 400) / 200)
    if n > _MAX_NODES:
        # No lattice resolves such a step. Where one does, the bias follows this power of the
        # energy that the noise of a step climbs.
        bias = (kick * (physics.steepest_slope(motor) + abs(load) * motor.period) / 8) ** 4
        return bias, bias
    node = np.arange(n)
    phase = (node + 0.5) / n

    def drift(at: Array) -> Array:
        return -mobility * (physics.slope(surface, at) + load * motor.period)

    normal = np.linspace(-6, 6, _DRAWS)
    weight = np.exp(-(normal**2) / 2) / np.exp(-(normal**2) / 2).sum()
    # Sharing a landing between two nodes adds variance, which is taken off the noise.
    noise = normal * math.sqrt(max(2 * mobility - 1 / (6 * n**2), mobility))
    # Starts spread over each cell by the golden ratio, since a kink may lie anywhere in it.
    start = phase[:, None] + ((np.arange(_DRAWS) * 0.618034) % 1 - 0.5) / n
    first = drift(start)
    move = (first + drift(start + first + noise)) / 2 + noise
    below, share = np.divmod(node[:, None] + move * n, 1)
    hop = -np.expm1(-physics.hop_rate(surface, phase) * dt)[:, None]
    targets = np.hstack((below, below + 1, node[:, None] + [0, n // 2])).astype(int) % n
    chances = np.hstack((weight * (1 - share), weight * share, -1 - hop, hop))
    change = sparse.csc_array(
        (chances.ravel(), (targets.ravel(), np.repeat(node, targets.shape[1]))), shape=(n, n)
    )
    factors, p = splu((1e-12 * sparse.eye_array(n) - change).tocsc()), np.ones(n)
    for _ in range(3):  # inverse iteration
        p = factors.solve(p)
        p /= p.sum()

    exact = converged(motor, load, False)[1]
    speed = p @ move @ weight * motor.period / dt
    switching = p @ np.exp(physics.switch_exponent(surface, phase))
    scale = max(abs(exact.speed), exact.diffusion / motor.period)  # the speed vanishes at stall
    return (speed - exact.speed) / scale, switching / exact.switching - 1
