"""Fits of propensities to the intervals or the spectrum of a record."""

from validation.fitting.fit_records import fit, fit_together
from validation.fitting.fit_table import fit_spectrum
from validation.fitting.likelihoods.exact import log_likelihood
from validation.fitting.result import Candidate, Fit, Quantity

__all__ = ["Candidate", "Fit", "Quantity", "fit", "fit_spectrum", "fit_together", "log_likelihood"]
