"""Former home of two tests."""

from validation.diagnostics.drift import drift_test
from validation.diagnostics.independence import renewal_test

__all__ = ["drift_test", "renewal_test"]
