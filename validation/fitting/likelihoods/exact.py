"""The exact log-likelihood of the dwell times of a record, under any model."""

from __future__ import annotations

import numpy as np

from renewal import Propensity, Record, TwoState
from validation.fitting.likelihoods.dwell_times import DwellObjective, DwellTimes
from validation.fitting.likelihoods.missed_events import as_seen


def log_likelihood(model: TwoState, record: Record) -> float:
    """Return the log-likelihood of a record's dwell times, given each segment's first state.

    A censored dwell time counts by its survival, and one of unknown age by the stationary
    distribution of its remainder. With frames or missed events the dwell times are grouped into
    bins that depend on the record alone, and the instrument is allowed for. Values are
    therefore comparable between models for one record, and not between records.

    Parameters
    ----------
    model : TwoState
        The true switching, before any instrument.
    record : Record
        The switches.

    Returns
    -------
    float
        The natural logarithm, with densities in 1/s.

    Examples
    --------
    >>> from renewal import Exponential, Record, TwoState
    >>> from validation import log_likelihood
    >>> record = Record.from_intervals([0.5, 1.5], starts_cw=True)
    >>> round(log_likelihood(TwoState(Exponential(1), Exponential(1)), record), 6)
    -2.0
    """
    if is_exact(record):
        parts = [as_seen(part)[0] for part in record.by_resolution()]
        states = (model.cw, True), (model.ccw, False)
        return sum(_exact(own, part, is_cw) for part in parts for own, is_cw in states)
    objective = DwellObjective(DwellTimes(record), ("cw", "ccw"))
    cumulatives = [
        distribution.cumulative(objective.nodes)[None] for distribution in (model.cw, model.ccw)
    ]
    return float((objective.terms(objective.features(cumulatives)) * objective.data).sum())


def is_exact(record: Record) -> bool:
    """Whether the dwell times that are listed are the true ones."""
    return not record.frame_interval and (not record.dead_time or record.short_dwells == "deleted")


def _exact(distribution: Propensity, record: Record, is_cw: bool) -> float:
    duration, state, fresh, ended, _ = record.dwells
    own = state == is_cw
    complete = duration[own & fresh & ended]
    density = distribution.pdf(complete)
    faint = complete[density < 1e-290]
    with np.errstate(divide="ignore"):
        total = np.log(density[density >= 1e-290]).sum()
        total += (
            np.log(np.minimum(distribution.propensity(faint), 1e300))
            - distribution.cumulative(faint)
        ).sum()
        total -= distribution.cumulative(duration[own & (fresh != ended)]).sum()
        # Each is known to have outlasted the dead time, below which it would have been deleted.
        total += np.count_nonzero(own & fresh) * distribution.cumulative(record.dead_time)
        if aged := np.count_nonzero(own & ~fresh):
            total -= aged * np.log(distribution.survival_integral(record.dead_time))
            total += np.log(distribution.survival_integral(duration[own & ~fresh & ~ended])).sum()
    return float(total)
