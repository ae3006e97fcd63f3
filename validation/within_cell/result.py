"""`WithinCellFit`: the typical cell, the spread between cells, and the verdicts."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from renewal import InputError, Record, TwoState
from renewal.arguments import over_reals
from renewal.record import STATES
from validation.diagnostics.verdicts import LEVEL, Verdict
from validation.fitting import Fit, Quantity
from validation.within_cell.dwell_table import CellDwells
from validation.within_cell.spectrum import Modulation, modulated_psd

FORMAT = 1
# By attribute: the key in the JSON, and the unit.
_KEYS = {
    "mean_cw": ("mean_cw_s", "s"),
    "mean_ccw": ("mean_ccw_s", "s"),
    "peak_hz": ("peak_hz", "Hz"),
    "modulation_time": ("modulation_time_s", "s"),
}
_OF_CELL = ("mean_cw", "mean_ccw", "cw_bias")
_OF_BIN = (*_OF_CELL, "cv_cw", "cv_ccw", "peak_hz", "peak_ratio")
_OF_FIT = ("modulation_sd", "modulation_time", "low_frequency_power")


@dataclass(frozen=True)
class CellEstimate:
    """One cell's true mean dwell times and bias, over the time that it was watched.

    With few switches they are drawn towards the typical cell's.
    """

    trace: str
    n_switches: int
    mean_cw: Quantity
    mean_ccw: Quantity
    cw_bias: Quantity


@dataclass(frozen=True)
class BiasBin:
    """The typical cell among those whose own CW bias lies in `bias_range`."""

    n_cells: int
    bias_range: tuple[float, float]
    mean_cw: Quantity
    mean_ccw: Quantity
    cw_bias: Quantity
    cv_cw: Quantity
    cv_ccw: Quantity
    peak_hz: Quantity | None
    peak_ratio: Quantity | None


@dataclass(frozen=True, eq=False, repr=False)
class WithinCellFit:
    """The result of `fit_within_cell`. Printing it gives the values and the verdicts.

    Attributes
    ----------
    typical : Fit
        The cell with the median time scales, without modulation: its `model`, `shape`,
        `parameters`, means, peak, bands and warnings.
    cv : mapping of str to Quantity
        For "cw" and "ccw", the coefficient of variation of the dwell times within a cell.
    spread : mapping of str to Quantity or None
        For "cw" and "ccw", the standard deviation of the log mean dwell time between cells. None
        for a single cell.
    correlation : float or None
        Of the two log means between cells. It is -1 if cells differ in their bias alone. None
        unless the cells differ in both states.
    modulation_sd : Quantity or None
        The standard deviation of the log time scale within a cell, as the root mean square over
        the two states. None unless the data ask for a modulation.
    modulation_time : Quantity or None
        Its correlation time, in s.
    modulation_amplitudes : (float, float) or None
        The standard deviations for CW and CCW. Their signs differ if one state lengthens as the
        other shortens.
    low_frequency_power : Quantity or None
        The power measured well below the rate of cycles, over the fitted power.
    cells : tuple
        For each cell its `trace` and `n_switches`, and its own `mean_cw`, `mean_ccw` and `cw_bias`.
    by_bias : tuple
        For each bin of cells by their CW bias: `n_cells`, `bias_range`, and the typical cell's
        `mean_cw`, `mean_ccw`, `cw_bias`, `cv_cw`, `cv_ccw`, `peak_hz` and `peak_ratio`.
    verdicts : tuple
        For each test its `name`, `question`, `answer` at the 5% level, and `p`.
    resampled_models : tuple of TwoState
        Up to 40 typical cells that the data allow as well. They are not stored.

    Examples
    --------
    >>> from renewal import Gamma, TwoState
    >>> from validation import WithinCellFit, fit_within_cell
    >>> record = TwoState(Gamma(4, 8), Gamma(4, 8)).sample(1000, rng=1)
    >>> found = fit_within_cell(record, shape="gamma")
    >>> round(found.cv["cw"].value, 1), found.equilibrium_p < 0.001
    (0.5, True)
    >>> WithinCellFit.from_dict(found.to_dict()) == found
    True
    """

    typical: Fit
    cv: Mapping[str, Quantity]
    spread: Mapping[str, Quantity | None]
    correlation: float | None
    modulation_sd: Quantity | None
    modulation_time: Quantity | None
    modulation_amplitudes: tuple[float, float] | None
    low_frequency_power: Quantity | None
    cells: tuple[CellEstimate, ...]
    by_bias: tuple[BiasBin, ...] = ()
    verdicts: tuple[Verdict, ...] = ()
    resampled_models: tuple[TwoState, ...] = ()

    def _p(self, name: str) -> float | None:
        return next((verdict.p for verdict in self.verdicts if verdict.name == name), None)

    @property
    def goodness_p(self) -> float | None:
        """Small if the shape does not describe the dwell times within a cell."""
        return self._p("goodness")

    @property
    def poisson_p(self) -> float | None:
        """Small if constant propensities would not do, even with each cell's own."""
        return self._p("poisson")

    @property
    def peak_p(self) -> float | None:
        """Small if the typical cell's peak is real. None if it has none."""
        return self._p("peak")

    @property
    def equilibrium_p(self) -> float | None:
        """Small if no switch at equilibrium could give these dwell times."""
        return self._p("equilibrium")

    @property
    def cells_differ(self) -> bool:
        """Whether the cells' time scales differ more than chance allows, at the 5% level."""
        return (p := self._p("cells")) is not None and p <= LEVEL

    def psd(self, frequency: ArrayLike) -> Any:
        """Give the typical cell's one-sided power spectral density, with its modulation.

        Parameters
        ----------
        frequency : array_like
            In Hz.

        Returns
        -------
        float or ndarray
            In 1/Hz. Without a modulation it is `typical.model.psd(frequency)`.
        """
        if not (self.modulation_amplitudes and self.modulation_time):
            return self.typical.model.psd(frequency)
        modulation = Modulation(self.modulation_amplitudes, self.modulation_time.value)
        model = self.typical.model
        return over_reals(lambda f: modulated_psd(model, modulation, f), "frequency", frequency)

    def rescaled(self, record: Record) -> Record:
        """Bring every cell to the typical cell's time scales, so that they can be pooled.

        Parameters
        ----------
        record : Record
            The one that was fitted, or some of its traces.

        Returns
        -------
        Record
            For plots. Its dead time is the cells' median one.

        Raises
        ------
        InputError
            If a trace was not fitted.
        """
        dwells, typical = CellDwells(record), self.typical
        means = {cell.trace: (cell.mean_cw.value, cell.mean_ccw.value) for cell in self.cells}
        if unknown := [trace for trace in dwells.traces if trace not in means]:
            raise InputError(f"trace {unknown[0]!r} was not fitted; give the fit's own record")
        own = np.array([means[trace] for trace in dwells.traces])
        return dwells.rescaled(own / [typical.mean_cw.value, typical.mean_ccw.value])

    def to_dict(self) -> dict[str, Any]:
        """Give plain values for strict JSON.

        Returns
        -------
        dict
            What `from_dict` restores. Its key `format` is the version of the layout.
        """
        typical, amplitudes = self.typical, self.modulation_amplitudes
        return {
            "format": FORMAT,
            "shape": typical.shape,
            **_written(typical, ("peak_hz", "peak_ratio", "cw_bias")),
            **{
                f"{name}_p": self._p(name)
                for name in ("goodness", "poisson", "peak", "equilibrium")
            },
            **_written(self, _OF_FIT),
            "modulation_amplitudes": amplitudes and list(amplitudes),
            **{
                state: _entries("mean_s", getattr(typical, f"mean_{state}"))
                | _entries("cv", self.cv[state])
                | _entries("spread", self.spread[state])
                for state in STATES
            },
            "correlation": self.correlation,
            "cells_differ": self.cells_differ,
            "verdicts": [asdict(verdict) for verdict in self.verdicts],
            "by_bias": [
                {"n_cells": each.n_cells, "bias_range": list(each.bias_range)}
                | _written(each, _OF_BIN)
                for each in self.by_bias
            ],
            "cells": [
                {"trace": cell.trace, "n_switches": cell.n_switches} | _written(cell, _OF_CELL)
                for cell in self.cells
            ],
            "typical": typical.to_dict(),
        }

    @classmethod
    def from_dict(cls, stored: Mapping[str, Any]) -> WithinCellFit:
        """Restore a fit.

        Parameters
        ----------
        stored : mapping
            What `to_dict` returned, which is the key `within_cell` of a command's JSON.

        Returns
        -------
        WithinCellFit

        Raises
        ------
        InputError
            If it is damaged, or of a later format.
        """
        try:
            if stored["format"] == FORMAT:
                return _restore(stored)
        except (KeyError, TypeError, ValueError, AttributeError):
            pass
        raise InputError(
            f"the stored within-cell fit is damaged or not of format {FORMAT}; give the result of "
            "`WithinCellFit.to_dict()`, or fit the record again"
        )

    def __eq__(self, other: object) -> bool:
        return isinstance(other, WithinCellFit) and self.to_dict() == other.to_dict()

    def __str__(self) -> str:
        typical, n = self.typical, len(self.cells)
        lines = [] if typical.converged else ["THE FIT DID NOT CONVERGE. Do not rely on it."]
        whose = f"the typical one of {n} cells" if n > 1 else "one cell"
        shape = f"shape {typical.shape}{', symmetric' * typical.symmetric}"
        lines.append(f"Within {whose}: {shape}{'; 95% CIs in brackets' * bool(typical.resamples)}")
        rows: dict[str, object] = dict(typical.parameters)
        for state, label in zip(STATES, typical.labels, strict=True):
            rows[f"mean {label} dwell time"] = getattr(typical, f"mean_{state}")
            rows[f"CV of the {label} dwell times"] = self.cv[state]
            rows[f"spread of the log {label} mean"] = self.spread[state]
        rows |= {
            "correlation of the log means": self.correlation and f"{self.correlation:+.2f}",
            f"{typical.labels[0]} bias": typical.cw_bias,
            "peak": typical.peak_hz or "none",
            "peak over S(0)": typical.peak_ratio,
            "modulation of the log time scale": self.modulation_sd,
            "its correlation time": self.modulation_time,
        }
        if typical.missed_share:
            rows["switches missed"] = f"about {100 * typical.missed_share:.2g}%, allowed for"
        rows = {name: value for name, value in rows.items() if value is not None}
        lines += [f"  {name:<{max(map(len, rows))}}  {value}" for name, value in rows.items()]
        lines += [f"Warning: {warning}" for warning in typical.warnings]
        return "\n".join([*lines, *map(str, self.verdicts)])

    def __repr__(self) -> str:
        return f"<WithinCellFit: {self.typical.shape} in {len(self.cells)} cell(s)>"


