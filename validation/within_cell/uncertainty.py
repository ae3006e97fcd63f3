"""The covariance of a fit within cells, from the curvature and the scatter of the cells' scores."""

from __future__ import annotations

import numpy as np

from renewal.arguments import Floats
from validation.estimates.resampling_unit import student_spread
from validation.fitting.options import FEWEST_RESAMPLES
from validation.within_cell.optimiser import MixedSolution
from validation.within_cell.selection import is_intricate

# A coordinate on which the data are silent gets the standard deviation 3, a factor of 400 each way.
_SILENT = 1 / 9
# The longest steps of the finite differences.
_STEP, _AMPLITUDE_STEP = 0.2, 0.03
# A curvature this far below the outer product of the scores is a failure of the differences.
_LEAST_CURVATURE = 0.05
_MOST_LEVERAGE = 0.75
# A draw is absurd if it loses this much more log-likelihood than twice what the curvature predicts.
_ABSURD = 10


def covariance(solution: MixedSolution, by_cells: bool) -> tuple[Floats, Floats]:
    """Of the coordinates, such that 1.96 standard deviations make a 95% CI; and the curvature.

    `by_cells` asks for the sandwich estimate, which holds also if the cells differ in shape or do
    not scatter normally. Few cells understate it, and the more so the fewer of them carry an
    estimate: all count alike for a mean, but the fast ones for a shape. Each such direction gets
    its own correction for leverage and its own Student's t, as Bell and McCaffrey's method has.
    """
    model, gradient = solution.model, solution.scores.sum(axis=0)
    # Where a bound stops the climb, the likelihood falls by its slope.
    at_bound = (solution.x <= model.low) | (solution.x >= model.high)
    prior = np.diag(_SILENT + at_bound * gradient**2)
    curvatures, curvature = _curvatures(solution, prior)
    inverse = np.linalg.inv(curvature).astype(float)
    own = model.typical
    if not (by_cells and own.stop):
        return inverse, curvature
    scores = model.likelihood.by_cell(solution.scores)
    influence = (scores - scores.mean(axis=0)) @ inverse
    root = np.linalg.cholesky(curvature[own, own])
    whiten = np.linalg.inv(root)
    shares = whiten @ curvatures[:, own, own] @ whiten.T
    axes = np.linalg.eigh((shares @ shares).sum(axis=0))[1]
    leverage = np.maximum(np.einsum("jk,ijl,lk->ik", axes, shares, axes), 0) + 1e-9
    leverage /= leverage.sum(axis=0)
    freedom = np.maximum(1 / (leverage**2).sum(axis=0) - 1, 2)
    along = influence[:, own] @ root @ axes / np.sqrt(1 - np.minimum(leverage, _MOST_LEVERAGE))
    influence[:, own] = (along * student_spread(freedom)) @ axes.T @ whiten
    result = influence.T @ influence + inverse @ prior @ inverse
    # Too few cells measure the scatter of a squared amplitude's scores, so it keeps the curvature.
    effects = slice(own.stop, None)
    result[effects], result[:, effects] = 0, 0
    result[effects, effects] = inverse[effects, effects]
    return result, curvature


def _curvatures(solution: MixedSolution, prior: Floats) -> tuple[Floats, Floats]:
    """Minus the Hessian of each cell's log-likelihood, and their sum with `prior`, made positive.

    The differences span about a standard error, which smooths over the kinks of a shape.
    """
    model, size = solution.model, solution.x.size
    limits = np.full(size, _STEP)
    limits[model.amplitudes] = _AMPLITUDE_STEP
    limits = np.minimum(limits, (model.high - model.low) / 8)
    guess = solution.outer_product + prior
    # Along these axes no weak curvature is the difference of two strong ones.
    steps = np.zeros((size, size))
    for block in model.typical, slice(model.typical.stop, None):
        strengths, axes = np.linalg.eigh(guess[block, block] * np.outer(*[limits[block]] * 2))
        steps[block, block] = (axes / np.sqrt(strengths + 1)).T * limits[block]
    first, second = np.triu_indices(size, 1)
    moves = np.vstack((steps, steps[first] + steps[second]))
    reach = np.abs(moves).max(axis=0, initial=0)
    centre = np.clip(solution.x, model.low + reach, model.high - reach)
    terms = model.likelihood.by_cell(model(centre + np.vstack((0 * centre, moves, -moves))).terms)
    with np.errstate(invalid="ignore"):
        drops = 2 * terms[:, :1] - terms[:, 1 : 1 + len(moves)] - terms[:, 1 + len(moves) :]
    if not np.isfinite(drops).all():  # The weights of a mixture are about to exceed 1.
        shares = model.likelihood.by_cell(np.ones(len(solution.scores))) / len(solution.scores)
        return shares[:, None, None] * guess, guess
    bends = drops[:, :size, None] * np.eye(size)
    cross = (drops[:, size:] - drops[:, first] - drops[:, second]) / 2
    bends[:, first, second] = bends[:, second, first] = cross
    back = np.linalg.inv(steps)
    curvatures = back @ bends @ back.T
    root = np.linalg.cholesky(guess)
    whiten = np.linalg.inv(root)
    strengths, axes = np.linalg.eigh(whiten @ (curvatures.sum(axis=0) + prior) @ whiten.T)
    axes = root @ axes
    return curvatures, (axes * np.where(strengths > _LEAST_CURVATURE, strengths, 1)) @ axes.T


def draws(
    solution: MixedSolution, covariance: Floats, curvature: Floats, n: int, seed: int
) -> Floats:
    """The typical cell's coordinates, and then up to n normal draws of them.

    A mixture's or a knot's likelihood is far from normal in its wings, so there the draws that it
    plainly rules out are dropped.
    """
    model, own = solution.model, solution.model.typical
    normal = np.random.default_rng(seed).standard_normal((n, own.stop))
    if n > 2 * own.stop > 0:
        # Exact first and second moments take much of the noise out of the percentiles.
        normal = np.sqrt(n) * np.linalg.qr(normal - normal.mean(axis=0))[0]
    variances, axes = np.linalg.eigh(covariance[own, own])
    shifts = normal @ (axes * np.sqrt(np.maximum(variances, 0))).T
    x = solution.x[own] + np.vstack((np.zeros(own.stop), shifts))
    x = np.clip(x, model.space.low, model.space.high)
    if not any(is_intricate(slot.shape) for slot in model.space.slots):
        return x
    rows, shifts = np.tile(solution.x, (len(x), 1)), x - x[0]
    rows[:, own] = x
    losses = solution.value - model(rows).terms.sum(axis=0)
    excess = losses - np.einsum("ij,jk,ik->i", shifts, curvature[own, own], shifts)
    kept = (excess <= max(_ABSURD, np.sort(excess)[min(FEWEST_RESAMPLES, n)])) & (losses < np.inf)
    return x[kept]
