"""Tests of a fit and of its assumptions, with verdicts in plain words."""

from validation.checks.checking import check
from validation.checks.verdicts import Checks, Verdict

__all__ = ["Checks", "Verdict", "check"]