def _entries(key: str, quantity: Quantity | None) -> dict[str, Any]:
    """JSON has no ∞, which a heavy tail makes of a CV."""
    if quantity is None or not math.isfinite(quantity.value):
        return {key: None, f"{key}_ci": None}
    status = {} if quantity.status == "free" else {f"{key}_status": quantity.status}
    return {key: quantity.value, f"{key}_ci": quantity.ci and list(quantity.ci), **status}


def _written(source: object, names: tuple[str, ...]) -> dict[str, Any]:
    entries = (_entries(_KEYS.get(name, (name,))[0], getattr(source, name)) for name in names)
    return {key: value for each in entries for key, value in each.items()}


def _quantity(stored: Mapping[str, Any], name: str) -> Quantity | None:
    key, unit = _KEYS.get(name, (name, ""))
    if stored[key] is None:
        return Quantity(math.inf) if name.startswith("cv") else None
    ci = stored[f"{key}_ci"] and _pair(stored[f"{key}_ci"])
    return Quantity(float(stored[key]), ci, unit, stored.get(f"{key}_status", "free"))


def _pair(values: Any) -> tuple[float, float]:
    first, second = values
    return float(first), float(second)


def _restore(stored: Mapping[str, Any]) -> WithinCellFit:
    def read(source: Mapping[str, Any], names: tuple[str, ...]) -> dict[str, Any]:
        return {name: _quantity(source, name) for name in names}

    amplitudes = stored["modulation_amplitudes"]
    return WithinCellFit(
        typical=Fit.from_dict(stored["typical"]),
        cv={state: read(stored[state], ("cv",))["cv"] for state in STATES},
        spread={state: _quantity(stored[state], "spread") for state in STATES},
        correlation=stored["correlation"],
        **read(stored, _OF_FIT),
        modulation_amplitudes=amplitudes and _pair(amplitudes),
        cells=tuple(
            CellEstimate(cell["trace"], cell["n_switches"], **read(cell, _OF_CELL))
            for cell in stored["cells"]
        ),
        by_bias=tuple(
            BiasBin(each["n_cells"], _pair(each["bias_range"]), **read(each, _OF_BIN))
            for each in stored["by_bias"]
        ),
        verdicts=tuple(Verdict(**each) for each in stored["verdicts"]),
    )
