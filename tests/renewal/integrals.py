"""The definitions, integrated by mpmath. They use no closed form of a transform."""

from itertools import pairwise

import mpmath as mp

from renewal import (
    Delayed,
    Exponential,
    Gamma,
    InverseGaussian,
    Lognormal,
    Mixture,
    PiecewiseLinear,
    PowerLaw,
    Weibull,
)


def survival(law, t):
    match law:
        case Exponential(rate):
            return mp.exp(-rate * t)
        case Gamma(shape, rate):
            return mp.gammainc(shape, rate * t, regularized=True)
        case InverseGaussian():
            root, mean = mp.sqrt(law.shape / t), mp.mpf(law.mu)
            late = mp.exp(2 * law.shape / mean) * mp.ncdf(-root * (t / mean + 1))
            return mp.ncdf(-root * (t / mean - 1)) - late
        case Weibull(shape, scale):
            return mp.exp(-((t / scale) ** shape))
        case Lognormal(median, sigma):
            return mp.ncdf(-mp.log(t / median) / sigma)
        case PowerLaw(exponent, scale):
            return (1 + t / scale) ** -exponent
        case Delayed(inner, delay):
            return survival(inner, t - delay) if t > delay else mp.mpf(1)
        case Mixture():
            return mp.fdot(law.weights, [survival(part, t) for part in law.components])
        case PiecewiseLinear():
            level = law.rates[-1] * max(t - law.times[-1], 0)
            for (start, rate), (end, end_rate) in pairwise(zip(law.times, law.rates, strict=True)):
                if start < end and start < t:
                    age = min(t, end) - mp.mpf(start)
                    level += age * (rate + age * (end_rate - rate) / (end - start) / 2)
            return mp.exp(-level)
    raise TypeError(law)


def _breaks(law):
    """Where to split the integral. These only help the quadrature: any values would be right."""
    match law:
        case Delayed(inner, delay):
            return [0, *(delay + t for t in _breaks(inner))]
        case Mixture():
            return [t for part in law.components for t in _breaks(part)]
        case PiecewiseLinear():
            knots = law.times
        case _:
            knots = (0,)
    breaks, t = list(knots), law.mean() / 2
    while survival(law, mp.mpf(t)) > 1e-14:
        breaks.append(t)
        t *= 2
    return [*breaks, t]


def survival_laplace(law, z):
    breaks = sorted(set(_breaks(law)))
    return mp.quad(lambda t: survival(law, t) * mp.exp(-z * t), breaks)


def S(model, omega):
    cycle, psi = 0, {}
    for law in {model.cw, model.ccw}:
        psi[law] = 1 - 1j * omega * survival_laplace(law, 1j * omega)
        cycle += survival_laplace(law, 0) * (1 + (model.cw == model.ccw))
    G = (1 - psi[model.cw]) * (1 - psi[model.ccw]) / (1 - psi[model.cw] * psi[model.ccw])
    return float(2 * G.real / (omega**2 * cycle))
