"""Theory against simulation, with calibrated verdicts."""

from validation.crosscheck.checking import CrossCheck, cross_check
from validation.crosscheck.verdicts import Verdict

__all__ = ["CrossCheck", "Verdict", "cross_check"]
