"""The motor's steady state under a constant load, and its torque-speed curve."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike

from renewal import InputError
from simulate.model import physics
from simulate.model.parameters import Motor, number
from simulate.model.physics import Array, Surface
from simulate.solvers.fokker_planck import (
    PhaseGrid,
    RotorSolution,
    UnsolvableError,
    make_grid,
    mechanics,
    same_register,
    solve,
    unfold,
)

# Two grids that differ by this much extrapolate to about its square.
_AGREEMENT = 0.02


@dataclass(frozen=True, eq=False)
class SteadyState:
    """A rotor that is held in one state under a constant load, as `steady_state` returns it.

    Attributes
    ----------
    torque : float
        The load, in kT/rad.
    cw : bool
        Whether the state is CW.
    speed_hz : float
        Turns per second, positive the way that the state drives.
    diffusion : float
        The rotor's effective diffusion coefficient, in rad²/s.
    switch_rate : float
        The mean rate of leaving the state, in 1/s.
    equilibrium_speed_hz : float or None
        The paper's equilibrium approximation to the speed. It is None for several stators.
    angle : ndarray
        Rotor angles over one period, in rad.
    density : ndarray
        The probability density P(θ) at each angle, per rad.
    stator_density : ndarray
        The same, given that the first stator is in conformation 0.

    Examples
    --------
    >>> import numpy as np
    >>> from simulate import Motor, steady_state
    >>> state = steady_state(Motor(), 0)
    >>> round(state.speed_hz), round(float(np.trapezoid(state.density, state.angle)), 3)
    (292, 1.0)
    """

    torque: float
    cw: bool
    speed_hz: float
    diffusion: float
    switch_rate: float
    equilibrium_speed_hz: float | None
    angle: Array = field(repr=False)
    density: Array = field(repr=False)
    stator_density: Array = field(repr=False)


def steady_state(motor: Motor, torque: float, *, cw: bool = False) -> SteadyState:
    """Solve the Fokker-Planck equation of rotor and stators under a constant load.

    Parameters
    ----------
    motor : Motor
        The motor.
    torque : float
        The load in kT/rad. A positive one opposes the motor, and a negative one assists.
    cw : bool
        Whether the rotor is held in CW, rather than in CCW.

    Returns
    -------
    SteadyState

    Raises
    ------
    InputError
        If too many stators are out of register, or the solution does not converge.

    Examples
    --------
    >>> from simulate import Motor, steady_state
    >>> state = steady_state(Motor(), 40)
    >>> round(state.speed_hz, 1), round(state.switch_rate, 2)
    (76.4, 1.67)
    """
    if not isinstance(motor, Motor):
        raise InputError(f"the motor is a {type(motor).__name__}; give a Motor (parameters.motor)")
    torque = number("the torque", torque)
    grid, solution = converged(motor, torque, cw)
    phases, density = unfold(grid, solution.probability / grid.volumes[:, None])
    densities = np.array([density.sum(axis=1), density @ grid.counts[:, 0]])

    origin = physics.rotor_phase(motor, 0.0, cw) + physics.stator_offsets(motor, cw)[0]
    places = (physics.direction(cw) * (phases - origin)) % 1
    periods = np.unique(np.append(places, [0, 1]).round(12))
    angle = periods * motor.period
    densities = np.array([np.interp(periods, places, row, period=1) for row in densities])
    densities /= np.trapezoid(densities, angle)[:, None]
    return SteadyState(
        torque,
        cw,
        solution.speed / (2 * math.pi),
        solution.diffusion,
        solution.switching * physics.switch_prefactor(motor, cw),
        _equilibrium_speed_hz(motor, torque) if motor.stators == 1 else None,
        angle,
        *densities,
    )


def torque_speed(motor: Motor, torques: ArrayLike, *, cw: bool = False) -> tuple[SteadyState, ...]:
    """Solve for the torque-speed curve.

    Parameters
    ----------
    motor : Motor
        The motor.
    torques : array_like
        Constant loads, in kT/rad.
    cw : bool
        Whether the rotor is held in CW, rather than in CCW.

    Returns
    -------
    tuple of SteadyState
        One for each load.

    Raises
    ------
    InputError
        As `steady_state` does.

    Examples
    --------
    >>> from simulate import Motor, torque_speed
    >>> [round(state.speed_hz) for state in torque_speed(Motor(), [0, 20, 40])]
    [292, 235, 76]
    """
    return tuple(steady_state(motor, torque, cw=cw) for torque in np.ravel(torques).tolist())


def converged(motor: Motor, torque: float, cw: bool) -> tuple[PhaseGrid, RotorSolution]:
    """Halve the grid's spacing until two solutions agree, and extrapolate to none (Richardson)."""
    return _converged(mechanics(motor), torque, cw and not same_register(motor))


@lru_cache(maxsize=8)
def _converged(motor: Motor, torque: float, cw: bool) -> tuple[PhaseGrid, RotorSolution]:
    coarse = None
    make_grid(motor, cw, 1)  # refuse a motor that is too large before any work
    for refinement in range(7):
        grid = make_grid(motor, cw, refinement)
        try:
            with np.errstate(all="ignore"):
                solution = solve(grid, torque)
                fine = np.array([solution.speed, *np.log(solution[1:3])])
        except np.linalg.LinAlgError:
            break
        if not np.isfinite(fine).all():
            break
        scale = [speed_scale(motor, solution.speed, solution.diffusion), 1, 1]
        if coarse is not None and np.all(np.abs(fine - coarse) / scale < _AGREEMENT):
            speed, *logs = (fine + (fine - coarse) / 3).tolist()
            return grid, RotorSolution(speed, math.exp(logs[0]), math.exp(logs[1]), *solution[3:])
        coarse = fine
    raise UnsolvableError(
        f"the steady state at a load of {torque:g} kT/rad does not converge: the rotor is all but "
        "locked, or the load is extreme. Move the load or the motor towards the defaults"
    )


def speed_scale(motor: Motor, speed: ArrayLike, diffusion: ArrayLike) -> Array:
    """What an error in speed is measured against; near stall, a share of the gross hop flux."""
    return np.abs(speed) + np.asarray(diffusion) / motor.period


def _equilibrium_speed_hz(motor: Motor, torque: float) -> float:
    """Half a period for each net hop, with the rotor Boltzmann distributed in one tilted well."""
    surface, n = Surface.of(motor), 20_000
    phase = motor.barrier_position + (np.arange(n) + 0.5) / n  # from one barrier top to the next
    tilted = physics.energy(surface, phase) + torque * motor.period * phase
    forward, backward, exponent = physics.hop_terms(surface, phase)
    net = np.average((forward - backward) * np.exp(exponent), weights=np.exp(tilted.min() - tilted))
    return float(net / (2 * motor.teeth))
