"""Speed of the spectrum and of `derive`: python -m tests.benchmarks.bench_renewal"""

import time
import timeit
from itertools import pairwise
from math import exp

import numpy as np
import sympy
from scipy import integrate
from sympy.core.cache import clear_cache

from renewal import PiecewiseLinear, TwoState, derive

TIMES, RATES = [0, 0.22, 0.27], [0.08, 0.16, 3.0]


def seconds(function, repeat=15):
    return min(timeit.repeat(function, timer=time.process_time, number=1, repeat=repeat))


def symmetric(times, rates):
    law = PiecewiseLinear(times, rates)
    return TwoState(law, law)


def survival(t):
    """Written out in plain floats, which is the fastest that `quad` can be given in Python."""
    if t < 0.22:
        return exp(-t * (0.08 + t * 0.08 / 0.44))
    if t < 0.27:
        return exp(-0.0264 - (t - 0.22) * (0.16 + 28.4 * (t - 0.22)))
    return exp(-0.1054 - 3 * (t - 0.27))


def by_quad(omegas):
    pieces = list(pairwise([*TIMES, np.inf]))
    cycle = 2 * sum(integrate.quad(survival, *piece)[0] for piece in pieces)
    R = np.array(
        [
            sum(
                factor * integrate.quad(survival, *piece, weight=weight, wvar=w)[0]
                for factor, weight in ((1, "cos"), (-1j, "sin"))
                for piece in pieces
            )
            for w in omegas
        ]
    )
    psi = 1 - 1j * omegas * R
    return 2 * ((1 - psi) / (1 + psi)).real / (omegas**2 * cycle)


def against_quad(low, high, target):
    """The model is made anew for each timing, so that its set-up counts."""
    omega = np.geomspace(low, high, 10_000)
    few = omega[::100]
    ours = seconds(lambda: symmetric(TIMES, RATES).spectrum(omega)) / omega.size
    theirs = seconds(lambda: by_quad(few)) / few.size
    error = np.abs(by_quad(few) / symmetric(TIMES, RATES).spectrum(omega)[::100] - 1).max()
    yield f"S(ω) from {low:g} to {high:g} rad/s, µs a frequency", "", f"{1e6 * ours:.2f}"
    yield "  times faster than quad", target, f"{theirs / ours:.0f}"
    yield "  largest relative difference", "", f"{error:.0e}"


def spectrum_rows():
    yield from against_quad(0.1, 100, "≥ 300")
    yield from against_quad(30, 3000, "≥ 300")

    def cost(knots, frequencies):
        t, omega = np.linspace(0, 1, knots), np.geomspace(0.1, 100, frequencies)
        return seconds(lambda: symmetric(t, 1 + 3 * t**2).spectrum(omega), 3)

    yield "cost of 10 times the knots", "about 10", f"{cost(1000, 2000) / cost(100, 2000):.1f}"
    more = cost(3, 1_000_000) / cost(3, 100_000)
    yield "cost of 10 times the frequencies", "about 10", f"{more:.1f}"
    yield (
        "peak() of a new model, ms",
        "",
        f"{1e3 * seconds(lambda: symmetric(TIMES, RATES).peak()):.1f}",
    )
    sampling = seconds(lambda: symmetric(TIMES, RATES).sample(20_000, 1))
    yield "sample(20000) of a new model, ms", "", f"{1e3 * sampling:.1f}"


def derive_rows():
    def ten_knots(state):
        times, rates = (sympy.symbols(f"{x}{state}_1:11", positive=True) for x in "tk")
        return PiecewiseLinear([0, *times[:-1]], rates)

    def derive_all():
        clear_cache()
        form = derive(TwoState(ten_knots("a"), ten_knots("b")))
        return form.G, form.P, form.C, form.S, form.S0

    def one_piece():
        clear_cache()
        t, k, b, h, z = sympy.symbols("t k b h z", positive=True)
        return sympy.integrate((k + b * t) * sympy.exp(-k * t - b * t**2 / 2 - z * t), (t, 0, h))

    ours, theirs = seconds(derive_all, 2), seconds(one_piece, 2)
    yield "derive G, P, C, S with ten symbolic knots a state, s", "", f"{ours:.2f}"
    yield "  over sympy.integrate of one piece's ψ(t) exp(-zt)", "< 1", f"{ours / theirs:.2f}"


def main():
    print(f"{'':<56}{'target':>10}{'measured':>10}")
    for rows in spectrum_rows, derive_rows:
        for name, target, measured in rows():
            print(f"{name:<56}{target:>10}{measured:>10}", flush=True)


if __name__ == "__main__":
    main()
