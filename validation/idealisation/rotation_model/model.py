"""A hidden Markov model of a rotation, fitted to one trace by expectation maximisation.

The motor is CW or CCW. In either direction it turns at one of a ladder of speeds, and each step is
that speed plus normal noise, or zero where a frame is repeated. The rotation may be interrupted by
a pause, whose steps scatter about zero, or by a glitch of the tracker. An interruption belongs to
the direction that follows it, so a reversal that passes through a stall is dated to its start. Or
else the direction is lost, in tracking noise or in steps of about half a turn.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from validation.idealisation.kernels import to_bins
from validation.idealisation.rotation import Speeds
from validation.idealisation.rotation_model.chain import Expected, RegimeChain
from validation.idealisation.rotation_model.survey import RUNG, Survey
from validation.io.table import Floats

# The regimes, and the states that follow the rungs, counted from the end.
CW, CCW, CW_INTERRUPTED, CCW_INTERRUPTED, LOST = range(5)
_PAUSES, _GLITCHES, _NOISE, _ALIASED = [-6, -4], [-5, -3], -2, -1
_BINS = 255  # and one more symbol for a missing step

_LEAST_SCATTER = 0.15  # of a rung's speed, so that the rungs cover the speeds between them
_MOST_SCATTER = 0.6  # likewise, unless the trace's noise is larger
FASTEST = 0.75  # of half a turn a frame
_NOISE_STEPS = (0.55, 0.2, 0.25)  # outliers, repeated frames, and steps as in rotation
_STRAY = 1e-5  # the share of outliers in any state, so that no step is impossible

# The first guess of the moves per step, and what the first guesses are worth, in steps.
_MOVES = np.array(
    [
        [1e-2, 1e-2, 1e-2, 1e-5, 1e-5],
        [1e-2, 1e-2, 1e-5, 1e-2, 1e-5],
        [1, 0, 0, 0, 1e-4],
        [0, 1, 0, 0, 1e-4],
        [1e-5, 1e-5, 1e-5, 1e-5, 1e-3],
    ]
)
_PRIOR_STEPS = 30
# A direction that lasted for a few steps at a time would be a name for glitches.
_MOST_REVERSALS = 0.03
_GLITCH_ENDS = 0.5  # a misplaced frame spoils two steps
_MOST_ROUNDS, _TOLERANCE = 12, 5e-3  # in log-likelihood per step
_MEMORY = 96  # steps, beyond which one tells nothing of another


class Posterior(NamedTuple):
    """For each step: four probabilities, the expected speed, and the expected size of that."""

    cw: Speeds
    pause: Speeds
    glitch: Speeds
    lost: Speeds
    speed: Speeds
    size: Speeds


class RotationModel:
    """The model of one trace. `limit` is the speed at which its steps wrap round, if they do."""

    def __init__(self, survey: Survey, limit: float | None) -> None:
        top = min(
            survey.speeds[-1 - survey.speeds.size // 500] * RUNG**0.5, FASTEST * (limit or np.inf)
        )
        low, high = np.log([survey.slowest / survey.typical, top / survey.typical]) / np.log(RUNG)
        rungs = survey.typical * RUNG ** np.arange(round(low), max(np.floor(high), 0) + 1)
        self._survey, self._limit, self._rungs = survey, limit, rungs
        self._regime = np.repeat(np.arange(5, dtype=np.uintp), [rungs.size, rungs.size, 2, 2, 2])
        self._speeds = np.array([-rungs, rungs])
        self._scatter = np.hypot(survey.noise, _LEAST_SCATTER * self._speeds)
        seen = np.bincount(np.searchsorted(rungs[:-1] * RUNG**0.5, survey.speeds), None, rungs.size)
        self._weights = np.array([0.97 * seen / seen.sum() + 0.03 / rungs.size] * 2)
        self._jitter = max(survey.noise, survey.slowest / 4)
        self._repeated = np.array([0.01, 0.2])  # the share of frames, in rotation and in a pause
        self._moves, self._pause_share, self._pause_ends = _MOVES, 0.2, 0.1
        self._make_bins(np.sqrt(rungs[0] * rungs[-1]), 2 * rungs[-1] + 3 * survey.noise)
        self._tabulate()

    def _make_bins(self, knee: float, outlier_scale: float) -> None:
        """Bins that are even in x / (|x| + knee), and so resolve every rung alike."""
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

    def fit(self, symbols: NDArray[np.uint8]) -> Posterior:
        """Fit the speeds, noise and rates to the steps, and return what is then known of each."""
        before = -np.inf
        for _ in range(_MOST_ROUNDS):
            expected = self._chain().expect(symbols)
            self._update_moves(expected)
            self._update_steps(expected.visits[:_BINS].T)
            self._tabulate()
            if expected.log_likelihood_per_step - before < _TOLERANCE:
                break
            before = expected.log_likelihood_per_step
        # The direction of a pause is known only at its end.
        memory = max(_MEMORY, min(int(6 / self._pause_ends), symbols.size // 64))
        return Posterior(*self._chain().smooth(symbols, self._features(), memory))

    def _chain(self) -> RegimeChain:
        exits, pause = self._moves.sum(axis=1), self._pause_share
        weights = np.append(self._weights, [pause, 1 - pause] * 2 + [0.5, 0.5])
        leave = exits[self._regime]
        leave[_PAUSES], leave[_GLITCHES] = self._pause_ends, _GLITCH_ENDS
        table, weights, leave, routes = (
            each.astype(np.float32)
            for each in (self._table, weights, leave, self._moves / exits[:, None])
        )
        return RegimeChain(table, self._regime, weights, leave, routes)

    def _features(self) -> Speeds:
        """What each state adds to each row of the `Posterior`."""
        cw, pause, glitch, lost, speed, size = rows = np.zeros((6, self._regime.size), np.float32)
        cw[self._regime == CW] = cw[[_PAUSES[CW], _GLITCHES[CW]]] = 1
        pause[_PAUSES] = glitch[_GLITCHES] = lost[[_NOISE, _ALIASED]] = 1
        speed[: self._speeds.size] = self._speeds.ravel()
        speed[_GLITCHES] = (self._weights * self._speeds).sum(axis=1)
        size[:] = np.abs(speed)
        return rows

    def _normal(self, means: Floats, scatter: Floats) -> tuple[Floats, Floats]:
        """For each mean, the probability of each bin and its distance the shorter way round."""
        errors = self._centres - means[:, None]
        if self._limit:
            errors -= 2 * self._limit * np.rint(errors / (2 * self._limit))
        normal = np.exp(-0.5 * np.minimum((errors / scatter[:, None]) ** 2, 200)) * self._widths
        return normal / normal.sum(axis=1, keepdims=True), errors

    def _tabulate(self) -> None:
        """The probability of each symbol in each state."""
        n, half_turn = self._speeds.size, self._limit or 0.0
        usual = (self._weights * self._speeds).sum(axis=1)
        means = np.concatenate([self._speeds.ravel(), [0, 0, half_turn], usual + half_turn])
        wide = [self._jitter, 2.5 * self._jitter] + [0.2 * half_turn or 1] * 3
        normal, self._errors = self._normal(means, np.append(self._scatter, wide))
        self._noise = normal[: n + 1] * (1 - self._repeated[[0] * n + [1], None])
        # The step that holds a switch lies anywhere between the two speeds.
        between = self._widths * ((usual[CW] <= self._centres) & (self._centres <= usual[CCW]))
        between *= (self._moves[CW, CCW] * self._moves[CCW, CW]) ** 0.5 / between.sum()
        rungs = self._noise[:n] + (self._repeated[0] * self._repeats + between)
        pause = 0.78 * self._noise[n] + (1 - self._repeated[1]) * (
            0.2 * normal[n + 1] + 0.02 * self._outliers
        )
        pause += self._repeated[1] * self._repeats
        self._noise[n] *= 0.78
        turning = (self._weights[:, :, None] * rungs.reshape(2, n // 2, -1)).sum(axis=1)
        noise = np.dot(_NOISE_STEPS, [self._outliers, self._repeats, turning.mean(axis=0)])
        # A tracker's commonest glitch is to take the head of the cell for its tail.
        glitches = (normal[-2:] + self._outliers) / 2 if half_turn else [self._outliers] * 2
        aliased = normal[n + 2] if half_turn else noise
        states = np.vstack([rungs, pause, glitches[CW], pause, glitches[CCW], noise, aliased])
        self._table = np.ones((_BINS + 1, len(states)))
        self._table[:_BINS] = (states + _STRAY * self._outliers).T

    def _update_moves(self, expected: Expected) -> None:
        """The moves to and from lost tracking stay: a gap must win by some 20 in log-likelihood."""
        time, moves, entries = expected.visits.sum(axis=0), expected.moves, expected.entries
        turning = time[: self._speeds.size].reshape(2, -1).sum(axis=1, keepdims=True)
        self._moves = _MOVES.copy()
        rates = (moves[:2, :LOST] + _PRIOR_STEPS * _MOVES[:2, :LOST]) / (turning + _PRIOR_STEPS)
        most = np.where([[1, 0, 1, 0], [0, 1, 0, 1]], 0.3, _MOST_REVERSALS)
        self._moves[:2, :LOST] = np.minimum(rates, most)
        pauses, glitches = entries[_PAUSES].sum(), entries[_GLITCHES].sum()
        self._pause_share = (pauses + 0.2) / (pauses + glitches + 1)
        self._pause_ends = min((pauses + 0.1) / (time[_PAUSES].sum() + 1), _GLITCH_ENDS)

    def _update_steps(self, counts: Floats) -> None:
        """From the expected visits of each state with each symbol."""
        shape, n_rungs = self._speeds.shape, self._speeds.size
        visits = np.vstack([counts[:n_rungs], counts[_PAUSES].sum(axis=0)])
        per_probability = visits / self._table[:_BINS, : n_rungs + 1].T
        repeats, seen = per_probability[:, _BINS // 2], visits.sum(axis=1)
        repeats = self._repeated * [repeats[:-1].sum(), repeats[-1]] + 0.1
        self._repeated = np.minimum(repeats / [seen[:-1].sum() + 1, seen[-1] + 1], [0.3, 0.5])

        noise, errors = per_probability * self._noise, self._errors[: n_rungs + 1]
        n, shift, squares = (
            moment.sum(axis=1) for moment in (noise, noise * errors, noise * errors**2)
        )
        jitter = np.sqrt((squares[-1] + self._jitter**2) / (n[-1] + 1))
        n, shift, squares = (moment[:-1].reshape(shape) for moment in (n, shift, squares))
        # A direction that is seldom seen is taken to be like the other.
        occupied = n + _PRIOR_STEPS * (n.sum(axis=0) + 1) / (n.sum() + shape[1])
        self._weights = 0.97 * occupied / occupied.sum(axis=1, keepdims=True) + 0.03 / shape[1]
        sizes, common = np.abs(self._speeds), np.sqrt(squares.sum() / (n.sum() + 1))
        guess = np.hypot(common, _LEAST_SCATTER * sizes)
        scatter = np.sqrt((squares + _PRIOR_STEPS * guess**2) / (n + _PRIOR_STEPS))
        widest = np.maximum(_MOST_SCATTER * sizes, 1.5 * self._survey.noise)
        self._scatter = np.clip(scatter, _LEAST_SCATTER * sizes, widest)
        self._jitter = np.clip(jitter, sizes.min() / 4, max(sizes.min() / 2, common))
        stretch = (shift / self._speeds).sum(axis=1) / (n.sum(axis=1) + _PRIOR_STEPS)
        stretch = (1 + stretch) * sizes[:, 0] / self._rungs[0]
        self._speeds = np.outer([-1, 1] * np.clip(stretch, RUNG**-0.5, RUNG**0.5), self._rungs)

    def evidence(self, direction: int) -> tuple[Floats, Floats]:
        """What a short dwell time in a direction must overcome to be found.

        Its rivals are unbroken rotation the other way, a pause, and a glitch. For each comes the
        log-likelihood ratio of every symbol, and the log prior odds that their sum must exceed.
        """
        other, moves, table = 1 - direction, self._moves, self._table
        # The odds against a rare rung count once in a dwell time, of two steps at the least.
        rarity = np.sqrt(self._weights / self._weights.max(axis=1, keepdims=True))
        best = (table[:, : rarity.size].T.reshape(2, -1, len(table)) * rarity[:, :, None]).max(
            axis=1
        )
        # Either direction may hold glitches of its own.
        spoilt = moves[direction, CW_INTERRUPTED + direction] * (1 - self._pause_share)
        own, opposite = (best + spoilt / _GLITCH_ENDS * table[:, _GLITCHES].T)[[direction, other]]
        odds = moves[other, [direction, CW_INTERRUPTED + direction]].sum()
        odds *= moves[direction, [other, CW_INTERRUPTED + other]].sum()
        ends = np.array([self._pause_ends, _GLITCH_ENDS])
        priors = np.array([self._pause_share, 1 - self._pause_share]) * ends / (1 - ends)
        priors *= moves[other, CW_INTERRUPTED + other]
        rivals = np.column_stack(
            [opposite, table[:, [_PAUSES[other], _GLITCHES[other]]] * (1 - ends)]
        )
        return np.log(own[:, None] / rivals), np.log(np.append(1, priors) / odds)

    def slowest(self) -> tuple[float, float]:
        """The lowest CW and CCW rungs that are not rare."""
        rungs = np.argmax(np.cumsum(self._weights, axis=1) > 0.08, axis=1)
        return float(self._speeds[CW, rungs[CW]]), float(self._speeds[CCW, rungs[CCW]])
