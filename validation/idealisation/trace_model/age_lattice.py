"""The ages that the hidden chain tells apart, and a dwell-time distribution's chances at each."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from renewal.arguments import Floats

_POINTS, _WEIGHTS = np.polynomial.legendre.leggauss(4)
_LEAST_STEP, _MOST_STEP = 1e-12, 30.0
# The compiled loops take this many ages at a time, so a part of that costs as much as the whole.
_VECTOR = 16


@dataclass(frozen=True, eq=False)
class AgeLattice:
    """Bins of age, in frames. Bin 0 is the frame after a switch, and the last has no end.

    What is in a bin moves on to the next whenever the frame's number is a multiple of the bin's
    period. The periods double with age, as in a multi-tau correlator, so an age is known to within
    one period however old it is; moving on at random would let the error add up.

    The chain's parameters are `steps`: minus the logarithms of the chance to outlast a frame (for
    CW's bins, then CCW's), of the chance that a departure is not undone within its frame (CW, CCW),
    and of the stationary chance of each bin (CW's, CCW's).
    """

    periods: NDArray[np.int64]

    @classmethod
    def memoryless(cls) -> AgeLattice:
        """All that a constant propensity needs."""
        return cls(np.ones(1, dtype=np.int64))

    @classmethod
    def reaching(cls, oldest: float, per_octave: int = 8) -> AgeLattice:
        """Single frames up to an age of 2 × `per_octave`, and that many bins per doubling after."""
        periods = [1] * _VECTOR
        while sum(periods) < oldest or len(periods) % _VECTOR:
            periods.append(2 ** max(len(periods) // per_octave - 1, 0))
        return cls(np.array(periods))

    @property
    def size(self) -> int:
        return self.periods.size + 1

    @cached_property
    def ages(self) -> Floats:
        """The mean age on entering each bin, and the age up to which the last one is read."""
        # The first bin of a longer period is entered halfway through it as often as at its start.
        stays = (self.periods + np.append(1, self.periods[:-1])) / 2
        ages = np.append(0, np.cumsum(stays))
        return np.append(ages, max(1.5 * ages[-1], 2))

    @cached_property
    def nodes(self) -> Floats:
        """The ages at which `steps` needs the cumulative propensity K, in frames."""
        return (self.ages[:, None] + (_POINTS + 1) / 2).ravel()

    @cached_property
    def phases(self) -> tuple[NDArray[np.uint8], Floats]:
        """The phase of each frame of one cycle, and for each phase 1 in the bins that move on."""
        distinct = np.unique(self.periods)
        frames = np.arange(1, distinct[-1] + 1)
        phase = (frames[:, None] % distinct == 0).sum(axis=1) - 1
        moves = np.append(self.periods, np.inf) <= distinct[:, None]
        return phase.astype(np.uint8), moves.astype(float)

    def steps(self, cumulatives: Sequence[Floats]) -> Floats:
        """From rows of K at `nodes`: of CW and CCW, or of the one distribution of both."""
        cw, *others = (self._of_state(K) for K in cumulatives)
        leave, brief, occupancy = map(np.hstack, zip(cw, others[0] if others else cw, strict=True))
        # The second factor allows for a third switch in the frame; it is exact to third order in
        # the frame interval for constant propensities.
        undone = -np.log1p(-np.minimum(brief[:, ::-1] * (1 - brief / 3), 1 - 1e-9))
        share = occupancy / occupancy.sum(axis=1, keepdims=True)
        return np.hstack((leave, np.maximum(undone, _LEAST_STEP), -np.log(share)))

    def _of_state(self, K: Floats) -> tuple[Floats, Floats, Floats]:
        """A switch falls anywhere in its frame, so the survival is averaged over a frame."""
        K = np.minimum(K, 1e9).reshape(len(K), -1, _POINTS.size)
        averaged = K[..., 0] - np.log(np.exp(K[..., :1] - K) @ (_WEIGHTS / 2))
        widths = np.diff(self.ages)
        leave = np.clip(np.diff(averaged) / widths, _LEAST_STEP, _MOST_STEP)
        frames = np.expm1(-leave * np.append(widths[:-1], np.inf)) / np.expm1(-leave)
        occupancy = np.exp(-np.minimum(averaged[:, :-1], 200)) * frames
        return leave, -np.expm1(-averaged[:, :1]), occupancy
