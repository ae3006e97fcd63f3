"""Theory of two-state switching with age-dependent propensities."""

from renewal.composite import Delayed, Mixture
from renewal.derivation import derive
from renewal.errors import InputError, ResultWarning
from renewal.families import Exponential, Gamma, InverseGaussian, Weibull
from renewal.function import FromFunction
from renewal.parsing import parse_shape
from renewal.peak import Peak
from renewal.piecewise import PiecewiseLinear
from renewal.propensity import Propensity
from renewal.record import Record, Segment
from renewal.twostate import TwoState

__all__ = [
    "Delayed",
    "Exponential",
    "FromFunction",
    "Gamma",
    "InputError",
    "InverseGaussian",
    "Mixture",
    "Peak",
    "PiecewiseLinear",
    "Propensity",
    "Record",
    "ResultWarning",
    "Segment",
    "TwoState",
    "Weibull",
    "derive",
    "parse_shape",
]
