"""`Quantity`: a fitted value with its confidence interval, printed to the digits it deserves."""

from __future__ import annotations

import math
from dataclasses import dataclass

NOT_IDENTIFIED = "not identified"
# Of every verdict.
LEVEL = 0.05


@dataclass(frozen=True)
class Quantity:
    """A fitted value with its 95% confidence interval. It prints rounded to its error.

    Attributes
    ----------
    value : float
        The estimate, in `unit`.
    ci : tuple of float or None
        The lower and upper limit, or None if they were not computed.
    unit : str
        Such as "s" or "1/s"; empty for a pure number.
    status : str
        "free", "fixed", "shared", "at bound" or "not identified". Do not quote a value that is
        not identified: the fit's warnings say why.

    Examples
    --------
    >>> from validation import Quantity
    >>> print(Quantity(0.56617, (0.5612, 0.5709), "s"))
    0.566 s (0.561 to 0.571)
    """

    value: float
    ci: tuple[float, float] | None = None
    unit: str = ""
    status: str = "free"

    def __str__(self) -> str:
        unit = f" {self.unit}" if self.unit else ""
        if self.ci is None or self.ci[0] == self.ci[1]:
            text = f"{self.value:.4g}{unit}"
        else:
            error = (self.ci[1] - self.ci[0]) / 2
            value, low, high = (_rounded(x, error) for x in (self.value, *self.ci))
            text = f"{value}{unit} ({low} to {high})"
        return text if self.status == "free" else f"{text}, {self.status}"


def _rounded(value: float, error: float) -> str:
    """To the error's first digit, or second if it begins with 1 or 2; two digits at least."""
    if value == 0:
        return "0"
    size = math.floor(math.log10(abs(value)))
    last = max(min(math.floor(math.log10(error / 3)), size - 1), size - 9)
    if -5 < size < 6:
        return f"{round(value, -last):.{max(-last, 0)}f}"
    return f"{value:.{size - last}e}"
