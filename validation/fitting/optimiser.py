"""Levenberg-Marquardt within bounds, for many starts or data sets at once.

SciPy's optimisers take one problem at a time. A fit solves hundreds of small ones, whose cost
would then lie in the calls.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from renewal import InputError, Propensity
from renewal.arguments import Floats
from validation.fitting.problem import Problem

_DIFFERENCE = 1e-6
_LONGEST_STEP = 1.5
_DAMPINGS = np.array([0.03, 1.0, 30.0])
_LEAST_DAMPING, _MOST_DAMPING = 1e-7, 1e3
# In log-likelihood: for a result, and for a start or a comparison of shapes.
PRECISELY, ROUGHLY = 1e-5, 5e-3
_KEPT, _FIRST_STEPS = 4, 10
# In log-likelihood. No resampled data set would prefer such a maximum.
_FAR_BEHIND = 20
Rows = NDArray[np.intp] | slice


class Optimum(NamedTuple):
    """One row per start: the coordinates reached, and the log-likelihood there."""

    x: Floats
    value: Floats
    converged: NDArray[np.bool_]

    def take(self, rows: Rows) -> Optimum:
        return Optimum(self.x[rows], self.value[rows], self.converged[rows])


class Solution(NamedTuple):
    """The local maxima of a problem, the highest first."""

    problem: Problem
    optima: Optimum

    @property
    def values(self) -> list[Floats]:
        """The best parameters of each slot."""
        return [rows[0] for rows in self.problem.space.unpack(self.optima.x[:1])]

    @property
    def distributions(self) -> list[Propensity]:
        pairs = zip(self.problem.space.slots, self.values, strict=True)
        return [slot.shape.law(values) for slot, values in pairs]

    def criterion(self, events: int) -> float:
        """Schwarz's, the BIC."""
        return -2 * float(self.optima.value[0]) + self.optima.x.shape[1] * math.log(events)


def climb(problem: Problem, starts: Floats, tolerance: float = PRECISELY) -> Solution:
    """Every start gets a few steps, and the most promising get as many as they need."""
    if len(starts) > _KEPT:
        starts = _distinct(
            problem, maximise(problem, starts, tolerance=0.02, iterations=_FIRST_STEPS)
        ).x
    optima = _distinct(problem, maximise(problem, starts, tolerance=tolerance, race=True))
    if not np.isfinite(optima.value[0]):
        raise InputError(
            "the shape gives no distribution with these fixed values and bounds (the weights of a "
            "mixture, for one, may sum to 1 at most); loosen them"
        )
    return Solution(problem, optima)


def _distinct(problem: Problem, optima: Optimum) -> Optimum:
    x = problem.space.pack(problem.space.unpack(optima.x))
    kept: list[int] = []
    for i in np.argsort(-optima.value, kind="stable"):
        if not kept or (np.abs(x[kept] - x[i]).max(axis=1, initial=0) > 0.1).all():
            kept.append(int(i))
    return optima.take(np.array(kept[:_KEPT]))


