"""The figures of tutorial-derive.md: python docs/figures/tutorial_derive.py"""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from renewal import Exponential, PiecewiseLinear, TwoState

HERE = Path(__file__).parent


def motor():
    k = PiecewiseLinear([0, 0.22, 0.27], [0.08, 0.16, 3.0])
    figure = Figure(figsize=(9, 2.7), layout="constrained")
    rate, density, power = figure.subplots(1, 3)
    t, f = np.linspace(0, 1.5, 601), np.linspace(0, 3, 301)
    for each, style, label in (k, "C0", "motor"), (Exponential(1 / k.mean()), "k--", "Poissonian"):
        rate.plot(t, each.propensity(t), style)
        density.plot(t, each.pdf(t), style)
        power.plot(f, TwoState(each, each).psd(f), style, label=label)
    rate.set(xlabel="time since the switch (s)", ylabel="propensity (1/s)", ylim=0)
    density.set(xlabel="dwell time (s)", ylabel="probability density (1/s)", ylim=0)
    power.set(xlabel="frequency (Hz)", ylabel="power spectral density (1/Hz)", ylim=0)
    power.legend(frameon=False)
    figure.savefig(HERE / "derive-motor.png", dpi=90)


def ramp():
    figure = Figure(figsize=(5, 3), layout="constrained")
    axes, omega = figure.subplots(), np.linspace(0, 15, 301)
    for first in 0.1, 1, 3, 6:
        k = PiecewiseLinear([0, 0.5], [first, 3])
        axes.plot(omega, TwoState(k, k).spectrum(omega), label=f"$k_0$ = {first}/s")
    axes.set(xlabel="ω (rad/s)", ylabel="S(ω) (s)", ylim=0)
    axes.legend(frameon=False, title="$k_1$ = 3/s, τ = 0.5 s")
    figure.savefig(HERE / "derive-ramp.png", dpi=90)


if __name__ == "__main__":
    motor()
    ramp()
