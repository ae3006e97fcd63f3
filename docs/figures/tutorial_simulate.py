"""The figures of tutorial-simulate.md: `python docs/figures/tutorial_simulate.py`."""

from pathlib import Path

import numpy as np

from simulate import Load, Parameters, predict, sample_path, simulate
from validation import estimate_propensity, estimate_spectrum, estimate_survival
from validation.report.figures.style import CCW, DATA, FIT, PREDICTION, new_figure, styled

HERE = Path(__file__).parent
AGE = "time since the reversal, s"


def draw_estimate(ax, estimate, colour, label):
    ax.fill_between(estimate.x, estimate.low, estimate.high, color=colour, alpha=0.25, lw=0)
    ax.plot(estimate.x, estimate.value, color=colour, label=label)


def reversal(record):
    path, course = sample_path(duration=0.4, at_switch=True, seed=1), predict().ccw
    unbroken = np.logical_and.accumulate(path.cw == path.cw[0])
    load = np.where(path.cw, -path.torque, path.torque)
    figure, (left, right) = new_figure(1, 2, height=3)
    left.plot(path.time[unbroken], load[unbroken], color=DATA, lw=1, label="one reversal")
    left.plot(course.age, course.torque, "--", color=PREDICTION, label="predicted mean")
    left.set(xlabel=AGE, ylabel="load, kT/rad", xlim=(0, 0.4))
    draw_estimate(right, estimate_propensity(record, "ccw"), DATA, "simulated, with 95% CI")
    right.plot(course.age, course.propensity, "--", color=PREDICTION, label="predicted")
    right.set(xlabel=AGE, ylabel="propensity, 1/s", xlim=(0, 0.8), ylim=(0, 4))
    for ax in (left, right):
        ax.legend(loc="lower right")
    return figure


def loads(viscous):
    constant = simulate(Parameters(load=Load(kind="constant", torque=40)), seed=1)
    figure, (left, right) = new_figure(1, 2, height=3)
    for record, colour, label in ((viscous, CCW, "viscous load"), (constant, FIT, "constant load")):
        draw_estimate(left, estimate_survival(record, "ccw"), colour, label)
        draw_estimate(right, estimate_spectrum(record, bins_per_decade=20), colour, label)
    left.set(xlabel="CCW dwell time, s", ylabel="share that lasts longer", yscale="log")
    left.set(xlim=(0, 2.5), ylim=(3e-3, 1.2))
    right.set(xlabel="frequency, Hz", ylabel="power spectral density, 1/Hz")
    right.set(xlim=(0.05, 3), ylim=(0, 0.35))
    left.legend()
    return figure


if __name__ == "__main__":
    simulated = simulate(seed=1)
    with styled():
        for draw in (reversal, loads):
            draw(simulated).savefig(HERE / f"simulate-{draw.__name__}.png", dpi=90)
