"""Fits of propensities to the intervals or the spectrum of a record."""

from validation.fitting.likelihood import log_likelihood
from validation.fitting.records import fit, fit_together
from validation.fitting.result import Candidate, Fit, Quantity
from validation.fitting.tables import fit_spectrum

__all__ = ["Candidate", "Fit", "Quantity", "fit", "fit_spectrum", "fit_together", "log_likelihood"]
