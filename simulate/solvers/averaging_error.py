"""Whether the rotor may be averaged over: the first-order errors of doing so."""

from __future__ import annotations

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.integrate import cumulative_trapezoid
from scipy.interpolate import make_interp_spline

from simulate.model import physics
from simulate.model.parameters import Motor, Parameters
from simulate.model.physics import Wells
from simulate.solvers.fokker_planck import UnsolvableError, mechanics, state_index, unfold
from simulate.solvers.load_table import LoadTable, load_table
from simulate.solvers.steady_state import converged, speed_scale

TOLERANCE = 0.02
_STATES = (False, True)
_MANY_STATORS = 4


class AveragingFailure(NamedTuple):
    """`jammed` says that the cause is the number of rigid stators."""

    reason: str
    remedy: str
    jammed: bool


def averaging_failure(parameters: Parameters) -> AveragingFailure | None:
    """Why the averaged model does not describe these parameters, or None if it does."""
    stators, reason = parameters.motor.stators, _reason(parameters)
    if reason is None:
        return None
    if stators < _MANY_STATORS:
        return AveragingFailure(reason, "Simulate with the metropolis or heun engine", False)
    return AveragingFailure(
        f"{stators} rigidly anchored stators jam one another, as those of a real motor do not",
        f"For a real motor, set lab.stators={stators} in place of motor.stators: the [lab] "
        "section scales the torques of one stator, as the paper advises",
        True,
    )


def _reason(parameters: Parameters) -> str | None:
    motor, load = parameters.motor, parameters.load
    try:
        if load.kind == "constant":
            return _fast_switching(motor, load.torque, load.torque)
        # This spares the tables of many stators, which are slow to compute.
        if failure := _fast_switching(motor, 0.0, 0.0):
            return failure
        for cw in _STATES:
            table = load_table(parameters, cw)
            torque = switching_load(parameters, table)
            failure = _stiff_linkage(parameters, table, torque)
            if failure := failure or _fast_switching(motor, torque, -torque, (cw,)):
                return failure
    except UnsolvableError as error:
        return str(error)
    return None


def switching_load(parameters: Parameters, table: LoadTable) -> float:
    """The viscous load by which nine in ten motors have switched, winding up without noise."""
    loads = np.linspace(0, table.limit, 401)
    growth = np.max(parameters.filament.stiffness) * (
        table.speed(loads) - loads / parameters.load.friction
    )
    n = max(1, int(np.argmax(growth <= 0)))
    rates = table.switch_rate(loads[:n]) / np.maximum(growth[:n], 1e-30)
    hazard = cumulative_trapezoid(rates, loads[:n], initial=0)
    return float(loads[np.searchsorted(hazard, 2.3)])


def _stiff_linkage(parameters: Parameters, table: LoadTable, load: float) -> str | None:
    """The twist changes within one hop, and shakes faster than the rotor follows."""
    stiffness, half_step = Wells.of(parameters).stiffnesses.max(), parameters.motor.period / 2
    sensitivity = table.spline(load, nu=1)[2]
    # The factor 1/4 is from exact solutions for a rotor in a harmonic trap.
    error = stiffness * max(half_step**2 / 4, sensitivity**2 / 2)
    if error <= TOLERANCE:
        return None
    return (
        f"the linkage is stiff: at filament.stiffness={stiffness:g} one hop changes the torque by "
        f"{stiffness * half_step:.2g} kT/rad, and {_verdict('switching rate', error)}"
    )


def _fast_switching(
    motor: Motor, before: float, after: float, states: tuple[bool, ...] = _STATES
) -> str | None:
    """To first order in the switching rate, what averaging leaves out.

    Switches drain the phases at which they are likely faster than these refill. A rotor that
    has just switched is not yet in its new steady state: it may switch straight back, and it
    loses some of its travel. That loss counts only under an unchanging load, since it is nothing
    beside the travel that reverses a twist.
    """
    if not motor.switch_rate:
        return None
    for cw in states:
        drain, rebound, slip = _memory(mechanics(motor), before, after, cw)
        own, other = (physics.switch_prefactor(motor, state) for state in (cw, not cw))
        errors = {
            "switching rate": abs(drain) * own + abs(rebound) * max(own, other),
            "speed": abs(slip) * 2 / (1 / own + 1 / other) if before == after else 0.0,
        }
        for name, error in errors.items():
            if error > TOLERANCE:
                return (
                    f"switching is as fast as the stators relax: at a load of {before:.3g} kT/rad "
                    f"{_verdict(name, error)}"
                )
    return None


def _verdict(name: str, error: float) -> str:
    size = f"about {error:.1%}" if error < 0.5 else "more than half"
    return f"averaging would miss the {name} by {size}, where {TOLERANCE:.0%} is allowed"


@lru_cache(maxsize=256)
def _memory(motor: Motor, before: float, after: float, cw: bool) -> tuple[float, float, float]:
    """Per unit prefactor: the excess switches before and after one, and the share of speed lost."""
    grid, old = converged(motor, before, cw)
    flux = old.probability * grid.switching
    flux /= flux.sum()
    new_grid, new = converged(motor, after, not cw)
    phases, excess = unfold(new_grid, new.excess)
    mirrored = np.abs((new_grid.slots[:, None] + grid.slots + 0.5) % 1 - 0.5).argmin(axis=1)
    landing = make_interp_spline(phases, excess, k=1)((motor.mirror_offset - grid.edges[:-1]) % 1)
    drain, forgone = np.tensordot(flux, old.excess)
    rebound, lead = np.tensordot(flux, landing[:, state_index(grid.counts[:, mirrored])])
    slip = (forgone - lead) * old.switching / speed_scale(motor, old.speed, old.diffusion)
    return float(drain), float(rebound), float(slip)
