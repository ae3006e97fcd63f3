"""The log-likelihood of a record's intervals under any pair of laws."""

from __future__ import annotations

import numpy as np

from renewal import Propensity, Record, TwoState
from validation.fitting.likelihoods.dwell_times import DwellObjective, DwellTimes


def log_likelihood(model: TwoState, record: Record) -> float:
    """Given the state in which each segment starts.

    A censored interval counts by its survival, and one of unknown age by the stationary law of
    its remainder. With frames or a dead time the intervals are grouped into bins that depend on
    the record alone, and the laws are those that the instrument sees. Values are therefore
    comparable between models for one record, and not between records.
    """
    if not (record.frame_interval or record.dead_time):
        return sum(
            _exact(law, record, is_cw) for law, is_cw in ((model.cw, True), (model.ccw, False))
        )
    objective = DwellObjective(DwellTimes(record), ("cw", "ccw"))
    cumulatives = [law.cumulative(objective.nodes)[None] for law in (model.cw, model.ccw)]
    return float((objective.terms(objective.features(cumulatives)) * objective.data).sum())


def _exact(law: Propensity, record: Record, is_cw: bool) -> float:
    duration, state, fresh, ended, _ = record.dwells
    own = state == is_cw
    complete = duration[own & fresh & ended]
    density = law.pdf(complete)
    faint = complete[density < 1e-290]
    with np.errstate(divide="ignore"):
        total = np.log(density[density >= 1e-290]).sum()
        total += (np.log(np.minimum(law.propensity(faint), 1e300)) - law.cumulative(faint)).sum()
        total -= law.cumulative(duration[own & (fresh != ended)]).sum()
        if aged := np.count_nonzero(own & ~fresh):
            total -= aged * np.log(law.mean())
            total += np.log(law.survival_integral(duration[own & ~fresh & ~ended])).sum()
    return float(total)
