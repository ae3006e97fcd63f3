"""The rotor in one state: its surfaces, its torque-speed curve, and how load makes it switch."""

from __future__ import annotations

import math
from functools import cache

import numpy as np
from scipy.interpolate import CubicSpline

from renewal.arguments import Floats
from simulate import (
    Motor,
    Parameters,
    energy_surface,
    hopping_window,
    simulate,
    steady_state,
    torque_speed,
)
from validation.report.figures.style import CCW, CW, DATA, FIT, MUTED, new_figure
from validation.studies.reproduction.claims import CALIBRATION, RECONSTRUCTION, Section, judged

_NEAR = 0.1
HEUN_SECONDS = 4.0
HEUN_RULE = "within 3% plus three standard errors"


def surfaces(seed: int) -> Section:
    motor = Motor()
    periods = np.linspace(0, 2, 2001)
    angle = periods * motor.period
    figure, axes = new_figure(2, 2, height=4.2, sharex=True, sharey="row", height_ratios=[3, 1])
    for top, bottom, cw in zip(axes[:2], axes[2:], (False, True), strict=True):
        for conformation, colour in enumerate((CW if cw else CCW, DATA)):
            energy = energy_surface(motor, angle, cw=cw, conformation=conformation)
            window = hopping_window(motor, angle, cw=cw, conformation=conformation)
            top.plot(periods, energy, color=colour, label=f"stator conformation {conformation}")
            bottom.fill_between(periods, window, color=colour, alpha=0.6, linewidth=0)
        top.set(title="CW" if cw else "CCW", ylim=(0, 34))
        top.legend(loc="upper center", ncols=2)
        bottom.set_xlabel("rotor angle, periods of 2π/26")
    axes[0].set_ylabel("energy, kT")
    axes[2].set_ylabel("forward hop\nwindow")
    strokes = [
        -np.median(np.gradient(energy_surface(motor, angle, cw=cw), angle)) for cw in (False, True)
    ]
    claim = judged(
        "Two surfaces drive each direction, by a power stroke after a barrier",
        f"stroke {strokes[0]:+.1f} kT/rad in CCW and {strokes[1]:+.1f} in CW",
        "equal and opposite",
        strokes[0] > 0 and math.isclose(strokes[0], -strokes[1], rel_tol=1e-6),
        RECONSTRUCTION,
    )
    caption = (
        "A stator hops to its other conformation inside the window. These shapes are "
        "reconstructed from the parameter table of the paper's supporting information, so they "
        "are an input and confirm nothing."
    )
    return Section("The energy surfaces and the hopping windows", caption, figure, [claim])


def torque_speed_curve(seed: int) -> Section:
    loads, speeds, equilibrium = solved_curve()
    speed_at = CubicSpline(loads, speeds)
    stall = float(speed_at.roots(extrapolate=False)[0])
    top = float(speed_at(0))
    opposing = np.linspace(0, stall, 200)
    knee_load, knee = _knee(opposing, speed_at(opposing))
    farthest = speed_at(opposing[np.argmax(speed_at(opposing) - top * (1 - opposing / stall))])
    gap = np.abs(equilibrium - speeds) / top

    tried = [-40, -20, 0, 15, 30, 45]
    constant = [{"load.kind": "constant", "load.torque": load} for load in tried]
    found = np.array([resolved_speed(values, seed + n) for n, values in enumerate(constant)])
    errors = np.array([speed_error(load) for load in tried])

    figure, (ax,) = new_figure(height=3.8)
    ax.plot(speeds[loads >= 0], loads[loads >= 0], color=CCW, label="opposing load")
    ax.plot(speeds[loads <= 0], loads[loads <= 0], color=FIT, label="assisting load")
    ax.plot(equilibrium, loads, "--", color=MUTED, label="equilibrium approximation")
    ax.errorbar(found, tried, xerr=1.96 * errors, fmt="o", color=DATA, label="heun, 95% CI")
    ax.plot(knee, knee_load, "+", color=DATA, markersize=10, label="knee")
    ax.axhline(0, color=DATA, linewidth=0.5)
    ax.set(xlabel="speed, Hz", ylabel="load, kT/rad")
    ax.legend(loc="lower left")
    claims = [
        judged(
            "The top speed is about 300 Hz",
            f"{top:.1f} Hz at zero load",
            "within 10%; the window shape was chosen to give this, so it confirms nothing",
            abs(top / 300 - 1) < _NEAR,
            CALIBRATION,
        ),
        judged(
            "The curve has a knee near 250 Hz",
            f"{knee:.0f} Hz, at {knee_load:.0f} kT/rad",
            "within 10%; it scales with the calibrated top speed",
            abs(knee / 250 - 1) < _NEAR,
        ),
        judged(
            "The equilibrium approximation is good",
            f"off by at most {gap[loads >= 0].max():.1%} of the top speed under opposing loads, "
            f"and {gap[loads < 0].max():.1%} under assisting ones",
            "within 10%; the paper gives no figure",
            gap.max() < _NEAR,
        ),
        judged(
            "The paper's algorithm follows the solved curve",
            f"off by at most {np.abs(found - speed_at(tried)).max():.1f} Hz at {len(tried)} loads",
            HEUN_RULE,
            agree(found, speed_at(tried), errors),
        ),
    ]
    caption = (
        f"The motor stalls at {stall:.1f} kT/rad. The knee is where two straight lines meet that "
        "best fit the curve between zero load and stall. The bend is smooth, so the definition "
        f"matters: the point farthest from the chord between those ends lies at {farthest:.0f} Hz."
    )
    return Section("The torque-speed curve", caption, figure, claims)


