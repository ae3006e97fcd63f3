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
# A motor's exact spectrum is followed up to this many times the cycle rate, and this closely.
_HIGHEST, _INTERPOLATION_ERROR = 20.0, 1e-4


@dataclass(frozen=True)
class Theory:
    """Dwell-time distributions, spectrum and correlation, with their relative `error`."""

    model: TwoState
    psd: Callable[[Floats], Floats]
    correlation: Callable[[Floats], Floats]
    error: float
    is_renewal: bool = True

    @classmethod
    def of_model(cls, model: TwoState) -> Theory:
        return cls(model, model.psd, model.correlation, 1e-6)

    @classmethod
    def of_prediction(cls, prediction: Prediction) -> Theory:
        """The renewal model, corrected for the correlation of a motor's successive dwell times."""
        model = prediction.model
        cycle = model.cw.mean() + model.ccw.mean()
        knots = np.r_[0, np.geomspace(1e-3, 0.25, 12), np.geomspace(0.35, _HIGHEST, 30)] / cycle
        exact, highest = interpolated(prediction.exact_psd, knots), knots[-1]

        def psd(frequency: Floats) -> Floats:
            f = np.minimum(frequency, highest)
            return exact(f) * (highest / np.maximum(frequency, highest)) ** 2

        def correlation(t: Floats) -> Floats:
            # Far up, the two spectra share their tail, so only their difference is transformed.
            edges = np.union1d(knots, np.arange(0, highest, 0.5 / max(t.max(), cycle)))
            ours, theirs = (resolved_power(each, edges) for each in (exact, model.psd))
            waves = [np.cos(math.tau * t[:, None] * f) @ power for f, power in (ours, theirs)]
            return model.correlation(t) + waves[0] - waves[1]

        return cls(model, psd, correlation, prediction.error + _INTERPOLATION_ERROR, False)

    def band_powers(self, centres: Floats) -> Floats:
        """∫ psd × weight df for each band."""
        octaves = math.log2(centres.max() / centres.min()) + 2
        edges = np.geomspace(centres.min() / 2, centres.max() * 2, round(4 * octaves) + 1)
        frequency, power = resolved_power(self.psd, edges)
        return power @ band_weight(frequency[:, None], centres)


def interpolated(psd: Callable[[Floats], Floats], knots: Floats) -> Callable[[Floats], Floats]:
    """A quick stand-in for a dear spectrum, between the first knot, 0, and the last.

    Several stators give lines narrower than any fixed grid. Each step is therefore halved until
    the spline foretells the spectrum at its middle, and a line is found by its wings.
    """
    from scipy.interpolate import make_interp_spline

    unit = knots[1]
    x, logs = np.arcsinh(knots / unit), np.log(psd(knots))
    todo = np.arange(x.size - 1)
    while todo.size:
        middles = (x[todo] + x[todo + 1]) / 2
        found = np.log(psd(unit * np.sinh(middles)))
        # Halving the step of a quintic spline divides its error by 64.
        wrong = abs(make_interp_spline(x, logs, k=5)(middles) - found) > 20 * _INTERPOLATION_ERROR
        wrong &= x[todo + 1] - x[todo] > 1e-8
        x, logs = np.insert(x, todo + 1, middles), np.insert(logs, todo + 1, found)
        places = np.searchsorted(x, middles[wrong])
        todo = np.union1d(places - 1, places)
    spline = make_interp_spline(x, logs, k=5)
    return lambda frequency: np.exp(spline(np.arcsinh(frequency / unit)))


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
    (second1, fourth1), (second2, fourth2) = map(central_moments, (model.cw, model.ccw))
    # The cycle's length sets the noise at high frequency, and its excess of CW time at low.
    return max(
        (a**4 * fourth1 + b**4 * fourth2 + 6 * (a * b) ** 2 * second1 * second2)
        / (a**2 * second1 + b**2 * second2) ** 2
        for a, b in ((1, 1), shares)
    )


def central_moments(law: Propensity) -> tuple[float, float]:
    """The second and the fourth, without the rarest 1e-13, so that they are always finite."""
    log_odds = np.linspace(-30, 30, 241)
    quantiles = invert(law.cumulative, np.logaddexp(0, log_odds))
    weights = special.expit(log_odds) * special.expit(-log_odds)
    squares = (quantiles - np.average(quantiles, weights=weights)) ** 2
    return np.average(squares, weights=weights), np.average(squares**2, weights=weights)
