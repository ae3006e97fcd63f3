"""A fit as plain values, and back."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

import numpy as np

from renewal import InputError, PiecewiseLinear, Propensity, TwoState
from renewal.families import custom
from renewal.families.registry import shape_named
from renewal.record import STATES
from validation.estimates.estimate import Estimate
from validation.fitting.result import Candidate, Fit, Quantity

FORMAT = 1
_PLAIN = (
    *("method", "shape", "symmetric", "converged", "peak_support", "missed_share"),
    *("resamples", "resampled", "seed"),
)
_PSD = ("frequency_hz", "psd_per_hz")
_PROPENSITY = ("age_s", "propensity_per_s")


def to_dict(fit: Fit) -> dict[str, Any]:
    return {
        "format": FORMAT,
        **{key: getattr(fit, key) for key in _PLAIN},
        "labels": list(fit.labels),
        **_pair("peak_hz", fit.peak_hz),
        **_pair("peak_ratio", fit.peak_ratio),
        **_pair("cw_bias", fit.cw_bias),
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
    law, shape = getattr(fit.model, state), fit.shape.split("/")[0 if state == "cw" else -1]
    mean = getattr(fit, f"mean_{state}")
    result = {"shape": shape, **_pair("mean_s", mean), "mean_s_status": mean.status}
    if shape == custom.NAME and not isinstance(law, PiecewiseLinear):
        law = custom.tabulate(law)
    if isinstance(law, PiecewiseLinear):
        result |= {
            "times_s": list(map(float, law.times)),
            "rates_per_s": list(map(float, law.rates)),
        }
    if shape.startswith("linear") and fit.resamples:
        prefix, knots = "" if fit.symmetric else f"{state}.", range(len(law.times))
        own = {name.removeprefix(prefix): _ends(q) for name, q in fit.parameters.items()}
        result["times_s_ci"] = [own.get(f"time{i}") for i in knots]
        result["rates_per_s_ci"] = [own[f"rate{i}"] for i in knots]
    bands = fit.propensity_bands
    return result | {"propensity_band": _band(bands[state] if bands else None, _PROPENSITY)}


def from_dict(stored: Mapping[str, Any]) -> Fit:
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
    laws = [
        _read_law(stored[s], parameters, "" if stored["symmetric"] else f"{s}.") for s in STATES
    ]
    has_bands, has_peak = stored["psd_band"] is not None, stored["peak_hz"] is not None
    return Fit(
        model=TwoState(*laws),
        **{key: stored[key] for key in _PLAIN},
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
