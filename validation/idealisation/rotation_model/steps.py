"""The distribution of a step in each hidden state, as a table over bins of the step."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from validation.idealisation.kernels import to_bins
from validation.idealisation.rotation import Speeds
from validation.idealisation.rotation_model.survey import RUNG, Survey
from validation.io.table import Floats

# The states are the CW rungs, the CCW rungs, and these, counted from the end. Pairs are CW, CCW.
PAUSES, GLITCHES, LOST_STATES = [-6, -4], [-5, -3], [-2, -1]
FASTEST = 0.75  # of half a turn a frame
PRIOR_STEPS = 30  # what a first guess is worth

_BINS = 255  # and one more symbol for a missing step
_LEAST_SCATTER = 0.15  # of a rung's speed, so that the rungs cover the speeds between them
_MOST_SCATTER = 0.6  # likewise, unless the trace's noise is larger
_UNSEEN = 0.03  # the weight that is spread over all rungs
_PAUSE_STEPS = (0.78, 0.2, 0.02)  # normal jitter, jitter 2.5 times as wide, and outliers
_NOISE_STEPS = (0.55, 0.2, 0.25)  # of lost tracking: outliers, repeated frames, and rotation
_MOST_REPEATED = (0.3, 0.5)  # of the frames, in rotation and in a pause
_STRAY = 1e-5  # the share of outliers in any state, so that no step is impossible


class StepDistributions:
    """`speeds` and `weights` have a row for CW and one for CCW, and a column for each rung.

    `limit` is the speed at which the steps wrap round, if they do.
    """

    def __init__(self, survey: Survey, limit: float | None) -> None:
        fastest = survey.speeds[-1 - survey.speeds.size // 500]
        top = min(fastest * RUNG**0.5, FASTEST * (limit or np.inf))
        low, high = np.log([survey.slowest / survey.typical, top / survey.typical]) / np.log(RUNG)
        rungs = survey.typical * RUNG ** np.arange(round(low), max(np.floor(high), 0) + 1)
        self._rungs, self._first_noise, self._limit = rungs, survey.noise, limit
        self.speeds = np.array([-rungs, rungs])
        seen = np.bincount(np.searchsorted(rungs[:-1] * RUNG**0.5, survey.speeds), None, rungs.size)
        self.weights = _as_weights(np.array([seen, seen]))
        self._scatter = np.hypot(survey.noise, _LEAST_SCATTER * self.speeds)
        self._jitter = max(survey.noise, survey.slowest / 4)
        self._repeated = np.array([0.01, 0.2])
        self._make_bins(np.sqrt(rungs[0] * rungs[-1]), 2 * rungs[-1] + 3 * survey.noise)

    def _make_bins(self, knee: float, outlier_scale: float) -> None:
        """Bins that are even in x / (|x| + knee) resolve every rung alike. Outliers are Cauchy."""
        reach = self._limit or 100 * outlier_scale
        self._knee, self._reach = knee, reach / (reach + knee)
        even = np.linspace(-self._reach, self._reach, 2 * _BINS + 1)
        points = knee * even / (1 - np.abs(even))
        self._centres, self._widths = points[1::2], np.diff(points[::2])
        outliers = np.diff(np.arctan(points[::2] / outlier_scale))
        self._outliers, self._repeats = outliers / outliers.sum(), np.arange(_BINS) == _BINS // 2

    def symbols(self, steps: Speeds) -> NDArray[np.uint8]:
        """The bin of each step."""
        return to_bins(steps, self._knee, self._reach, _BINS)

    @property
    def usual(self) -> Floats:
        """The mean CW and CCW speeds."""
        return np.asarray((self.weights * self.speeds).sum(axis=1))

    def slowest(self) -> tuple[float, float]:
        """The lowest CW and CCW rungs that are not rare."""
        cw, ccw = np.argmax(np.cumsum(self.weights, axis=1) > 0.08, axis=1)
        return float(self.speeds[0, cw]), float(self.speeds[1, ccw])

    def tabulate(self, switching: float) -> Floats:
        """Each symbol's probability in each state, if this share of the steps hold a switch."""
        n, half_turn, usual = self.speeds.size, self._limit or 0.0, self.usual
        means = np.concatenate([self.speeds.ravel(), [0, 0, half_turn], usual + half_turn])
        scatter = [self._jitter, 2.5 * self._jitter] + [0.2 * half_turn or 1] * 3
        normal = self._normal(means, np.append(self._scatter, scatter))
        wide_jitter, aliased, flipped = normal[n + 1], normal[n + 2], normal[n + 3 :]
        in_rotation, in_pause = self._repeated
        shares = np.append(np.full(n, 1 - in_rotation), (1 - in_pause) * _PAUSE_STEPS[0])
        self._fitted = normal[: n + 1] * shares[:, None]
        # The step that holds a switch lies anywhere between the two speeds.
        between = self._widths * ((usual[0] <= self._centres) & (self._centres <= usual[1]))
        rungs = self._fitted[:n] + (
            in_rotation * self._repeats + switching * between / between.sum()
        )
        tails = (1 - in_pause) * np.dot(_PAUSE_STEPS[1:], [wide_jitter, self._outliers])
        pause = self._fitted[n] + tails + in_pause * self._repeats
        turning = self.weights.ravel() @ rungs / 2
        noise = np.dot(_NOISE_STEPS, [self._outliers, self._repeats, turning])
        # A tracker's commonest glitch is to take the head of the cell for its tail.
        cw, ccw = (flipped + self._outliers) / 2 if half_turn else [self._outliers] * 2
        states = np.vstack([rungs, pause, cw, pause, ccw, noise, aliased if half_turn else noise])
        self._states = states + _STRAY * self._outliers
        return np.vstack([self._states.T, np.ones(len(states))])

    def _normal(self, means: Floats, scatter: Floats) -> Floats:
        """For each mean, the probability of each bin, by its distance the shorter way round."""
        errors = self._centres - means[:, None]
        if self._limit:
            errors -= 2 * self._limit * np.rint(errors / (2 * self._limit))
        self._errors = errors
        normal = np.exp(-0.5 * np.minimum((errors / scatter[:, None]) ** 2, 200)) * self._widths
        return np.asarray(normal / normal.sum(axis=1, keepdims=True))

    def update(self, counts: Floats) -> None:
        """The maximisation step, from the expected visits by symbol and state in the last table."""
        shape, n_rungs, counts = self.speeds.shape, self.speeds.size, counts[:_BINS].T
        visits = np.vstack([counts[:n_rungs], counts[PAUSES].sum(axis=0)])
        per_probability = visits / self._states[: n_rungs + 1]
        repeats, seen = per_probability[:, _BINS // 2], visits.sum(axis=1)
        repeats = self._repeated * [repeats[:-1].sum(), repeats[-1]] + 0.1
        self._repeated = np.minimum(repeats / [seen[:-1].sum() + 1, seen[-1] + 1], _MOST_REPEATED)

        own, errors = per_probability * self._fitted, self._errors[: n_rungs + 1]
        n, shift, squares = (each.sum(axis=1) for each in (own, own * errors, own * errors**2))
        jitter = np.sqrt((squares[-1] + self._jitter**2) / (n[-1] + 1))
        n, shift, squares = (moment[:-1].reshape(shape) for moment in (n, shift, squares))
        # A direction that is seldom seen is taken to be like the other.
        self.weights = _as_weights(n + PRIOR_STEPS * (n.sum(axis=0) + 1) / (n.sum() + shape[1]))
        sizes, common = np.abs(self.speeds), np.sqrt(squares.sum() / (n.sum() + 1))
        guess = np.hypot(common, _LEAST_SCATTER * sizes)
        scatter = np.sqrt((squares + PRIOR_STEPS * guess**2) / (n + PRIOR_STEPS))
        widest = np.maximum(_MOST_SCATTER * sizes, 1.5 * self._first_noise)
        self._scatter = np.clip(scatter, _LEAST_SCATTER * sizes, widest)
        self._jitter = np.clip(jitter, sizes.min() / 4, max(sizes.min() / 2, common))
        # Each direction's ladder slides by up to half a rung, so that one rung meets its speed.
        stretch = (shift / self.speeds).sum(axis=1) / (n.sum(axis=1) + PRIOR_STEPS)
        stretch = np.clip((1 + stretch) * sizes[:, 0] / self._rungs[0], RUNG**-0.5, RUNG**0.5)
        self.speeds = np.outer(stretch * [-1, 1], self._rungs)


def _as_weights(visits: NDArray[np.number]) -> Floats:
    shares = visits / visits.sum(axis=1, keepdims=True)
    return np.asarray((1 - _UNSEEN) * shares + _UNSEEN / visits.shape[1])
