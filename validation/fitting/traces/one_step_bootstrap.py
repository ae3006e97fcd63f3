"""The CIs of a trace fit, for which nothing is fitted to the trace again.

The score of a block of frames, through the inverse Hessian, says how far that block pulls the
optimum. Resampling these pulls is the one-step bootstrap, whose variance is the sandwich's.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from renewal import Record
from renewal.arguments import Floats
from validation.estimates.resampling_unit import ResamplingUnits
from validation.fitting.bootstrap import Bootstrap, refit
from validation.fitting.traces.search import TraceSolution, is_simple
from validation.idealisation.trace_model.optimiser import free_own, made_positive, own_response

_DROP = 1.9207  # half the 95% point of χ² with one degree of freedom


def one_step_bootstrap(
    whole: TraceSolution,
    sample: TraceSolution,
    record: Record,
    resamples: int,
    seed: int,
    tick: Callable[[int], None],
) -> Bootstrap:
    """The curvature is that of the `sample`, and `record` decides whether cells are resampled."""
    at, problem, owners = whole.optimum.at, whole.solution.problem, whole.likelihood.owners
    space = problem.space
    if not (resamples and at.x.size):
        return Bootstrap(np.tile(at.x, (resamples + 1, 1)), resamples)
    units = ResamplingUnits.choose(record, owners, np.arange(owners.size), "blocks of frames")
    pulls, sizes = np.zeros((units.count, at.x.size)), np.bincount(units.of, at.block_sizes)
    scores, covariance = _efficient_scores(whole, sample)
    np.add.at(pulls, units.of, scores @ covariance)
    pulls -= np.outer(sizes / sizes.sum(), pulls.sum(axis=0))
    drawn = units.resample(pulls, sizes.astype(float), resamples, np.random.default_rng(seed))
    x, failures = at.x + drawn.data, 0
    # Resampling cannot move a rate at which nothing was seen to happen; its slope limits that.
    slope = at.gradient[:, : at.x.size].sum(axis=0)
    is_at_bound = (at.x <= space.low + 1e-9) | (at.x >= space.high - 1e-9)
    ends = (at.x - np.diag(np.arcsinh(_DROP / np.where(slope, slope, 1e-9))))[is_at_bound]
    if is_simple(space):
        # The ends of the profiles, which keep a chance likeness of the blocks from narrowing a CI.
        reach = (covariance * np.sqrt(2 * _DROP / np.diag(covariance))).T[~is_at_bound]
        ends = np.vstack((ends, at.x - reach, at.x + reach))
        tick(resamples)
    else:
        # Knots and weights lie along curved ridges. So the step is taken in the propensities,
        # and the shape is fitted to those.
        counts = whole.counts
        features = problem.features(at.x[None]) + drawn.data @ counts.jacobian
        x, _, converged = refit(problem, at.x[None], counts.leading_to(features), tick)[:3]
        failures = int(np.count_nonzero(~converged))
    rows = np.clip(np.vstack((at.x, x, ends)), space.low, space.high)
    return Bootstrap(rows, resamples, drawn.spread, units.name, failures)


def _efficient_scores(whole: TraceSolution, sample: TraceSolution) -> tuple[Floats, Floats]:
    """Each block's, and the inverse curvature, with each trace's levels and noise left free."""
    at, curvature, known = whole.optimum.at, sample.curvature, sample.information
    n = at.x.size
    own = made_positive(curvature[:, n:, n:], known[:, n:, n:])
    follows = curvature[:, :n, n:] @ own_response(own, free_own(whole.likelihood, at), 1e-9)
    shared = (curvature[:, :n, :n] - follows @ curvature[:, n:, :n]).sum(axis=0)
    taken_up = np.einsum("bij,bj->bi", follows[whole.likelihood.owners], at.scores[:, n:])
    shared = made_positive(shared, known[:, :n, :n].sum(axis=0))
    return at.scores[:, :n] - taken_up, np.linalg.inv(shared).astype(float)
