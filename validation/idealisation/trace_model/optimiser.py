"""Partitioned quasi-Newton ascent of the trace likelihood.

Each trace keeps its own Hessian, in the shared and in its own parameters (Griewank and Toint), so
the cost is linear in the number of traces. The Hessians start as those of a known path, which
makes the first step one of EM, and BFGS then learns how much the noise takes away.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from renewal.arguments import Floats
from validation.idealisation.trace_model.likelihood import Expectation, TraceLikelihood
from validation.idealisation.trace_model.observation import CORRELATION, OWN
from validation.idealisation.trace_model.scaled_trace import LEAST_NOISE

# Each level stays on its side of the first guess's middle, so that they cannot swap.
_OWN_LOW = np.array([-np.inf, 0.01, math.log(LEAST_NOISE), math.log(LEAST_NOISE), -0.95])
_OWN_HIGH = np.array([-0.01, np.inf, np.inf, np.inf, 0.98])
_LONGEST_STEP, _LONGEST_OWN_STEP = 1.0, 0.5
_LEAST_DAMPING, _MOST_DAMPING = 0.05, 1e9
_DIFFERENCE = 1e-4
# The least share of the information of a known path that noise is taken to leave.
_LEAST_KEPT = 1e-3


class TraceOptimum(NamedTuple):
    """`curvature` is minus each trace's Hessian, as far as the search has learnt it."""

    at: Expectation
    curvature: Floats
    converged: bool


def maximise(
    likelihood: TraceLikelihood,
    at: Expectation,
    curvature: Floats | None = None,
    *,
    tolerance: float = 2e-3,
    iterations: int = 150,
    trusted: bool = False,
) -> TraceOptimum:
    """Climb until a step promises less than `tolerance`.

    If the `curvature` is `trusted`, that last step is taken too, without another pass.
    """
    curvature = at.information if curvature is None else curvature
    damping = 1.0
    for _ in range(iterations):
        x, own = _next_point(likelihood, at, curvature, damping)
        step = np.hstack((np.tile(x - at.x, (len(own), 1)), own - at.own))
        if (
            abs(gain := float(np.vdot(step, at.gradient)) / 2) < tolerance
            or damping > _MOST_DAMPING
        ):
            if trusted:
                at = at._replace(x=x, own=own, log_likelihood=at.log_likelihood + gain)
            return TraceOptimum(at, curvature, True)
        trial = likelihood(x, own)
        if trial is not None:
            curvature = _updated(curvature, step, at.gradient - trial.gradient)
        if trial is not None and trial.log_likelihood > at.log_likelihood:
            at, damping = trial, max(damping / 4, _LEAST_DAMPING)
        else:
            damping = max(6 * damping, 0.6 * gain / np.vdot(step, step))
    return TraceOptimum(at, curvature, False)


def free_own(likelihood: TraceLikelihood, at: Expectation) -> NDArray[np.bool_]:
    """Which of each trace's own parameters may move."""
    free = ~_is_pressed(at.own, at.gradient[:, -OWN:], _OWN_LOW, _OWN_HIGH)
    free[:, CORRELATION] &= likelihood.noise.correlated
    return free


def own_response(curvature: Floats, free: NDArray[np.bool_], damping: float) -> Floats:
    """The inverse of each trace's curvature in its own free parameters, and 0 for the others."""
    both = free[:, :, None] & free[:, None, :]
    return np.linalg.inv(curvature[:, -OWN:, -OWN:] * both + damping * np.eye(OWN)) * both


