"""Records, estimates, fits, checks and reports."""

from validation.calibration import calibrate
from validation.checks import Checks, check
from validation.crosscheck import CrossCheck, cross_check
from validation.estimates.correlation import estimate_correlation
from validation.estimates.curve import Estimate
from validation.estimates.instrument import impose_dead_time, sample_frames
from validation.estimates.serial import serial_correlation
from validation.estimates.spectrum import estimate_spectrum
from validation.estimates.survival import estimate_propensity, estimate_survival
from validation.fitting import Fit, Quantity, fit, fit_spectrum, fit_together, log_likelihood
from validation.mechanics.inference import MechanicsFit, fit_mechanics
from validation.mechanics.nearest import nearest_linear
from validation.recordings import Recording, read, read_recording, save_record
from validation.report.folder import load_fit, write_report
from validation.reproduction.page import reproduce
from validation.sweeps.running import sweep

__all__ = [
    "Checks",
    "CrossCheck",
    "Estimate",
    "Fit",
    "MechanicsFit",
    "Quantity",
    "Recording",
    "calibrate",
    "check",
    "cross_check",
    "estimate_correlation",
    "estimate_propensity",
    "estimate_spectrum",
    "estimate_survival",
    "fit",
    "fit_mechanics",
    "fit_spectrum",
    "fit_together",
    "impose_dead_time",
    "load_fit",
    "log_likelihood",
    "nearest_linear",
    "read",
    "read_recording",
    "reproduce",
    "sample_frames",
    "save_record",
    "serial_correlation",
    "sweep",
    "write_report",
]