def load_and_switching(seed: int) -> Section:
    motor, loads = Motor(), (0, 20, 40)
    states = [steady_state(motor, load) for load in loads]
    angle = np.linspace(0, motor.period, 4001)
    barrier = energy_surface(motor, angle, cw=True) - energy_surface(motor, angle)
    rate = motor.switch_rate * np.exp(-barrier / 2)
    densities = [np.interp(angle, state.angle, state.stator_density) for state in states]
    averages = np.trapezoid(densities * rate, angle)
    solved = np.array([state.switch_rate for state in states])

    figure, axes = new_figure(1, 3)
    periods = angle / motor.period
    for load, density in zip(loads, densities, strict=True):
        axes[0].plot(periods, density, label=f"{load} kT/rad")
        axes[2].plot(periods, density * rate)
    axes[1].semilogy(periods, rate, color=DATA)
    axes[0].legend(title="load")
    names = ("P(θ), 1/rad", "instantaneous rate k(θ), 1/s", "P(θ) k(θ), 1/(s rad)")
    for ax, name in zip(axes, names, strict=True):
        ax.set(xlabel="rotor angle, periods", ylabel=name)
    miss = np.abs(averages / solved - 1).max()
    claim = judged(
        "Load raises the switching rate by shifting P(θ), with the instantaneous rate unchanged",
        f"{', '.join(f'{k:.3g}' for k in solved)} per s at 0, 20 and 40 kT/rad; one k(θ) averaged "
        f"over each P(θ) gives these within {miss:.1%}",
        "the rate rises, and the averages agree within 3%",
        (np.diff(solved) > 0).all() and miss < 0.03,
    )
    caption = (
        "In CCW, with the stator in conformation 0. A load holds the rotor high on the power "
        "stroke, where the CW surface lies lower."
    )
    return Section("How load makes the motor switch", caption, figure, [claim])


@cache
def solved_curve() -> tuple[Floats, Floats, Floats]:
    """Loads, speeds in Hz, and the equilibrium approximation to them."""
    loads = np.arange(-48.0, 54, 2)
    states = torque_speed(Motor(), loads)
    speeds = np.array([(s.speed_hz, s.equilibrium_speed_hz) for s in states], dtype=float)
    return loads, speeds[:, 0], speeds[:, 1]


def resolved_speed(values: dict[str, object], seed: int) -> float:
    """The mean speed, in Hz, of a motor that does not switch, with every hop resolved."""
    parameters = Parameters().with_values({**values, "motor.switch_rate": 0})
    record = simulate(parameters, duration=HEUN_SECONDS, seed=seed, engine="heun")
    return float(record.metadata["mean_speed_hz"])


def speed_error(load: float) -> float:
    """The standard error of `resolved_speed` under a constant load."""
    return math.sqrt(2 * steady_state(Motor(), load).diffusion / HEUN_SECONDS) / math.tau


def agree(found: Floats, expected: Floats, errors: Floats) -> bool:
    return bool((np.abs(found - expected) < 0.03 * np.abs(expected) + 3 * errors).all())


def _knee(loads: Floats, speeds: Floats) -> tuple[float, float]:
    """The corner of the least-squares broken line."""

    def broken_at(corner: float) -> tuple[float, float, float]:
        away = loads - corner
        design = np.c_[np.ones_like(away), np.minimum(away, 0), np.maximum(away, 0)]
        coefficients, misfit, *_ = np.linalg.lstsq(design, speeds)
        return float(misfit[0]), corner, float(coefficients[0])

    return min(map(broken_at, loads[2:-2]))[1:]
