"""The warnings of a fit, and above all whether its means are measured or guessed."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import replace

from renewal import Propensity
from renewal.arguments import Floats
from renewal.record import STATES
from validation.fitting.bootstrap import Bootstrap
from validation.fitting.heavy_tail import power_tail
from validation.fitting.likelihoods.dwell_times import DwellTimes
from validation.fitting.likelihoods.missed_events import Instrument
from validation.fitting.parameters import Slot
from validation.fitting.quantity import NOT_IDENTIFIED, Quantity
from validation.fitting.result import Fit

_MOST_HIDDEN = 1.3
_SOME_MISSED, _MUCH_MISSED = 0.1, 0.25
# Of the dwell times, in the first half frame. The error in the mean is about a quarter of this.
_MOST_WITHIN_FRAME = 0.05
_MOST_BEYOND = 0.25
# Shapes within this much of the chosen one's BIC fit about as well.
_AS_GOOD = 2


def hides_dwell_times(distributions: Sequence[Propensity], instrument: Instrument) -> bool:
    """Whether far more dwell times are missed than the first seen propensities imply."""
    if instrument.is_perfect:
        return False
    limit = max(instrument.shortest, instrument.frame or 0)
    excess = [
        2 * distribution.cumulative(limit) - distribution.cumulative(2 * limit)
        for distribution in distributions
    ]
    return bool(max(excess) > math.log(_MOST_HIDDEN))


def with_warnings(
    fit: Fit,
    bootstrap: Bootstrap,
    instrument: Instrument,
    longest: float,
    dwell_times: DwellTimes | None = None,
) -> Fit:
    """`longest` is the greatest age that any dwell time was seen to reach."""
    warnings = list(_about_the_search(fit, bootstrap))
    distributions, means = (fit.model.cw, fit.model.ccw), [fit.mean_cw, fit.mean_ccw]
    names = (
        ["the mean dwell time"]
        if fit.symmetric
        else [f"the mean {x} dwell time" for x in fit.labels]
    )
    loose = any(q.status == NOT_IDENTIFIED and q.unit != "s" for q in fit.parameters.values())
    seen = [mean.value / max(1 - fit.missed_share, 1e-9) for mean in means]
    if dwell_times and instrument.deletes:
        seen = [float(dwell_times.ages[dwell_times.in_state(state)].mean()) for state in STATES]
    if hides_dwell_times(distributions, instrument) or (loose and fit.missed_share > _SOME_MISSED):
        means = [_unsure(mean, [other]) for mean, other in zip(means, seen, strict=True)]
        warnings.append(
            f"the mean dwell times rest on the shape at ages too short to be seen: by this fit "
            f"{fit.missed_share:.0%} of the switches were missed, and the data allow more or "
            f"fewer. The dwell times that are seen average {sum(seen) / 2:.3g} s"
        )
    elif fit.missed_share > _MUCH_MISSED:
        warnings.append(
            f"by this fit {fit.missed_share:.0%} of the switches were missed; it holds only if the "
            "shape goes on to ages too short to be seen. The dwell times that are seen average "
            f"{sum(seen) / 2:.3g} s"
        )
    within_frame = max(
        distribution.cumulative((instrument.frame or 0) / 2) for distribution in distributions
    )
    if within_frame > _MOST_WITHIN_FRAME and fit.method == "dwells" and fit.shape != "exponential":
        warnings.append(
            "many dwell times are shorter than a frame, and for this shape their correction is "
            "approximate: the means may be off by a few per cent beyond their 95% CIs"
        )
    rivals = [row for row in fit.comparison if row.bic < _AS_GOOD and row.converged]
    for i, (name, distribution) in enumerate(zip(names, distributions, strict=False)):
        own = (fit.mean_cw, fit.mean_ccw)[i]
        low, high = own.ci or (own.value / 1.2, own.value * 1.2)
        others = [(row.mean_cw_s, row.mean_ccw_s)[i] for row in rivals]
        if others and not low / 1.1 < min(others) <= max(others) < high * 1.1:
            means[i] = _unsure(means[i], others)
            warnings.append(
                f"shapes that fit about as well put {name} anywhere from {min(others):.2g} to "
                f"{max(others):.2g} s"
            )
        state = "" if fit.symmetric else STATES[i]
        tail = power_tail(dwell_times, state, distribution) if dwell_times else None
        beyond = distribution.survival_integral(min(longest, 1e300)) / own.value
        if tail and (unseen := tail.area_beyond) > _MOST_BEYOND * own.value * (1 - beyond):
            means[i] = _unsure(means[i], [own.value * (1 - beyond) + x for x in (0, unseen)])
            warnings.append(
                f"the tail does not determine {name}: the survival of the longest dwell times may "
                f"fall as slowly as t^-{tail.exponent:.2g}, so the mean may be "
                f"{'infinite' if tail.exponent <= 1 else 'far greater'}. Quote a median, or record "
                "for longer"
            )
        elif beyond > _MOST_BEYOND:
            means[i] = _unsure(means[i], [own.value * (1 - beyond)])
            warnings.append(
                f"{beyond:.0%} of {name} comes from ages beyond {longest:.3g} s, which no "
                "dwell time was seen to reach; record for longer"
            )
        elif own.ci and high > 10 * low:
            means[i] = _unsure(means[i], [])
            warnings.append(f"{name} is uncertain more than tenfold")
    by_spectrum = fit.method == "spectrum" and not fit.symmetric and fit.shape != "exponential"
    if by_spectrum and fit.cw_bias.ci and fit.cw_bias.ci[0] < 0.5 < fit.cw_bias.ci[1]:
        warnings.append(
            "which distribution belongs to which state is not identified: a spectrum cannot tell, "
            f"and the {fit.labels[0]} bias may be ½. Fit the dwell times, or make the fit symmetric"
        )
    return replace(fit, mean_cw=means[0], mean_ccw=means[len(names) - 1], warnings=tuple(warnings))


def with_duplicates_marked(fit: Fit, slot: Slot, values: Floats) -> Fit:
    """Components of a mixture that coincide are one, and only their total weight is known."""
    parameters, warnings = dict(fit.parameters), list(fit.warnings)
    label = f"{fit.labels[slot.state == 'ccw']} " if slot.state else ""
    for names in slot.shape.duplicates(values):
        numbers = list(dict.fromkeys(re.sub(r"^\D+", "", name) for name in names))
        for name in (*names, *(f"weight{i}" for i in numbers)):
            key = f"{slot.state}.{name}".lstrip(".")
            if key in parameters and parameters[key].status != "fixed":
                parameters[key] = replace(parameters[key], status=NOT_IDENTIFIED)
        warnings.append(
            f"the {label}components {', '.join(numbers[:-1])} and {numbers[-1]} of the mixture are "
            "duplicates, so their separate weights mean nothing; fewer components fit as well"
        )
    return replace(fit, parameters=parameters, warnings=tuple(warnings))


def _unsure(mean: Quantity, others: Sequence[float]) -> Quantity:
    ends = [*map(float, others), *(mean.ci or ())]
    return replace(mean, ci=mean.ci and (min(ends), max(ends)), status=NOT_IDENTIFIED)


def _about_the_search(fit: Fit, bootstrap: Bootstrap) -> Iterator[str]:
    if not fit.converged:
        yield "the fit did not converge; try a simpler shape, or fix a parameter"
    if loose := [name for name, q in fit.parameters.items() if q.status == NOT_IDENTIFIED]:
        yield (
            f"the data do not determine {', '.join(loose)}: the likelihood stays high over a vast "
            "range, or up to the limit of the search. Use a simpler shape, or fix or bound what "
            "you know"
        )
    if bootstrap.failures > 0.1 * bootstrap.resamples:
        yield (
            f"{bootstrap.failures} of {bootstrap.resamples} bootstrap fits did not converge, so "
            "the 95% CIs may be too narrow; try a simpler shape"
        )
