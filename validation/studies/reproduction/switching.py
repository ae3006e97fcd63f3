"""Simulated switching under the two kinds of load, and its coarse-grained description."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np
from scipy.interpolate import CubicSpline

from renewal import Record, TwoState, derive
from simulate import Parameters, simulate
from validation.diagnostics.check import check
from validation.estimates.comparison import Comparison
from validation.estimates.estimate import part_of
from validation.estimates.spectrum import estimate_spectrum
from validation.estimates.survival import estimate_survival
from validation.fitting import fit
from validation.formatting import p_value
from validation.report.figures.comparisons import draw_points
from validation.report.figures.style import CCW, DATA, FIT, new_figure
from validation.studies.reproduction.claims import Section, judged
from validation.studies.reproduction.rotor import (
    HEUN_RULE,
    agree,
    resolved_speed,
    solved_curve,
    speed_error,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_LOWEST_HZ, _TOP_HZ = 0.05, 3.0
_SIGNIFICANT = 0.01


def two_loads(seed: int) -> Section:
    figure, axes = new_figure(2, 2, height=6)
    loads, speeds, _ = solved_curve()
    frictions = np.array([0.005, 0.015, 0.04, 0.15])
    balances = [CubicSpline(loads, loads - math.tau * drag * speeds) for drag in frictions]
    torques = np.array([balance.roots(extrapolate=False)[0] for balance in balances])
    beads = [{"filament.wells": 1, "load.friction": drag} for drag in frictions]
    found = np.array([resolved_speed(values, seed + n) for n, values in enumerate(beads)])
    expected = torques / (math.tau * frictions)
    # A bead's drag pulls the speed back, so a constant load's error is an upper bound.
    errors = np.array([speed_error(torque) for torque in torques])
    axes[0].plot(speeds[loads >= 0], loads[loads >= 0], color=CCW, label="constant load, solved")
    axes[0].plot(found, math.tau * frictions * found, "o", color=DATA, label="viscous load, heun")
    axes[0].set(title="Torque and speed", xlabel="speed, Hz", ylabel="load, kT/rad")
    axes[0].legend()
    claims = [
        judged(
            "Constant and viscous loads give the same torque-speed curve",
            f"speeds differ by at most {np.abs(found / expected - 1).max():.1%} for four beads",
            HEUN_RULE,
            agree(found, expected, errors),
        )
    ]

    constant = Parameters().with_values({"load.kind": "constant", "load.torque": 40})
    cases = {"Constant load of 40 kT/rad": constant, "Viscous load": Parameters()}
    results = []
    for ax, (title, parameters) in zip(axes[2:], cases.items(), strict=True):
        record = simulate(parameters, seed=seed)
        fitted = fit(record, symmetric=True, seed=seed)
        survival = estimate_survival(record, "ccw")
        axes[1].semilogy(survival.x, survival.value, label=title.lower().replace("kt", "kT"))
        _draw_spectrum(ax, record, fitted.model, title, 0.4)
        poisson_p = check(record, fitted, seed=seed).poisson_p or 0.0
        results.append((record.summary()["ccw"]["cv"], poisson_p, fitted.model.peak()))
    axes[1].set(title="CCW dwell times", xlabel="dwell time, s", ylabel="share that lasts longer")
    axes[1].set(xlim=(0, 3), ylim=(1e-3, 1.3))
    axes[1].legend()
    computed = [
        f"CV {cv:.3f}, p for constant propensities {p_value(p)}, "
        + (f"a peak at {peak.frequency_hz:.2f} Hz of {peak.ratio:.2f} S(0)" if peak else "no peak")
        for cv, p, peak in results
    ]
    (_, constant_p, constant_peak), (_, viscous_p, viscous_peak) = results
    claims += [
        judged(
            "A constant load gives exponential dwell times and a Lorentzian",
            computed[0],
            f"p ≥ {_SIGNIFICANT}, and no peak",
            constant_p >= _SIGNIFICANT and constant_peak is None,
        ),
        judged(
            "A viscous load gives peaked dwell times and a peak in the spectrum",
            computed[1],
            f"p < {_SIGNIFICANT}, and a peak",
            viscous_p < _SIGNIFICANT and viscous_peak is not None,
        ),
    ]
    caption = "Each spectrum is of 20,000 switches, with the model fitted to their dwell times."
    return Section("Constant and viscous loads", caption, figure, claims)


def coarse_graining(seed: int) -> Section:
    preferences = (-2, -1, 0, 1)
    figure, axes = new_figure(2, len(preferences), height=5, sharey="row")
    biases, misfits, formula_error = [], [], 0.0
    for number, preference in enumerate(preferences):
        parameters = Parameters().with_values({"motor.cw_preference": preference})
        record = simulate(parameters, seed=seed + number)
        model = fit(record, shape="linear:3", symmetric=not preference, resamples=0).model
        above, below = axes[number], axes[number + len(preferences)]
        age = np.linspace(0, 0.6, 301)
        above.plot(age, model.ccw.propensity(age), color=CCW, label="leaving CCW")
        above.plot(age, model.cw.propensity(age), "--", color=FIT, label="leaving CW")
        above.set(title=f"CW bias {record.cw_bias:.2f}", xlabel="time since a switch, s")
        misfits.append(_draw_spectrum(below, record, model, "", 0.2))
        biases.append(record.cw_bias)
        form = derive(model)
        for omega in (1, 6, 15):
            formula = float(form.S.subs(form.omega, omega).evalf())
            formula_error = max(formula_error, abs(formula / model.spectrum(omega) - 1))
    axes[0].set_ylabel("propensity, 1/s")
    axes[-len(preferences) - 1].legend(loc="upper left")
    for ax in axes:
        if ax not in (axes[0], axes[len(preferences)]):
            ax.set_ylabel("")
    claim = judged(
        "A piecewise-linear propensity gives the simulated spectrum, at every CW bias",
        f"at biases {', '.join(f'{bias:.2f}' for bias in biases)} the spectra differ by "
        f"{', '.join(f'{misfit:.1f}' for misfit in misfits)} standard errors (r.m.s.)",
        "under 2; sampling noise alone gives 1",
        max(misfits) < 2 and formula_error < 1e-9,
    )
    caption = (
        "Three knots a state are fitted to the dwell times of 20,000 switches, not to the "
        f"spectrum. The lines equal the symbolic closed form to {formula_error:.0e} where it was "
        "evaluated."
    )
    return Section("The coarse-grained model", caption, figure, [claim])


def _draw_spectrum(ax: Axes, record: Record, model: TwoState, title: str, top: float) -> float:
    """Returns the r.m.s. distance of the model from the points shown, in standard errors."""
    spectrum = estimate_spectrum(record, bins_per_decade=24)
    spectrum = part_of(spectrum, (spectrum.x > _LOWEST_HZ) & (spectrum.x < _TOP_HZ))
    draw_points(ax, Comparison(spectrum, {"fit": model.psd}, logarithmic=True))
    ax.set(title=title, xlabel="frequency, Hz", ylabel="one-sided density, 1/Hz")
    ax.set(xlim=(0, _TOP_HZ), ylim=(0, top))
    errors = np.log(spectrum.high / spectrum.low) / 3.92
    distances = np.log(spectrum.value / model.psd(spectrum.x)) / errors
    return float(np.sqrt(np.mean(distances**2)))
