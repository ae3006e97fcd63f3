"""What theory expects of a record, and how long a record it takes to see that."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from scipy import special

from renewal import InputError, Propensity, TwoState
from renewal.arguments import Floats
from renewal.numerics.quadrature import invert
from validation.studies.crosscheck.cycles import band_weight

if TYPE_CHECKING:
    from simulate import Prediction

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(8)
_NODES, _WEIGHTS = (_NODES + 1) / 2, _WEIGHTS / 2
_MOST_PANELS = 100_000


@dataclass(frozen=True)
class Theory:
    """Dwell-time distributions, spectrum and correlation, with their relative `error`."""

    model: TwoState
    psd: Callable[[Floats], Floats]
    correlation: Callable[[Floats], Floats]
    error: float

    @classmethod
    def of_model(cls, model: TwoState) -> Theory:
        return cls(model, model.psd, model.correlation, 1e-6)

    @classmethod
    def of_prediction(cls, prediction: Prediction) -> Theory:
        """The renewal model, corrected for the correlation of a motor's successive dwell times."""
        from scipy import interpolate

        model = prediction.model
        per_cycle = np.r_[0, np.geomspace(1e-3, 0.25, 20), np.geomspace(0.3, 20, 70)]
        knots = per_cycle / (model.cw.mean() + model.ccw.mean())
        renewal = model.psd(knots)
        ratio = interpolate.Akima1DInterpolator(knots, prediction.exact_psd(knots) / renewal)
        f = np.union1d(knots, np.linspace(0, knots[-1], 4000))
        missing = (ratio(f) - 1) * np.exp(interpolate.pchip_interpolate(knots, np.log(renewal), f))

        def psd(frequency: Floats) -> Floats:
            return model.psd(frequency) * ratio(np.minimum(frequency, knots[-1]))

        def correlation(t: Floats) -> Floats:
            waves = np.cos(math.tau * t[:, None] * f)
            return model.correlation(t) + np.trapezoid(missing * waves, f)

        return cls(model, psd, correlation, prediction.error + 1e-6)

    def band_powers(self, centres: Floats) -> Floats:
        """∫ psd × weight df for each band."""
        edges = np.geomspace(centres[0] / 2, centres[-1] * 2, 2 * centres.size + 7)
        frequency, power = resolved_power(self.psd, edges)
        return power @ band_weight(frequency[:, None], centres)


def resolved_power(
    psd: Callable[[Floats], Floats], edges: Floats, rtol: float = 1e-5
) -> tuple[Floats, Floats]:
    """Frequencies between the edges, and the power that each stands for in a quadrature.

    The tolerance holds for each panel by itself, so a narrow line is found by its wings.
    """

    def rule(left: Floats, width: Floats) -> tuple[Floats, Floats]:
        f = left[:, None] + width[:, None] * _NODES
        power = psd(f.ravel()).reshape(f.shape) * width[:, None] * _WEIGHTS
        if not np.isfinite(power).all() or f.shape[0] > _MOST_PANELS:
            raise InputError(
                f"the spectrum is not a smooth, finite function near {np.median(f):g} Hz; "
                "check the family's formulas"
            )
        return f, power

    left, width = edges[:-1], np.diff(edges)
    whole, frequencies, powers = rule(left, width)[1].sum(axis=1), [], []
    while left.size:
        left, width = np.r_[left, left + width / 2], np.tile(width / 2, 2)
        f, power = rule(left, width)
        halves = power.sum(axis=1)
        done = np.tile(abs(halves.reshape(2, -1).sum(axis=0) - whole) <= rtol * abs(whole), 2)
        done |= width < 1e-13 * left
        frequencies.append(f[done].ravel())
        powers.append(power[done].ravel())
        left, width, whole = left[~done], width[~done], halves[~done]
    return np.concatenate(frequencies), np.concatenate(powers)


def kurtosis(model: TwoState) -> float:
    """About how many cycles pass between those that make up the variance of the signal."""
    shares = 1 - model.cw_bias, model.cw_bias
    (second1, fourth1), (second2, fourth2) = map(_central_moments, (model.cw, model.ccw))
    # The cycle's length sets the noise at high frequency, and its excess of CW time at low.
    return max(
        (a**4 * fourth1 + b**4 * fourth2 + 6 * (a * b) ** 2 * second1 * second2)
        / (a**2 * second1 + b**2 * second2) ** 2
        for a, b in ((1, 1), shares)
    )


def _central_moments(law: Propensity) -> tuple[float, float]:
    log_odds = np.linspace(-30, 30, 241)
    quantiles = invert(law.cumulative, np.logaddexp(0, log_odds))
    weights = special.expit(log_odds) * special.expit(-log_odds)
    squares = (quantiles - np.average(quantiles, weights=weights)) ** 2
    return np.average(squares, weights=weights), np.average(squares**2, weights=weights)