def maximise(
    problem: Problem,
    start: Floats,
    data: Floats | None = None,
    *,
    tolerance: float = PRECISELY,
    iterations: int = 300,
    box: tuple[Floats, Floats] | None = None,
    race: bool = False,
) -> Optimum:
    """Climb from each row of `start` until the log-likelihood gains less than `tolerance`.

    In a `race`, a row gives up once it is far behind the best and too slow to catch up.
    """
    low, high = (
        np.broadcast_to(b, start.shape) for b in box or (problem.space.low, problem.space.high)
    )
    data = np.broadcast_to(
        problem.data if data is None else data, (len(start), *problem.data.shape[1:])
    )
    x = np.clip(start, low, high)
    with np.errstate(all="ignore"):
        distinct, copies = _distinct_rows(x)
        features = problem.features(x[distinct])[copies]
        value = problem.value(features, data)
        damping, stalls = np.full(len(x), 0.03), np.zeros(len(x), dtype=int)
        converged = np.isfinite(value)
        rows = np.flatnonzero(converged & (x.shape[1] > 0))
        for iteration in range(iterations):
            if not rows.size:
                break
            here, own, box = x[rows], data[rows], (low[rows], high[rows])
            gradient, curvature = derivatives(problem, here, features[rows], own, box[1])
            dampings = damping[rows] * _DAMPINGS[:, None]
            trials = here + _steps(gradient, curvature, dampings, box[0] - here, box[1] - here)
            tried = problem.features(trials.reshape(-1, x.shape[1])).reshape(
                _DAMPINGS.size, rows.size, -1
            )
            values = np.array([problem.value(each, own) for each in tried])
            best = values.argmax(axis=0), np.arange(rows.size)
            gain = values[best] - value[rows]
            moved = gain > 0
            for state, new in (x, trials), (features, tried), (value, values):
                state[rows[moved]] = new[best][moved]
            damping[rows] = np.maximum(
                np.where(moved, dampings[best], 1e3 * damping[rows]), _LEAST_DAMPING
            )
            stalls[rows] = np.where(gain < tolerance, stalls[rows] + moved, 0)
            promised = np.abs(np.einsum("ij,ij->i", gradient, trials[0] - here))
            done = (promised < tolerance) & (dampings[0] < 0.01)
            if race and iteration >= _FIRST_STEPS:
                lost = moved & (value.max() - value[rows] > _FAR_BEHIND + gain * iterations)
                converged[rows[lost]] = False
                done |= lost
            rows = rows[~(done | (stalls[rows] > 1) | (damping[rows] > _MOST_DAMPING * 30))]
    converged[rows] = False
    return Optimum(x, value, converged)


def derivatives(
    problem: Problem, x: Floats, features: Floats, data: Floats, high: Floats
) -> tuple[Floats, Floats]:
    """The gradient, and the Gauss-Newton approximation to minus the Hessian."""
    size = x.shape[1]
    step = np.where(x + _DIFFERENCE > high, -_DIFFERENCE, _DIFFERENCE)
    # The fits of a bootstrap start from few points, and share the Jacobians there.
    distinct, copies = _distinct_rows(x)
    shifted = x[distinct, None, :] + step[distinct, :, None] * np.eye(size)
    jacobian = problem.features(shifted.reshape(-1, size)).reshape(len(shifted), size, -1)[copies]
    jacobian -= features[:, None, :]
    slope, weight = problem.slopes(features, data)
    gradient = (jacobian @ slope[:, :, None])[:, :, 0] / step
    curvature = (jacobian * weight[:, None, :]) @ jacobian.transpose(0, 2, 1)
    curvature /= step[:, :, None] * step[:, None, :]
    return np.where(np.isfinite(gradient), gradient, 0), np.where(
        np.isfinite(curvature), curvature, 0
    )


def _distinct_rows(x: Floats) -> tuple[Rows, Rows]:
    """Indices such that x[distinct][copies] is x."""
    first: dict[bytes, int] = {}
    same = [first.setdefault(row.tobytes(), i) for i, row in enumerate(x)]
    if len(first) == len(x):
        return slice(None), slice(None)
    distinct, copies = np.unique(same, return_inverse=True)
    return distinct, copies


def _steps(
    gradient: Floats, curvature: Floats, dampings: Floats, down: Floats, up: Floats
) -> Floats:
    """One step per damping. A coordinate that meets its bound stays there, and the rest adapt."""
    identity = np.eye(gradient.shape[1])
    # The 1 damps a coordinate on which the data are silent.
    scale = np.einsum("ijj->ij", curvature) + 1
    matrix = curvature + (dampings[:, :, None] * scale)[..., None] * identity
    held = ((down >= 0) & (gradient <= 0)) | ((up <= 0) & (gradient >= 0))
    held, step = np.broadcast_to(held, matrix.shape[:-1]), np.zeros(matrix.shape[:-1])
    for _ in range(3):
        system = np.where(held[..., None], identity, matrix)
        wanted = np.linalg.solve(system, np.where(held, step, gradient)[..., None])[..., 0]
        wanted = np.where(held, step, wanted)
        step = np.minimum(np.maximum(wanted, down), up)
        if not (stopped := step != wanted).any():
            break
        held = held | stopped
    return step / np.maximum(np.abs(step).max(axis=-1, keepdims=True) / _LONGEST_STEP, 1)
