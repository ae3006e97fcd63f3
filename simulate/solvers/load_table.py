"""Speed, diffusion and switching rate against load: all that averaging keeps of the rotor."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike
from scipy.interpolate import BSpline, make_interp_spline

from simulate.model import physics
from simulate.model.parameters import Motor, Parameters
from simulate.model.physics import Array, Wells
from simulate.solvers.fokker_planck import UnsolvableError, is_mirror_symmetric, mechanics
from simulate.solvers.steady_state import converged, speed_scale

_TOLERANCE = 1e-3  # of a spline at new loads, before they too become its knots


@dataclass(frozen=True, eq=False)
class LoadTable:
    """One rotor state, for loads within ±`limit`; beyond, the values at the ends.

    The load opposes the way that the state drives, and the speed (rad/s) is positive that way.
    `spline` gives speed, log diffusion and log switching rate per unit `prefactor`.
    """

    limit: float
    spline: BSpline
    prefactor: float

    def speed(self, load: ArrayLike) -> Array:
        return self._column(load, 0)

    def diffusion(self, load: ArrayLike) -> Array:
        return np.exp(self._column(load, 1))

    def switch_rate(self, load: ArrayLike) -> Array:
        return self.prefactor * np.exp(self._column(load, 2))

    def _column(self, load: ArrayLike, column: int) -> Array:
        return self.spline(np.clip(load, -self.limit, self.limit))[..., column]


def load_table(parameters: Parameters, cw: bool) -> LoadTable:
    """The table over every load that the filament can put on the motor."""
    motor = parameters.motor
    # In coarse steps, so that nearby filaments share one table.
    unit = 1.75 * max(stall_bound(motor), 1 / motor.period)
    limit = unit * 1.5 ** max(0, math.ceil(math.log(_largest_load(parameters) / unit, 1.5)))
    spline = _spline(mechanics(motor), cw and not is_mirror_symmetric(motor), limit)
    return LoadTable(limit, spline, physics.switch_prefactor(motor, cw))


def stall_bound(motor: Motor) -> float:
    """The torque at which the work of a step equals the free energy of its protons."""
    return motor.stators * motor.delta_g / motor.period


def _largest_load(parameters: Parameters) -> float:
    """Stall, with room for noise and for the energy that a jump can turn into twist."""
    wells = Wells.of(parameters)
    stiffest = wells.stiffnesses.max()
    driven = stall_bound(parameters.motor) ** 2 * stiffest / wells.stiffnesses.min()
    return math.sqrt(driven + 2 * stiffest * np.ptp(wells.depths)) + 12 * math.sqrt(stiffest)


@lru_cache(maxsize=64)
def _spline(motor: Motor, cw: bool, limit: float) -> BSpline:
    """Bisect the gaps between loads until the spline foretells the solver."""

    def solved(loads: Array) -> Array:
        values = np.array([converged(motor, load, cw)[1][:3] for load in loads])
        return np.column_stack((values[:, 0], np.log(values[:, 1:])))

    loads = np.linspace(-limit, limit, 13)
    values, trials = solved(loads), (loads[1:] + loads[:-1]) / 2
    for depth in range(8):
        new = solved(trials)
        error = np.abs(make_interp_spline(loads, values, k=5)(trials) - new)
        error[:, 0] /= speed_scale(motor, new[:, 0], np.exp(new[:, 1]))
        loads, order = np.unique(np.append(loads, trials), return_index=True)
        values = np.concatenate((values, new))[order]
        missed, quarter = trials[error.max(axis=1) > _TOLERANCE], limit / 24 / 2**depth
        if not missed.size:
            return make_interp_spline(loads, values, k=5)
        trials = np.concatenate((missed - quarter, missed + quarter))
    raise UnsolvableError(
        f"the steady state changes too abruptly near a load of {trials[0]:.3g} kT/rad to be "
        "tabulated; simulate with the metropolis engine"
    )