def _next_point(
    likelihood: TraceLikelihood, at: Expectation, curvature: Floats, damping: float
) -> tuple[Floats, Floats]:
    """A damped Newton step. The traces' own parameters are eliminated first (Schur complement)."""
    n, (_, low, high) = at.x.size, likelihood.family
    inverse = own_response(curvature, free_own(likelihood, at), damping)
    coupling, own_gradient = curvature[:, :n, n:], at.gradient[:, n:, None]
    matrix = (curvature[:, :n, :n] - coupling @ inverse @ coupling.transpose(0, 2, 1)).sum(axis=0)
    matrix += damping * np.eye(n)
    gradient = (at.gradient[:, :n] - (coupling @ inverse @ own_gradient)[..., 0]).sum(axis=0)
    step, held = np.zeros(n), _is_pressed(at.x, gradient, low, high)
    for _ in range(n):
        # A coordinate that meets its bound stays there, and the rest adapt.
        system = np.where(held[:, None], np.eye(n), matrix)
        wanted = np.linalg.solve(system, np.where(held, step, gradient))
        wanted /= max(np.abs(wanted).max() / _LONGEST_STEP, 1)
        step = np.clip(wanted, low - at.x, high - at.x)
        if not (stopped := ~held & (step != wanted)).any():
            break
        held |= stopped
    own = (inverse @ (own_gradient - (step @ coupling)[..., None]))[..., 0]
    own /= np.maximum(np.abs(own).max(axis=1, keepdims=True) / _LONGEST_OWN_STEP, 1)
    return at.x + step, np.clip(at.own + own, _OWN_LOW, _OWN_HIGH)


def _is_pressed(x: Floats, gradient: Floats, low: Floats, high: Floats) -> NDArray[np.bool_]:
    return ((x <= low + 1e-9) & (gradient <= 0)) | ((x >= high - 1e-9) & (gradient >= 0))


def _updated(curvature: Floats, step: Floats, change: Floats) -> Floats:
    """BFGS for each trace, with Powell's damping, which keeps it positive."""
    expected = np.einsum("ijk,ik->ij", curvature, step)
    along = np.maximum(np.einsum("ij,ij->i", step, expected), 1e-100)[:, None]
    found = np.einsum("ij,ij->i", step, change)[:, None]
    trust = 0.9 * along / np.maximum(along - found, 0.9 * along)
    change = trust * change + (1 - trust) * expected
    gained = change / np.sqrt(np.maximum(trust * found + (1 - trust) * along, 1e-100))
    lost = expected / np.sqrt(along)
    return curvature + gained[:, :, None] * gained[:, None] - lost[:, :, None] * lost[:, None]


def observed_curvature(likelihood: TraceLikelihood, at: Expectation) -> Floats:
    """Minus each trace's Hessian, from differences of the exact gradient.

    The Jacobian of the steps is held, as in the Gauss-Newton method, since a knot's has kinks.
    """
    n, jacobian = at.x.size, at.jacobian[likelihood.frame_rates[1]]

    def gradient(point: Expectation) -> Floats:
        pull = likelihood.by_trace(likelihood.pull(point.steps, point.counts))
        return np.hstack((np.einsum("ijk,ik->ij", jacobian, pull), point.gradient[:, n:]))

    here, columns = gradient(at), at.information.copy()
    for i in range(n + OWN - (not likelihood.noise.correlated)):
        step = np.zeros(n + OWN)
        upwards = i >= n or at.x[i] + _DIFFERENCE < likelihood.family.high[i]
        step[i] = _DIFFERENCE if upwards else -_DIFFERENCE
        if moved := likelihood(at.x + step[:n], at.own + step[n:]):
            columns[..., i] = (here - gradient(moved)) / step[i]
    if not likelihood.noise.correlated:
        columns[:, -1] = at.information[:, -1]
    return (columns + columns.transpose(0, 2, 1)) / 2


def made_positive(curvature: Floats, known: Floats) -> Floats:
    """In every direction, by some share of the information of a `known` path."""
    root = np.linalg.cholesky(known + np.eye(known.shape[-1]) * (1e-2 + 1e-12 * known))
    inverse = np.linalg.inv(root)
    shares, axes = np.linalg.eigh(inverse @ curvature @ inverse.swapaxes(-1, -2))
    axes = root @ axes
    return axes * np.maximum(np.abs(shares), _LEAST_KEPT)[..., None, :] @ axes.swapaxes(-1, -2)
