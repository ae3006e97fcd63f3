"""What the property tests share. HYPOTHESIS_PROFILE=deep runs twenty times the examples."""

import numpy as np
from hypothesis import Phase, settings
from hypothesis import strategies as st

from renewal import (
    Delayed,
    Lognormal,
    Mixture,
    PiecewiseLinear,
    PowerLaw,
    Record,
    Segment,
    Weibull,
)
from renewal.families.parametric import Parametric

SEEDS = st.integers(0, 2**32 - 1)
# Small enough that thousands of right examples all pass.
LEVEL = 1e-6


def examples(share):
    """A share of the profile's number of examples, for a test that is cheap or dear."""
    # Shrinking a failure of a dear test would take many minutes.
    phases = [Phase.explicit, Phase.generate] + [Phase.shrink] * (share >= 1)
    count = max(2, round(share * settings.default.max_examples))
    return settings(max_examples=count, phases=phases)


def cycle(model):
    return model.cw.mean() + model.ccw.mean()


def parts(law):
    """The distributions that a delay or a mixture is built of."""
    if isinstance(law, Delayed):
        return parts(law.law)
    if isinstance(law, Mixture):
        return [part for component in law.components for part in parts(component)]
    return [law]


def has_closed_form(law):
    return not any(
        isinstance(part, Lognormal | PowerLaw) or (isinstance(part, Weibull) and part.shape != 2)
        for part in parts(law)
    )


def has_heavy_tail(model, exponent):
    every = [*parts(model.cw), *parts(model.ccw)]
    return any(isinstance(part, PowerLaw) and part.exponent <= exponent for part in every)


def slowed(law, factor):
    """The distribution of `factor` times the dwell times."""
    match law:
        case Parametric():
            scales = (
                {"s": factor, "1/s": 1 / factor, "": 1}[v.unit] for v in law._variables.values()
            )
            return type(law)(*np.multiply(law._values, list(scales)))
        case PiecewiseLinear():
            return PiecewiseLinear(np.multiply(law.times, factor), np.divide(law.rates, factor))
        case Delayed(inner, delay):
            return Delayed(slowed(inner, factor), delay * factor)
        case Mixture():
            return Mixture([slowed(part, factor) for part in law.components], law.weights)
    raise TypeError(law)


def in_windows(record, length):
    """One segment, cut into short traces whose first and last intervals are censored."""
    (whole,) = record.segments
    times, edges = whole.switch_times, np.arange(0, whole.duration, length)
    first = np.searchsorted(times, edges, side="right")
    return Record(
        [
            Segment.from_times(
                np.unique(times[first[i] : first[i + 1]]),
                start=edges[i],
                end=edges[i + 1],
                starts_cw=whole.starts_cw == (first[i] % 2 == 0),
                trace=str(i),
            )
            for i in range(edges.size - 1)
        ]
    )
