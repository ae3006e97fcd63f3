"""The warnings of a fit, and above all whether its means are measured or guessed."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import chain
from typing import NamedTuple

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

STATES_MAY_SWAP = "which distribution belongs to which state is not identified"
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


class _Caution(NamedTuple):
    """A warning. With `values`, the mean is not identified, and its CI must reach to them."""

    text: str
    values: Sequence[float] | None = None
    in_tail: bool = False


def with_warnings(
    fit: Fit,
    bootstrap: Bootstrap,
    instrument: Instrument,
    longest: float,
    dwell_times: DwellTimes | None = None,
) -> Fit:
    """`longest` is the greatest age that any dwell time was seen to reach."""
    warnings, means = list(_about_the_search(fit, bootstrap)), []
    bias, in_tail = fit.cw_bias, False
    for state in ("",) if fit.symmetric else STATES:
        mean = fit.mean_ccw if state == "ccw" else fit.mean_cw
        for caution in chain(
            _about_missed_events(fit, state, instrument, dwell_times),
            _about_the_mean(fit, state, longest, dwell_times),
        ):
            warnings.append(caution.text)
            mean = mean if caution.values is None else _unsure(mean, caution.values)
            in_tail |= caution.in_tail
        means.append(mean)
    if in_tail and not fit.symmetric:
        cw, ccw = (mean.ci or (mean.value, mean.value) for mean in means)
        bias = _unsure(bias, [cw[0] / (cw[0] + ccw[1]), cw[1] / (cw[1] + ccw[0])])
    by_spectrum = fit.method == "spectrum" and not fit.symmetric and fit.shape != "exponential"
    if by_spectrum and bias.ci and bias.ci[0] < 0.5 < bias.ci[1]:
        warnings.append(
            f"{STATES_MAY_SWAP}: a spectrum cannot tell, and the {fit.labels[0]} bias may be ½. "
            "Fit the dwell times, or make the fit symmetric"
        )
    return replace(
        fit,
        mean_cw=means[0],
        mean_ccw=means[-1],
        cw_bias=bias,
        warnings=tuple(dict.fromkeys(warnings)),
    )


def _about_missed_events(
    fit: Fit, state: str, instrument: Instrument, dwell_times: DwellTimes | None
) -> Iterator[_Caution]:
    """The words are the same for both states."""
    distributions, missed = (fit.model.cw, fit.model.ccw), fit.missed_share
    loose = any(q.status == NOT_IDENTIFIED and q.unit != "s" for q in fit.parameters.values())
    seen = [mean.value / max(1 - missed, 1e-9) for mean in (fit.mean_cw, fit.mean_ccw)]
    if dwell_times and instrument.deletes:
        seen = [float(dwell_times.ages[dwell_times.in_state(each)].mean()) for each in STATES]
    average = f"The dwell times that are seen average {sum(seen) / 2:.3g} s"
    if hides_dwell_times(distributions, instrument) or (loose and missed > _SOME_MISSED):
        yield _Caution(
            "the mean dwell times rest on the shape at ages too short to be seen: by this fit "
            f"{missed:.0%} of the switches were missed, and the data allow more or fewer. "
            + average,
            [seen[state == "ccw"]],
        )
    elif missed > _MUCH_MISSED:
        yield _Caution(
            f"by this fit {missed:.0%} of the switches were missed; it holds only if the shape "
            f"goes on to ages too short to be seen. {average}"
        )
    within_frame = max(each.cumulative((instrument.frame or 0) / 2) for each in distributions)
    if within_frame > _MOST_WITHIN_FRAME and fit.method == "dwells" and fit.shape != "exponential":
        yield _Caution(
            "many dwell times are shorter than a frame, and for this shape their correction is "
            "approximate: the means may be off by a few per cent beyond their 95% CIs"
        )


def _about_the_mean(
    fit: Fit, state: str, longest: float, dwell_times: DwellTimes | None
) -> Iterator[_Caution]:
    i = int(state == "ccw")
    name = f"the mean {fit.labels[i]} dwell time" if state else "the mean dwell time"
    mean, distribution = (fit.mean_cw, fit.mean_ccw)[i], (fit.model.cw, fit.model.ccw)[i]
    low, high = mean.ci or (mean.value / 1.2, mean.value * 1.2)
    rivals = [row for row in fit.comparison if row.bic < _AS_GOOD and row.converged]
    others = [(row.mean_cw_s, row.mean_ccw_s)[i] for row in rivals]
    if others and not low / 1.1 < min(others) <= max(others) < high * 1.1:
        yield _Caution(
            f"shapes that fit about as well put {name} anywhere from {min(others):.2g} to "
            f"{max(others):.2g} s",
            others,
        )
    tail = power_tail(dwell_times, state, distribution) if dwell_times else None
    beyond = distribution.survival_integral(min(longest, 1e300)) / mean.value
    within = mean.value * (1 - beyond)
    if tail and tail.area_beyond > _MOST_BEYOND * within:
        yield _Caution(
            f"the tail does not determine {name}: the survival of the longest dwell times may "
            f"fall as slowly as t^-{tail.exponent:.2g}, so the mean may be "
            f"{'infinite' if tail.exponent <= 1 else 'far greater'}. Quote a median, or record for "
            "longer",
            [within, within + tail.area_beyond],
            in_tail=True,
        )
    elif beyond > _MOST_BEYOND:
        yield _Caution(
            f"{beyond:.0%} of {name} comes from ages beyond {longest:.3g} s, which no dwell time "
            "was seen to reach; record for longer",
            [within],
            in_tail=True,
        )
    elif mean.ci and high > 10 * low:
        yield _Caution(f"{name} is uncertain more than tenfold", [])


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
