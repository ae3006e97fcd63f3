"""`Fit`: a fitted model with its uncertainty, as printed and as stored."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np

from renewal import InputError, PiecewiseLinear, Propensity, TwoState
from renewal.families import custom
from renewal.families.registry import shape_named
from renewal.peak import LocalPeak
from renewal.record import STATES
from validation.estimates.estimate import Estimate
from validation.fitting.derived_quantities import RIPPLE
from validation.fitting.quantity import LEVEL, Quantity
from validation.formatting import p_value

FORMAT = 1
TARGETS = {"dwells": "dwell times", "spectrum": "spectrum", "trace": "trace"}
_PLAIN = (
    *("method", "shape", "symmetric", "converged", "peak_support", "missed_share"),
    *("resamples", "resampled", "seed"),
)
# Release 0.1.0 did not write these, and ignores them.
_LATER = ("noise_model", "local_peak_support")
_PSD = ("frequency_hz", "psd_per_hz")
_PROPENSITY = ("age_s", "propensity_per_s")


@dataclass(frozen=True)
class Candidate:
    """A shape that "auto" tried. `log_likelihood` and `bic` are relative to the chosen one.

    A shape that `extrapolates` owes its mean dwell times to switches too quick to be seen. It is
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
    """A fitted model with its uncertainty. Printing it shows whether to trust it.

    Attributes
    ----------
    model : TwoState
        The true switching, before any instrument.
    method, shape, symmetric, resamples, seed, bounds
        As given to `fit`, with the chosen shape in place of "auto".
    labels : (str, str)
        The names of the states.
    converged : bool
        If false, rely on none of the values.
    warnings : tuple of str
        Reasons for caution.
    parameters : mapping of str to Quantity
        Named "cw.rate" and so on, or plain "rate" in a symmetric fit.
    mean_cw, mean_ccw : Quantity
        The mean dwell times, in s.
    cw_bias : Quantity
        The share of the time spent in CW.
    peak_hz, peak_ratio : Quantity or None
        Where the spectrum is largest, in Hz, and its height there over S(0). None if that is at 0.
    peak_support : float or None
        The share of the bootstrap fits that have such a peak.
    missed_share : float
        The share of the true switches that the instrument missed.
    comparison : tuple
        For each shape that "auto" tried: `shape`, `parameters`, and the `log_likelihood` and `bic`
        relative to the chosen one.
    propensity_bands : mapping of str to Estimate, or None
        For "cw" and "ccw", in 1/s against the age in s. None without resamples.
    psd_band : Estimate or None
        The one-sided power spectral density in 1/Hz, against Hz.
    resampled : str or None
        What the bootstrap resampled, such as "cells".
    own_tests : mapping of str to float or None
        The p-values that a fit of a raw trace or of a table found itself, such as "goodness".
    noise_model : str or None
        The noise that a fit of a raw trace assumed.
    local_peak_support : float or None
        The share of the bootstrap fits whose spectrum rises anywhere by more than a ripple.
    peaks : tuple
        Every local maximum of the spectrum, ripples included: its `frequency_hz`, its `ratio` to
        S(0), and its `prominence`, the ratio to the higher trough beside it.

    Examples
    --------
    >>> from renewal import Gamma, TwoState
    >>> from validation import Fit, fit
    >>> record = TwoState(Gamma(4, 8), Gamma(4, 8)).sample(1000, rng=1)
    >>> found = fit(record, shape="gamma", symmetric=True, resamples=0)
    >>> round(found.peak_hz.value, 1)
    0.9
    >>> Fit.from_dict(found.to_dict()) == found
    True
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
    own_tests: Mapping[str, float | None] = field(default_factory=dict)
    noise_model: str | None = None
    local_peak_support: float | None = None
    peaks: tuple[LocalPeak, ...] = ()

    def to_dict(self) -> dict[str, Any]:
        """Give plain values for strict JSON.

        Returns
        -------
        dict
            What `from_dict` restores. Its key `format` is the version of the layout.
        """
        return _to_dict(self)

    @classmethod
    def from_dict(cls, stored: Mapping[str, Any]) -> Fit:
        """Restore a fit.

        Parameters
        ----------
        stored : mapping
            What `to_dict` returned, in this release or an earlier one.

        Returns
        -------
        Fit

        Raises
        ------
        InputError
            If it is damaged, or of a later format.
        """
        return _from_dict(stored)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Fit) and self.to_dict() == other.to_dict()

    def __str__(self) -> str:
        return _as_text(self)

    def __repr__(self) -> str:
        trouble = "" if self.converged else "NOT CONVERGED, "
        return f"<Fit: {trouble}{self.shape} to the {self.method}, {len(self.warnings)} warning(s)>"


def _as_text(fit: Fit) -> str:
    lines = [] if fit.converged else ["THE FIT DID NOT CONVERGE. Do not rely on these values."]
    target = TARGETS[fit.method]
    lines.append(
        f"Shape {fit.shape}{', symmetric,' if fit.symmetric else ''} fitted to the {target}"
    )
    if not fit.symmetric and fit.labels != ("CW", "CCW"):
        lines[-1] += f" (cw is {fit.labels[0]}, ccw is {fit.labels[1]})"
    if fit.resamples:
        lines.append(f"In brackets: 95% CIs, from {fit.resamples} resamples of {fit.resampled}")
    rows: dict[str, object] = dict(fit.parameters)
    if fit.symmetric:
        rows["mean dwell time"] = fit.mean_cw
    else:
        cw, ccw = fit.labels
        rows |= {f"mean {cw} dwell time": fit.mean_cw, f"mean {ccw} dwell time": fit.mean_ccw}
        rows[f"{cw} bias"] = fit.cw_bias
    rows["peak"] = fit.peak_hz or "none"
    if fit.peak_ratio:
        rows["peak over S(0)"] = fit.peak_ratio
    local = max(fit.peaks, key=lambda peak: peak.prominence, default=None)
    if local and local.prominence > RIPPLE and not fit.peak_hz:
        rows["peak"] = "none above S(0)"
        rows["local peak"] = f"{local.frequency_hz:.3g} Hz, {local.prominence:.3g} times its trough"
    if fit.missed_share:
        rows["switches missed"] = f"about {100 * fit.missed_share:.2g}%, allowed for"
    if fit.noise_model:
        rows["noise"] = fit.noise_model.removeprefix("noise: ")
    # A trace's fit is followed by all the verdicts; a table has no record to check.
    if fit.method == "spectrum" and (p := fit.own_tests.get("goodness")) is not None:
        answer = "yes" if p > LEVEL else "no, it departs by more than chance allows"
        rows["describes the data"] = f"{answer} (p {p_value(p, equals='= ')})"
    width = max(map(len, rows))
    lines += [f"  {name:<{width}}  {value}" for name, value in rows.items()]
    if fit.comparison:
        width = max(len(row.shape) for row in fit.comparison)
        lines.append("Shapes compared (the least BIC wins)")
        lines.append(f"  {'shape':<{width}}  parameters  Δ log-likelihood       ΔBIC")
        for row in fit.comparison:
            note = "  chosen" * (row.shape == fit.shape) + "  not converged" * (not row.converged)
            note += "  passed over: rests on unseen switches" * row.extrapolates
            numbers = f"{row.parameters:>10}  {row.log_likelihood:>16.1f}  {row.bic:>9.1f}"
            lines.append(f"  {row.shape:<{width}}  {numbers}{note}")
    return "\n".join(lines + [f"Warning: {warning}" for warning in fit.warnings])


def _to_dict(fit: Fit) -> dict[str, Any]:
    return {
        "format": FORMAT,
        **{key: getattr(fit, key) for key in (*_PLAIN, *_LATER)},
        "peaks": [asdict(peak) for peak in fit.peaks],
        "own_tests": dict(fit.own_tests),
        "goodness_p": fit.own_tests.get("goodness"),
        "labels": list(fit.labels),
        **_pair("peak_hz", fit.peak_hz),
        **_pair("peak_ratio", fit.peak_ratio),
        **_pair("cw_bias", fit.cw_bias),
        "cw_bias_status": fit.cw_bias.status,
        **{state: _state(fit, state) for state in STATES},
        "parameters": {
            name: {"value": q.value, "ci": _ends(q), "unit": q.unit, "status": q.status}
            for name, q in fit.parameters.items()
        },
        "bounds": {name: list(pair) for name, pair in fit.bounds.items()},
        "comparison": [asdict(row) for row in fit.comparison],
        "psd_band": _band(fit.psd_band, _PSD),
        "warnings": list(fit.warnings),
    }


def _ends(quantity: Quantity | None) -> list[float] | None:
    return list(quantity.ci) if quantity and quantity.ci else None


def _pair(key: str, quantity: Quantity | None) -> dict[str, Any]:
    return {key: quantity.value if quantity else None, f"{key}_ci": _ends(quantity)}


def _band(band: Estimate | None, keys: tuple[str, str]) -> dict[str, Any] | None:
    if band is None:
        return None
    columns = zip((*keys, "low", "high"), (band.x, band.value, band.low, band.high), strict=True)
    return {key: column.tolist() for key, column in columns}


def _state(fit: Fit, state: str) -> dict[str, Any]:
    distribution, shape = (
        getattr(fit.model, state),
        fit.shape.split("/")[0 if state == "cw" else -1],
    )
    mean = getattr(fit, f"mean_{state}")
    result = {"shape": shape, **_pair("mean_s", mean), "mean_s_status": mean.status}
    if shape == custom.NAME and not isinstance(distribution, PiecewiseLinear):
        distribution = custom.tabulate(distribution)
    if isinstance(distribution, PiecewiseLinear):
        result |= {
            "times_s": list(map(float, distribution.times)),
            "rates_per_s": list(map(float, distribution.rates)),
        }
    if shape.startswith("linear") and fit.resamples:
        prefix, knots = "" if fit.symmetric else f"{state}.", range(len(distribution.times))
        own = {name.removeprefix(prefix): _ends(q) for name, q in fit.parameters.items()}
        result["times_s_ci"] = [own.get(f"time{i}") for i in knots]
        result["rates_per_s_ci"] = [own[f"rate{i}"] for i in knots]
    bands = fit.propensity_bands
    return result | {"propensity_band": _band(bands[state] if bands else None, _PROPENSITY)}


def _from_dict(stored: Mapping[str, Any]) -> Fit:
    version = stored.get("format") if isinstance(stored, Mapping) else None
    if version != FORMAT:
        raise InputError(
            f"the stored fit has format {version!r}; this version reads format {FORMAT}. Give "
            "the result of `Fit.to_dict()`, or upgrade motorswitch"
        )
    try:
        return _restore(stored)
    except (KeyError, TypeError, ValueError, AttributeError) as error:
        raise InputError(
            f"the stored fit is damaged ({type(error).__name__}: {error}); it must be as "
            "`Fit.to_dict()` wrote it. Fit the record again"
        ) from None


def _restore(stored: Mapping[str, Any]) -> Fit:
    parameters = {
        name: Quantity(float(q["value"]), _read_ends(q["ci"]), q["unit"], q["status"])
        for name, q in stored["parameters"].items()
    }
    distributions = [
        _read_law(stored[s], parameters, "" if stored["symmetric"] else f"{s}.") for s in STATES
    ]
    model = TwoState(*distributions)
    has_bands, has_peak = stored["psd_band"] is not None, stored["peak_hz"] is not None
    return Fit(
        model=model,
        peaks=tuple(LocalPeak(**each) for each in stored["peaks"])
        if "peaks" in stored
        else tuple(model.peaks()),
        **{key: stored[key] for key in _PLAIN},
        noise_model=stored.get("noise_model"),
        local_peak_support=stored.get("local_peak_support"),
        own_tests=dict(stored.get("own_tests", {})),
        labels=(stored["labels"][0], stored["labels"][1]),
        warnings=tuple(stored["warnings"]),
        parameters=parameters,
        bounds={name: (low, high) for name, (low, high) in stored["bounds"].items()},
        mean_cw=_read(stored["cw"], "mean_s", "s"),
        mean_ccw=_read(stored["ccw"], "mean_s", "s"),
        cw_bias=_read(stored, "cw_bias", ""),
        peak_hz=_read(stored, "peak_hz", "Hz") if has_peak else None,
        peak_ratio=_read(stored, "peak_ratio", "") if has_peak else None,
        comparison=tuple(Candidate(**row) for row in stored["comparison"]),
        propensity_bands={s: _read_band(stored[s]["propensity_band"], _PROPENSITY) for s in STATES}
        if has_bands
        else None,
        psd_band=_read_band(stored["psd_band"], _PSD) if has_bands else None,
    )


def _read_law(
    stored: Mapping[str, Any], parameters: Mapping[str, Quantity], prefix: str
) -> Propensity:
    if "times_s" in stored:
        return PiecewiseLinear(stored["times_s"], stored["rates_per_s"])
    shape = shape_named(stored["shape"])
    return shape.law(np.array([parameters[prefix + name].value for name in shape.units]))


def _read_ends(ends: list[float] | None) -> tuple[float, float] | None:
    if ends is None:
        return None
    low, high = ends
    return float(low), float(high)


def _read(stored: Mapping[str, Any], key: str, unit: str) -> Quantity:
    return Quantity(
        float(stored[key]),
        _read_ends(stored[f"{key}_ci"]),
        unit,
        stored.get(f"{key}_status", "free"),
    )


def _read_band(stored: Mapping[str, Any], keys: tuple[str, str]) -> Estimate:
    return Estimate(*np.array([stored[key] for key in (*keys, "low", "high")], dtype=float))
