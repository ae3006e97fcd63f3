"""Fits of propensities. Each runs the same line, and the modules follow it.

data        `fit_records` and `tables/` check the arguments (`options`) and bin the data
likelihood  `likelihoods/` gives an objective; with its `parameters` that is a `problem`
optimum     `optimiser` climbs, and `model_selection` supplies starts and compares shapes
bootstrap   `bootstrap` repeats the climb on resampled data
result      `summary` and `identifiability` make the `result`, each value a `quantity`

The diagnostics use only the names below, from `residuals` and `fit_against_record` above all.
"""

from validation.fitting.derived_quantities import RIPPLE
from validation.fitting.equilibrium_fit import equilibrium_test
from validation.fitting.fit_against_record import (
    life_table_psd,
    residuals_of_fit,
    residuals_of_shape,
)
from validation.fitting.fit_records import checked_dwell_times, fit, fit_together
from validation.fitting.likelihoods.dwell_times import DwellTimes
from validation.fitting.likelihoods.exact import log_likelihood
from validation.fitting.quantity import LEVEL, Quantity
from validation.fitting.residuals import goodness_p
from validation.fitting.result import TARGETS, Candidate, Fit

__all__ = [
    "LEVEL",
    "RIPPLE",
    "TARGETS",
    "Candidate",
    "DwellTimes",
    "Fit",
    "Quantity",
    "checked_dwell_times",
    "equilibrium_test",
    "fit",
    "fit_together",
    "goodness_p",
    "life_table_psd",
    "log_likelihood",
    "residuals_of_fit",
    "residuals_of_shape",
]
