"""How the motors that have not yet switched change with the time since their last reversal."""

from __future__ import annotations

from functools import cache

import numpy as np

from renewal import InputError
from simulate.model.physics import Array
from simulate.solvers.prediction.markov_chain import Run, Solver

# The (1, 2) Padé approximant of exp(-x) is 2 Re[residue / (x + pole)]: third order, and it
# damps the stiffest modes completely.
_POLE = 2 + 2**0.5 * 1j
_RESIDUE = -1 + 5 / 2**0.5 * 1j

_DENSITY_TOLERANCE = 3e-3  # error of one step, as a share of the surviving probability
_CURVATURE_TOLERANCE = 8e-3  # how far log k may bend away from a line over two knots
_LAST_SURVIVAL = 1e-10
_MOST_KNOTS = 20_000


def evolve(run: Run, entry: Array, mean: float) -> tuple[Array, Array]:
    """Ages, and at each the survivors' mean switching rate, load and speed (rows).

    Steps are short enough that the first, the propensity, is linear between the ages.
    """
    observables = np.array([run.switch_rate, run.load, run.speed_hz])

    @cache
    def solver(step: float) -> Solver:
        return run.decay.solver(_POLE / step)

    def advance(density: Array, step: float) -> Array:
        # The floor keeps the far tails out of the slow subnormal range.
        return 2 * (_RESIDUE / step * solver(step)(density + 1e-100)).real

    # Steps differ by powers of two, so that a few factorisations serve them all.
    step = shortest = min(mean, 1 / run.matrix.diagonal().max()) / 4
    density, survival = entry, 1.0
    ages, means = [0.0], [observables @ entry]
    while survival > _LAST_SURVIVAL:
        middle = advance(density, step)
        end = advance(middle, step)
        kept = end.sum()
        halfway, after = observables @ middle / middle.sum(), observables @ end / kept
        bend = abs(halfway[0] - (means[-1][0] + after[0]) / 2) / max(halfway[0], 1e-4 / mean)
        error = np.abs(end - advance(density, 2 * step)).sum() / abs(kept)
        # Doubling the step multiplies the bend by 4 and the error by 16.
        excess = max((bend / _CURVATURE_TOLERANCE) ** 0.5, (error / _DENSITY_TOLERANCE) ** 0.25)
        if excess > 1 and step > shortest:
            step /= 2
            continue
        ages += [ages[-1] + step, ages[-1] + 2 * step]
        means += [halfway, after]
        density, survival = end / kept, survival * kept
        if excess < 0.45:
            step *= 2
        if len(ages) > _MOST_KNOTS:
            raise InputError(
                f"the propensity needs more than {_MOST_KNOTS} knots; simulate this motor instead"
            )
    return np.array(ages), np.array(means).T
