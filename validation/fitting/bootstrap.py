"""Parameter sets that the data cannot tell from the best: resampled fits and profile ends."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from renewal.arguments import Floats
from validation.fitting.optimiser import Optimum, Solution, derivatives, maximise
from validation.fitting.problem import Problem

# Half the 95% point of χ² with one degree of freedom.
_DROP = 1.9207
_BATCH = 100
_TOLERANCE, _ITERATIONS = 0.01, 40


@dataclass(frozen=True, eq=False)
class Bootstrap:
    """Rows of `x`: the best fit, then `resamples` bootstrap fits, then the ends of the profiles."""

    x: Floats
    resamples: int = 0
    spread: float = 1.0
    unit: str | None = None
    failures: int = 0

    def interval(self, rows: Floats) -> tuple[Floats, Floats]:
        """95% limits of a quantity ≥ 0 that was computed for each row.

        Percentiles survive free knots, correlation and a wrong shape. They collapse where no
        event was seen, as for a rate of 0, and there the profile likelihood takes over.
        """
        best, n = rows[0], self.resamples
        low, high = np.quantile(rows[1 : n + 1], [0.025, 0.975], axis=0, method="weibull")
        with np.errstate(all="ignore"):
            # A ratio far from 1 is stretched less, since the quantity may have fallen to near 0.
            lower = best * (low / best) ** self.spread
            upper = best + (high - best) * self.spread
        ends = rows[[0, *range(n + 1, len(rows))]]
        return np.fmin(np.where(best > 0, lower, 0), ends.min(axis=0)), np.fmax(
            upper, ends.max(axis=0)
        )


def explore(
    solution: Solution, best: Floats, resamples: int, seed: int, tick: Callable[[int], None]
) -> Bootstrap:
    problem, rng = solution.problem, np.random.default_rng(seed)
    if not resamples:
        return Bootstrap(best[None])
    drawn = [objective.resample(resamples, rng) for objective in problem.objectives]
    data = np.concatenate([each.data for each in drawn], axis=2)
    ends = _profile_ends(problem, solution.optima.take(slice(1)))
    resampled = refit(problem, np.vstack((solution.optima.x, ends)), data, tick)
    return Bootstrap(
        np.vstack((best, resampled.x, ends)),
        resamples,
        max(each.spread for each in drawn),
        drawn[0].unit,
        int(np.count_nonzero(~resampled.converged)),
    )


def refit(
    problem: Problem, known: Floats, data: Floats, tick: Callable[[int], None] = lambda n: None
) -> Optimum:
    """Fit each data set, from whichever point found so far suits it best.

    That lets a data set reach another local maximum than the observed data's.
    """
    found: list[Optimum] = []
    with np.errstate(all="ignore"):
        terms = problem.terms(problem.features(known))
        for start in range(0, len(data), _BATCH):
            batch = data[start : start + _BATCH]
            suits = np.tensordot(batch, terms, ([1, 2], [1, 2]))
            starts = known[np.where(np.isfinite(suits), suits, -np.inf).argmax(axis=1)]
            found.append(
                maximise(problem, starts, batch, tolerance=_TOLERANCE, iterations=_ITERATIONS)
            )
            known = np.vstack((known, found[-1].x))
            terms = np.vstack((terms, problem.terms(problem.features(found[-1].x))))
            tick(len(batch))
    return Optimum(*map(np.concatenate, zip(*found, strict=True)))


def _profile_ends(problem: Problem, best: Optimum) -> Floats:
    """Push each coordinate down and up, refitting the rest, until the likelihood has dropped."""
    space, size = problem.space, best.x.shape[1]
    if not size:
        return best.x[:0]
    with np.errstate(all="ignore"):
        _, curvature = derivatives(
            problem, best.x, problem.features(best.x), problem.data, space.high
        )
    covariance = np.linalg.inv(curvature[0] + np.diag(1 + 1e-9 * np.diag(curvature[0])))
    column, sign = np.tile(np.arange(size), 2), np.repeat([-1.0, 1.0], size)
    centre = best.x[0, column]
    room = np.concatenate((best.x[0] - space.low, space.high - best.x[0]))
    reach = 1.96 * np.sqrt(np.abs(np.diag(covariance)))[column]
    ends, inside, outside = np.repeat(best.x, 2 * size, axis=0), 0 * room, np.full(2 * size, np.inf)
    rows = np.flatnonzero(room > 1e-9)
    for _ in range(10):
        if not rows.size:
            break
        distance = np.minimum(reach, room)[rows]
        held = np.eye(size, dtype=bool)[column[rows]]
        target = (centre[rows] + sign[rows] * distance)[:, None]
        box = np.where(held, target, space.low), np.where(held, target, space.high)
        found = maximise(problem, ends[rows], box=box, tolerance=_TOLERANCE, iterations=15)
        drop = np.maximum(best.value[0] - found.value, 1e-3)
        within = drop < 1.03 * _DROP
        ends[rows[within]], inside[rows[within]] = found.x[within], distance[within]
        outside[rows[~within]] = distance[~within]
        guess = distance * np.clip(np.sqrt(_DROP / drop), 0.1, 4)
        low, high = inside[rows], outside[rows]
        reach[rows] = np.where(
            (guess > low) & (guess < high), guess, (low + np.minimum(high, 4 * distance)) / 2
        )
        done = (within & (drop > 0.93 * _DROP)) | (low >= room[rows]) | (low > 0.97 * high)
        rows = rows[~done]
    return ends
