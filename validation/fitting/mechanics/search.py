"""Climbing a likelihood whose every value costs a prediction, and measuring its curvature."""

from __future__ import annotations

import itertools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from renewal.arguments import Floats

_STEP = 0.01  # of a derivative: far above the lattice's noise, well below any feature
_LONGEST_MOVE = 0.7
_MOST_MOVES = 40
_NEGLIGIBLE_GAIN = 0.01  # in log-likelihood: a seventh of a standard error


class Point(NamedTuple):
    """The log-likelihood of each trace, and log k at each complete dwell time."""

    by_trace: Floats
    log_propensity: Floats

    @property
    def value(self) -> float:
        return float(self.by_trace.sum())


class Summit(NamedTuple):
    """`scores` has a row for each trace. `information` is Fisher's, Σ ∇log k ∇log kᵀ."""

    place: Floats
    value: float
    scores: Floats
    information: Floats
    converged: bool


# None stands for parameters that cannot be predicted.
Objective = Callable[[Floats], Point | None]


def climb(
    objective: Objective, place: Floats, here: Point, progress: Callable[[float], None]
) -> Summit:
    """Fisher scoring: a few moves suffice, where a derivative-free search takes hundreds."""
    for move in range(_MOST_MOVES):
        progress(1 - 0.75**move)
        scores, information, is_inside = _slopes(objective, place, here)
        summit = Summit(place, here.value, scores, information, False)
        # The ridge keeps a direction that the data do not see from running away.
        step = np.linalg.solve(information + 0.1 * np.eye(place.size), scores.sum(axis=0))
        gain = step @ scores.sum(axis=0) / 2
        if gain < _NEGLIGIBLE_GAIN:
            return summit._replace(converged=is_inside)
        step *= min(1, _LONGEST_MOVE / np.abs(step).max())
        if (better := _along(objective, place, here, step)) is None:
            return summit._replace(converged=is_inside and gain < 20 * _NEGLIGIBLE_GAIN)
        place, here = better
    return summit


def curvature(objective: Objective, summit: Summit) -> Floats:
    """Minus the Hessian, from steps of one standard error along the axes of the information."""
    sizes, axes = np.linalg.eigh(summit.information)
    steps = axes * np.maximum(sizes, _LONGEST_MOVE**-2) ** -0.5

    def fall(step: Floats) -> float:
        ends = [objective(summit.place + sign * step) for sign in (1, -1)]
        if ends[0] is None or ends[1] is None:
            return float(step @ summit.information @ step)
        return 2 * summit.value - ends[0].value - ends[1].value

    scaled = np.diag([fall(step) for step in steps.T])
    for i, j in itertools.combinations(range(sizes.size), 2):
        both = fall(steps[:, i] + steps[:, j])
        scaled[i, j] = scaled[j, i] = (both - scaled[i, i] - scaled[j, j]) / 2
    back = np.linalg.inv(steps)
    return back.T @ scaled @ back


def _slopes(objective: Objective, place: Floats, here: Point) -> tuple[Floats, Floats, bool]:
    scores, gradients, is_inside = [], [], True
    for step in _STEP * np.eye(place.size):
        up, down = objective(place + step), objective(place - step)
        width = _STEP * (2 if up and down else 1)
        is_inside &= bool(up and down)
        up, down = up or here, down or here
        scores.append((up.by_trace - down.by_trace) / width)
        gradients.append((up.log_propensity - down.log_propensity) / width)
    return np.transpose(scores), np.inner(gradients, gradients), is_inside


def _along(
    objective: Objective, place: Floats, here: Point, step: Floats
) -> tuple[Floats, Point] | None:
    """A higher point along `step`: further while that pays, or else nearer."""
    best = None
    for scale in (1.0, 2.0, 4.0, 8.0):
        if scale * np.abs(step).max() > 1.001 * _LONGEST_MOVE:
            break
        there = objective(place + scale * step)
        if there is None or there.value <= here.value:
            break
        best, here = (place + scale * step, there), there
    for scale in () if best else (0.4, 0.15, 0.04, 0.01):
        there = objective(place + scale * step)
        if there is not None and there.value > here.value:
            return place + scale * step, there
    return best
