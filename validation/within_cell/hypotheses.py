"""Score tests within cells: of a shape, of equilibrium, and for a modulation."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from renewal.arguments import Floats
from validation.fitting.parameters import Slot
from validation.fitting.score_tests import Regression, added_exponentials, smooth_departures
from validation.within_cell.likelihood import Rows
from validation.within_cell.mixed_model import ModulationTimes
from validation.within_cell.optimiser import MixedSolution

# The two states' time scales move against each other, together, or alone.
_DIRECTIONS = np.array([[1, -1], [1, 1], [1, 0], [0, 1]])
_TIME_RATIO = 4


def departures_from(solution: MixedSolution, *, of_equilibrium: bool = False) -> Regression:
    """The terms are a martingale, so the information is the sum of their squared scores."""
    frame = solution.model.likelihood.dwells.pooled.instrument.frame
    smooth = _scores(solution, partial(smooth_departures, frame=frame))
    exponentials = _scores(solution, added_exponentials) if of_equilibrium else smooth[:, :0]
    events = int(solution.model.likelihood.dwells.events.sum(axis=0).min())
    return Regression(
        np.ones(len(smooth)), solution.scores, smooth, exponentials, solution.value, events
    )


def _scores(solution: MixedSolution, vary: Callable[[Floats, Floats, Slot], Floats]) -> Floats:
    """Each state's distribution is varied in turn, also if they share one."""
    model = solution.model
    K, (own,), effects = model.rows(solution.x[None])
    cumulatives, table_of = [K], [own]
    for state in range(2):
        first, slot = sum(map(len, cumulatives)), model.space.slots[own[state]]
        cumulatives.append(vary(K[own[state]], model.likelihood.grid.ages, slot))
        table_of += [
            np.where(np.arange(2) == state, first + i, own) for i in range(len(cumulatives[-1]))
        ]
    rows = Rows(np.vstack(cumulatives), np.array(table_of), effects.repeat(len(table_of), axis=0))
    terms = model.likelihood(rows).terms
    return terms[:, 1:] - terms[:, :1]


def strongest_modulation(solution: MixedSolution, times: ModulationTimes) -> tuple[float, Floats]:
    """The largest standard score among modulations, and coordinates from which to fit that one."""
    n = math.ceil(math.log(times.longest / times.shortest, _TIME_RATIO))
    log_times = np.linspace(math.log(times.shortest), math.log(times.longest), 2 * n + 1)[1::2]
    faint = 0.01 * _DIRECTIONS * solution.filtered.widths
    tried = np.column_stack((np.tile(faint, (n, 1)), log_times.repeat(len(faint))))
    K, table_of, effects = solution.model.rows(solution.x[None])
    effects = effects.repeat(1 + len(tried), axis=0)
    effects[1:, 3:] = times.effects(tried)
    terms = solution.model.likelihood(Rows(K, table_of.repeat(len(effects), axis=0), effects)).terms
    # The scores are those of the squared amplitude. The fit's own parameters take their part.
    scores = terms[:, 1:] - terms[:, :1]
    scores -= solution.scores @ np.linalg.lstsq(solution.scores, scores)[0]
    total, information = scores.sum(axis=0), np.maximum((scores**2).sum(axis=0), 1e-200)
    best = int(np.argmax(total / np.sqrt(information)))
    gain = np.clip(math.sqrt(max(total[best], 0) / information[best]), 5, 50)
    return total[best] / math.sqrt(information[best]), tried[best] * [gain, gain, 1]
