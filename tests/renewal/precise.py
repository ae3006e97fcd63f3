"""The textbook formulas in many-digit arithmetic. They share no code with the package."""

from itertools import pairwise

import mpmath as mp

from renewal import Delayed, Exponential, Gamma, InverseGaussian, Mixture, PiecewiseLinear, Weibull

DIGITS = 110


def _piece(u, b, h):
    if b == 0:
        return h if u == 0 else -mp.expm1(-u * h) / u
    root = mp.sqrt(2 * b)
    if mp.re(u / root) < 0:
        root = -root
    ends = mp.erfc(u / root) - mp.erfc((u + b * h) / root)
    return mp.sqrt(mp.pi) / root * mp.exp(u**2 / (2 * b)) * ends


def laplace(law, z):
    """ψ̃(z), at the working precision."""
    match law:
        case Exponential(rate):
            return rate / (rate + z)
        case Gamma(shape, rate):
            return (rate / (rate + z)) ** shape
        case InverseGaussian():
            mean, shape = mp.mpf(law.mu), mp.mpf(law.shape)
            return mp.exp(shape / mean * (1 - mp.sqrt(1 + 2 * mean**2 * z / shape)))
        case Weibull(2, scale):
            x = z * scale / 2
            return 1 - mp.sqrt(mp.pi) * x * mp.exp(x**2) * mp.erfc(x)
        case Delayed(inner, delay):
            return mp.exp(-z * delay) * laplace(inner, z)
        case Mixture():
            parts = [laplace(component, z) for component in law.components]
            return mp.fdot(law.weights, parts) / mp.fsum(law.weights)
        case PiecewiseLinear():
            knots = [(mp.mpf(t), mp.mpf(k)) for t, k in zip(law.times, law.rates, strict=True)]
            level = total = 0
            for (start, rate), (end, end_rate) in pairwise(knots):
                if h := end - start:
                    total += mp.exp(-level - z * start) * _piece(rate + z, (end_rate - rate) / h, h)
                    level += (rate + end_rate) * h / 2
            start, rate = knots[-1]
            return 1 - z * (total + mp.exp(-level - z * start) / (rate + z))
    raise TypeError(law)


@mp.workdps(DIGITS)
def mean(law):
    step = mp.mpf(10) ** -50
    return mp.re(1 - laplace(law, step)) / step


@mp.workdps(DIGITS)
def G(model, z):
    first, second = (laplace(law, mp.mpc(z)) for law in (model.cw, model.ccw))
    return (1 - first) * (1 - second) / (1 - first * second)


@mp.workdps(DIGITS)
def P(model, z):
    return (1 - G(model, z) / (mp.mpc(z) * mean(model.cw))) / mp.mpc(z)


@mp.workdps(DIGITS)
def S(model, omega):
    cycle = mean(model.cw) + mean(model.ccw)
    omega = mp.mpf(omega) or 1e-25 / cycle
    return 2 * mp.re(G(model, 1j * omega)) / (omega**2 * cycle)


@mp.workdps(DIGITS)
def C(model, z):
    bias = mean(model.cw) / (mean(model.cw) + mean(model.ccw))
    z = mp.mpc(z) or mp.mpf(10) ** -22 / mean(model.cw)
    return bias * (P(model, z) - bias / z)
