"""One or more distributions of every family, the awkward ones included."""

import numpy as np

from renewal import (
    Delayed,
    Exponential,
    FromFunction,
    Gamma,
    InverseGaussian,
    Lognormal,
    Mixture,
    PiecewiseLinear,
    PowerLaw,
    Weibull,
)

MOTOR = PiecewiseLinear([0, 0.22, 0.27], [0.08, 0.16, 3.0])

CLOSED = {
    "exponential": Exponential(2.5),
    "motor": MOTOR,
    "jumps and falls": PiecewiseLinear([0, 0.2, 0.2, 0.5, 0.9, 1], [0, 0, 6, 0, 0, 1.5]),
    "almost flat": PiecewiseLinear([0, 1, 2], [1, 1 + 1e-9, 1 - 1e-9]),
    "gamma": Gamma(4.3, 5.0),
    "singular gamma": Gamma(0.4, 2.0),
    "clock-like gamma": Gamma(900, 1000.0),
    "inverse gaussian": InverseGaussian(0.7, 2.0),
    "skewed inverse gaussian": InverseGaussian(1.0, 0.1),
    "rayleigh": Weibull(2, 0.8),
    "delayed": Delayed(Gamma(2.5, 8.0), 0.3),
    "delayed singular": Delayed(Gamma(0.6, 2.0), 0.3),
    "mixture": Mixture([Exponential(20.0), Delayed(MOTOR, 0.5)], [0.3, 0.7]),
}
LAWS = CLOSED | {
    "weibull": Weibull(3.5, 0.8),
    "stretched exponential": Weibull(0.6, 0.8),
    "lognormal": Lognormal(0.5, 0.5),
    "power law": PowerLaw(45, 20.0),
    "function": FromFunction(lambda t: 3 * t**2 / (0.1 + t**2) + 0.5 * np.sin(4 * t) ** 2),
}


def ids(laws):
    """The arguments of `parametrize` for a test that takes a `law`."""
    return {"argnames": "law", "argvalues": laws.values(), "ids": laws.keys()}
