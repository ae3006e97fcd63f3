"""What the property tests share. HYPOTHESIS_PROFILE=deep runs twenty times the examples."""

import numpy as np
from hypothesis import Phase, settings
from hypothesis import strategies as st

from renewal import (
    Delayed,
    Exponential,
    Gamma,
    InverseGaussian,
    Mixture,
    PiecewiseLinear,
    Record,
    Segment,
    Weibull,
)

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
    """The laws that a delay or a mixture is built of."""
    if isinstance(law, Delayed):
        return parts(law.law)
    if isinstance(law, Mixture):
        return [part for component in law.components for part in parts(component)]
    return [law]


def has_closed_form(law):
    return not any(isinstance(part, Weibull) and part.shape != 2 for part in parts(law))


def slowed(law, factor):
    """The law of `factor` times the intervals."""
    match law:
        case Exponential(rate):
            return Exponential(rate / factor)
        case Gamma(shape, rate):
            return Gamma(shape, rate / factor)
        case InverseGaussian():
            return InverseGaussian(law.mu * factor, law.shape * factor)
        case Weibull(shape, scale):
            return Weibull(shape, scale * factor)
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
