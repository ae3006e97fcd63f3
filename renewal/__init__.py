"""Theory of two-state switching with age-dependent propensities."""

from renewal.errors import InputError, ResultWarning
from renewal.record import Record, Segment

__all__ = ["InputError", "Record", "ResultWarning", "Segment"]
