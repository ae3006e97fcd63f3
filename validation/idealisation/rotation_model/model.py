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

from validation.idealisation.rotation import Speeds
from validation.idealisation.rotation_model.chain import Expected, RegimeChain
from validation.idealisation.rotation_model.steps import (
    GLITCHES,
    LOST_STATES,
    PAUSES,
    PRIOR_STEPS,
    StepDistributions,
)
from validation.idealisation.rotation_model.survey import Survey
from validation.io.table import Floats

CW, CCW, CW_INTERRUPTED, CCW_INTERRUPTED, LOST = range(5)  # the regimes

# The first guess of the moves per step, from each regime to each. An interruption's row gives
# only where it leads. A move within a direction changes the speed.
_MOVES = np.array(
    [
        [1e-2, 1e-2, 1e-2, 1e-5, 1e-5],
        [1e-2, 1e-2, 1e-5, 1e-2, 1e-5],
        [1, 0, 0, 0, 1e-4],
        [0, 1, 0, 0, 1e-4],
        [1e-5, 1e-5, 1e-5, 1e-5, 1e-3],
    ]
)
# A direction that lasted for a few steps at a time would be a name for glitches.
_MOST_REVERSALS = 0.03
_MOST_OTHER_MOVES = 0.3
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
        self.steps = StepDistributions(survey, limit)
        n_rungs = self.steps.speeds.shape[1]
        self._regime = np.repeat(np.arange(5, dtype=np.uintp), [n_rungs, n_rungs, 2, 2, 2])
        self._moves, self._pause_share, self._pause_ends = _MOVES, 0.2, 0.1
        self._tabulate()

    def fit(self, symbols: NDArray[np.uint8]) -> Posterior:
        """Fit the speeds, noise and rates to the steps, and return what is then known of each."""
        before = -np.inf
        for _ in range(_MOST_ROUNDS):
            expected = self._chain().expect(symbols)
            self._update_moves(expected)
            self.steps.update(expected.visits)
            self._tabulate()
            if expected.log_likelihood_per_step - before < _TOLERANCE:
                break
            before = expected.log_likelihood_per_step
        # The direction of a pause is known only at its end.
        memory = max(_MEMORY, min(int(6 / self._pause_ends), symbols.size // 64))
        return Posterior(*self._chain().smooth(symbols, self._features(), memory))

    def _chain(self) -> RegimeChain:
        exits, pause = self._moves.sum(axis=1), self._pause_share
        weights = np.append(self.steps.weights, [pause, 1 - pause] * 2 + [0.5, 0.5])
        leave = exits[self._regime]
        leave[PAUSES], leave[GLITCHES] = self._pause_ends, _GLITCH_ENDS
        table, weights, leave, routes = (
            each.astype(np.float32)
            for each in (self._table, weights, leave, self._moves / exits[:, None])
        )
        return RegimeChain(table, self._regime, weights, leave, routes)

    def _features(self) -> Speeds:
        """What each state adds to each row of the `Posterior`."""
        cw, pause, glitch, lost, speed, size = rows = np.zeros((6, self._regime.size), np.float32)
        cw[self._regime == CW] = cw[[PAUSES[CW], GLITCHES[CW]]] = 1
        pause[PAUSES] = glitch[GLITCHES] = lost[LOST_STATES] = 1
        speed[: self.steps.speeds.size] = self.steps.speeds.ravel()
        speed[GLITCHES] = self.steps.usual
        size[:] = np.abs(speed)
        return rows

    def _tabulate(self) -> None:
        self._table = self.steps.tabulate((self._moves[CW, CCW] * self._moves[CCW, CW]) ** 0.5)

    def _update_moves(self, expected: Expected) -> None:
        """The moves to and from lost tracking stay: a gap must win by some 20 in log-likelihood."""
        time, moves, entries = expected.visits.sum(axis=0), expected.moves, expected.entries
        turning = time[: self.steps.speeds.size].reshape(2, -1).sum(axis=1, keepdims=True)
        self._moves = _MOVES.copy()
        rates = (moves[:2, :LOST] + PRIOR_STEPS * _MOVES[:2, :LOST]) / (turning + PRIOR_STEPS)
        most = np.where([[1, 0, 1, 0], [0, 1, 0, 1]], _MOST_OTHER_MOVES, _MOST_REVERSALS)
        self._moves[:2, :LOST] = np.minimum(rates, most)
        pauses, glitches = entries[PAUSES].sum(), entries[GLITCHES].sum()
        self._pause_share = (pauses + 0.2) / (pauses + glitches + 1)
        self._pause_ends = min((pauses + 0.1) / (time[PAUSES].sum() + 1), _GLITCH_ENDS)

    def evidence(self, direction: int) -> tuple[Floats, Floats]:
        """What a short dwell time in a direction must overcome to be found.

        Its rivals are unbroken rotation the other way, a pause, and a glitch. For each comes the
        log-likelihood ratio of every symbol, and the log prior odds that their sum must exceed.
        """
        other, moves, table = 1 - direction, self._moves, self._table
        # The odds against a rare rung count once in a dwell time, of two steps at the least.
        rarity = np.sqrt(self.steps.weights / self.steps.weights.max(axis=1, keepdims=True))
        rungs = table[:, : rarity.size].T.reshape(2, -1, len(table))
        best = (rungs * rarity[:, :, None]).max(axis=1)
        # Either direction may hold glitches of its own.
        spoilt = moves[direction, CW_INTERRUPTED + direction] * (1 - self._pause_share)
        own, opposite = (best + spoilt / _GLITCH_ENDS * table[:, GLITCHES].T)[[direction, other]]
        odds = moves[other, [direction, CW_INTERRUPTED + direction]].sum()
        odds *= moves[direction, [other, CW_INTERRUPTED + other]].sum()
        ends = np.array([self._pause_ends, _GLITCH_ENDS])
        priors = np.array([self._pause_share, 1 - self._pause_share]) * ends / (1 - ends)
        priors *= moves[other, CW_INTERRUPTED + other]
        rivals = np.column_stack(
            [opposite, table[:, [PAUSES[other], GLITCHES[other]]] * (1 - ends)]
        )
        return np.log(own[:, None] / rivals), np.log(np.append(1, priors) / odds)
