"""Measurements of how far the fits' intervals and verdicts can be trusted."""

from validation.calibration.calibrating import calibrate
from validation.calibration.result import Calibration

__all__ = ["Calibration", "calibrate"]
