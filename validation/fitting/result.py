"""`Fit`: a fitted model with its uncertainty."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from renewal import Propensity, TwoState
from validation.estimates.estimate import Estimate

NOT_IDENTIFIED = "not identified"


@dataclass(frozen=True)
class Quantity:
    """A value with its 95% interval `ci`, which is None if it was not computed.

    `status` is "free", "fixed", "shared", "at bound" or "not identified".
    """

    value: float
    ci: tuple[float, float] | None = None
    unit: str = ""
    status: str = "free"

    def __str__(self) -> str:
        from validation.fitting.text import format_quantity

        return format_quantity(self)


@dataclass(frozen=True)
class Candidate:
    """A shape that "auto" tried. `log_likelihood` and `bic` are relative to the chosen one.

    A shape that `extrapolates` owes its mean intervals to switches too quick to be seen. It is
    passed over, as is one that did not converge.
    """

    shape: str
    parameters: int
    log_likelihood: float
    bic: float
    mean_cw_s: float
    mean_ccw_s: float
    converged: bool
    extrapolates: bool


@dataclass(frozen=True, eq=False, repr=False)
class Fit:
    """The result of a fit. `model` describes the true switching, before any instrument.

    `parameters` are named "cw.rate" and so on, or plain "rate" in a symmetric fit. `peak_hz` and
    `peak_ratio` are None where the spectrum is largest at 0 Hz, and `peak_support` is the share
    of the resampled fits that have a peak. `propensity_bands` (by "cw" and "ccw") and `psd_band`
    are pointwise, and None without resampling. `resampled` names what was resampled.
    """

    model: TwoState
    method: str
    shape: str
    symmetric: bool
    labels: tuple[str, str]
    converged: bool
    warnings: tuple[str, ...]
    parameters: Mapping[str, Quantity]
    bounds: Mapping[str, tuple[float | None, float | None]]
    mean_cw: Quantity
    mean_ccw: Quantity
    cw_bias: Quantity
    peak_hz: Quantity | None
    peak_ratio: Quantity | None
    peak_support: float | None
    missed_share: float
    comparison: tuple[Candidate, ...]
    propensity_bands: Mapping[str, Estimate] | None
    psd_band: Estimate | None
    resamples: int
    resampled: str | None
    seed: int
    # The user's function, where the shape is "custom". It is not stored.
    _family: Callable[..., Propensity] | None = None

    def to_dict(self) -> dict[str, Any]:
        """Plain values for strict JSON, from which `from_dict` restores the fit."""
        from validation.fitting.storage import to_dict

        return to_dict(self)

    @classmethod
    def from_dict(cls, stored: Mapping[str, Any]) -> Fit:
        from validation.fitting.storage import from_dict

        return from_dict(stored)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Fit) and self.to_dict() == other.to_dict()

    def __str__(self) -> str:
        from validation.fitting.text import format_fit

        return format_fit(self)

    def __repr__(self) -> str:
        trouble = "" if self.converged else "NOT CONVERGED, "
        return f"<Fit: {trouble}{self.shape} to the {self.method}, {len(self.warnings)} warning(s)>"
