"""The maximum of a mixed model's likelihood, by the BHHH method with secant corrections.

The outer product of the dwell times' scores is nearly the curvature, and costs nothing beyond the
gradient. It misleads for a small spread or a wrong shape, which the last few steps correct.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from renewal.arguments import Floats
from validation.within_cell.likelihood import Filtered
from validation.within_cell.mixed_model import MixedModel

_DIFFERENCE = 1e-5
_LONGEST_STEP = 1.0
_SHORTER = np.array([0.0, 0.5, 0.2, 0.05, 0.01])
_SECANTS = 4
_ITERATIONS = 60
# Of the log-likelihood: the estimates are then within a tenth of their errors of the maximum.
_TOLERANCE = 0.005
_ROUGH_TOLERANCE, _SHARE_OF_DEFICIT = 0.05, 0.05
# A climb that runs out of steps with no more than this to gain has not failed.
_LAST_GAIN = 1.0
# In standard errors.
_PROBE = 0.3


class MixedSolution(NamedTuple):
    """A point of a model. `scores` are the derivatives of each group's term."""

    model: MixedModel
    x: Floats
    filtered: Filtered
    scores: Floats
    converged: bool = False

    @property
    def value(self) -> float:
        return float(self.filtered.terms[:, 0].sum())

    @property
    def effects(self) -> Floats:
        return self.model.effects(self.x[None])[0]

    @property
    def covariance(self) -> Floats:
        """Of the log time scales of CW and CCW between cells."""
        return self.effects[[[0, 2], [2, 1]]]

    @property
    def outer_product(self) -> Floats:
        centred = self.scores - self.scores.mean(axis=0)
        return centred.T @ centred

    def criterion(self) -> float:
        """Schwarz's, the BIC."""
        events = np.count_nonzero(self.model.likelihood.table.ended)
        return -2 * self.value + self.x.size * math.log(events)


def evaluate(model: MixedModel, x: Floats) -> MixedSolution:
    steps = np.where(x + _DIFFERENCE > model.high, -_DIFFERENCE, _DIFFERENCE)
    filtered = model(np.vstack((x, x + np.diag(steps))))
    with np.errstate(invalid="ignore"):
        scores = (filtered.terms[:, 1:] - filtered.terms[:, :1]) / steps
    return MixedSolution(model, x, filtered, np.where(np.isfinite(scores), scores, 0))


def ascend(model: MixedModel, start: Floats, rival: float | None = None) -> MixedSolution:
    """Given the BIC of a `rival`, it climbs only until it is clear which of the two is better."""
    here = evaluate(model, np.clip(start, model.low, model.high))
    secants: list[tuple[Floats, Floats]] = []
    for _ in range(_ITERATIONS):
        gradient = here.scores.sum(axis=0)
        step = _bounded_step(here, gradient, _curvature(here, gradient, secants[-_SECANTS:]))
        tolerance = _TOLERANCE
        if rival is not None:
            tolerance = max(_ROUGH_TOLERANCE, _SHARE_OF_DEFICIT * (here.criterion() - rival) / 2)
        if (promised := gradient @ step / 2) < tolerance:
            return here._replace(converged=math.isfinite(here.value))
        step /= max(np.abs(step).max() / _LONGEST_STEP, 1)
        there = evaluate(model, here.x + step)
        if not there.value > here.value:
            # At a kink the gradient misleads, so each coordinate is also tried by itself.
            errors = np.diag(1 / np.sqrt(np.diag(here.outer_product) + _PROBE**-2))
            moves = np.vstack((_SHORTER[:, None] * step, _PROBE * errors, -_PROBE * errors))
            tried = np.clip(here.x + moves, model.low, model.high)
            values = model(tried).terms.sum(axis=0)
            if not values.max() > values[0] + tolerance:
                if not secants:
                    return here._replace(converged=math.isfinite(here.value))
                secants = []
                continue
            there = evaluate(model, tried[values.argmax()])
        secants.append((there.x - here.x, gradient - there.scores.sum(axis=0)))
        here = there
    return here._replace(converged=bool(promised < _LAST_GAIN))


def _curvature(
    here: MixedSolution, gradient: Floats, secants: Sequence[tuple[Floats, Floats]]
) -> Floats:
    # The 1 damps a coordinate on which the data are silent.
    diagonal, amplitudes = np.ones(gradient.size), here.model.amplitudes
    # Near an amplitude of 0 the scores vanish, but the curvature does not.
    size = here.x[amplitudes]
    diagonal[amplitudes] += np.maximum(-gradient[amplitudes] * size, 0) / (size**2 + 1e-6)
    curvature = here.outer_product + np.diag(diagonal)
    for step, change in secants:
        expected = curvature @ step
        if (bend := step @ expected) > 1e-12:
            # Powell's damping keeps the matrix positive.
            share = 1.0 if step @ change > 0.2 * bend else 0.8 * bend / (bend - step @ change)
            damped = share * change + (1 - share) * expected
            curvature += np.outer(damped, damped) / (step @ damped)
            curvature -= np.outer(expected, expected) / bend
    return curvature


def _bounded_step(here: MixedSolution, gradient: Floats, curvature: Floats) -> Floats:
    """Newton's. A coordinate that meets its bound stays there, and the rest adapt."""
    down, up = here.model.low - here.x, here.model.high - here.x
    held = ((down >= 0) & (gradient <= 0)) | ((up <= 0) & (gradient >= 0))
    step, share = np.zeros(gradient.size), np.zeros(gradient.size)
    while (free := ~held).any():
        pull = gradient[free] - curvature[np.ix_(free, held)] @ step[held]
        wanted = step.copy()
        wanted[free] = np.linalg.solve(curvature[np.ix_(free, free)], pull)
        if not (outside := free & ((wanted < down) | (wanted > up))).any():
            return wanted
        # Only as far as the first bound, so that the step still climbs.
        share[:] = np.inf
        share[outside] = (np.clip(wanted, down, up) - step)[outside] / (wanted - step)[outside]
        step += share.min() * (wanted - step)
        held[share.argmin()] = True
    return step
