"""The filament: its elasticity, and how it winds after a reversal."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from simulate import Parameters, Rod, SampledPath, predict, sample_path
from simulate.solvers.load_table import load_table
from validation.report.figures.style import DATA, MUTED, PREDICTION, SERIES, new_figure
from validation.studies.reproduction.claims import Section, judged

_WATCHED_S, _PATHS = 0.45, 40


def reversal(seed: int) -> Section:
    parameters = Parameters()
    course, last_well = predict(parameters).ccw, parameters.filament.wells - 1
    paths = [
        sample_path(parameters, duration=_WATCHED_S, at_switch=True, seed=seed + n)
        for n in range(_PATHS)
    ]
    # Counted in the order in which they are passed, the wells are the same for both states.
    wells = [path.well if path.cw[0] else last_well - path.well for path in paths]
    unbroken = [n for n, path in enumerate(paths) if _is_unbroken(path) and wells[n][0] == 0]
    arrival = np.mean([paths[n].time[np.argmax(wells[n] == last_well)] for n in unbroken])
    plateau = course.propensity[-1]
    onset = course.age[np.argmax(course.propensity > plateau / 2)]
    quiet = np.interp(arrival / 2, course.age, course.propensity)

    path, well = paths[unbroken[0]], wells[unbroken[0]]
    load = -path.torque if path.cw[0] else path.torque
    figure, axes = new_figure(3, height=5.6, sharex=True)
    axes[0].plot(path.time, load, color=DATA, linewidth=0.9, label="one simulated reversal")
    axes[0].plot(course.age, course.torque, "--", color=PREDICTION, label="predicted mean")
    axes[1].step(path.time, well, color=DATA, where="post", linewidth=0.9)
    axes[2].plot(path.time, load_table(parameters, False).switch_rate(load), color=DATA, lw=0.9)
    axes[2].plot(course.age, course.propensity, "--", color=PREDICTION)
    for ax, name in zip(axes, ("load, kT/rad", "wells passed", "propensity, 1/s"), strict=True):
        ax.set_ylabel(name)
        ax.axvline(arrival, color=MUTED, linestyle=":")
    axes[2].set(xlabel="time since the reversal, s", xlim=(0, _WATCHED_S))
    axes[0].legend(loc="lower right")
    claim = judged(
        "After a reversal the motor rarely switches until the filament has wound through its wells",
        f"the last well is reached after {arrival:.3f} s; the propensity is {quiet:.2f} per s "
        f"halfway there, and passes half of its final {plateau:.2f} per s at {onset:.3f} s",
        "under a tenth of the final value halfway, and half of it only after the last well",
        quiet < plateau / 10 and onset > arrival,
    )
    caption = (
        "Each polymorphic jump releases the torque. The dotted line is the mean arrival in the "
        f"last well, over {len(unbroken)} simulated reversals that started fully wound."
    )
    return Section("A reversal in detail", caption, figure, [claim])


def rod(seed: int) -> Section:
    equal = Rod(length=7.6, rest_curvature=1.3, rest_torsion=-2.1)
    angle = equal.rest_angle * np.linspace(0.4, 1.6, 201)
    figure, axes = new_figure(1, 2)
    departures = []
    for ratio, colour in zip((1.0, 0.5, 2.0), SERIES, strict=False):
        each = replace(equal, twisting=ratio * equal.bending)
        energy, harmonic = each.energy(angle), each.harmonic_energy(angle)
        departure = np.divide(energy, harmonic, out=np.ones_like(angle), where=harmonic > 1e-6) - 1
        axes[0].plot(angle, energy, color=colour, label=f"μJ = {ratio:g} EI")
        axes[0].plot(angle, harmonic, ":", color=DATA, linewidth=1)
        axes[1].plot(angle, 100 * departure, color=colour)
        departures.append(np.abs(departure).max())
    axes[0].set(xlabel="winding angle, rad", ylabel="torsional energy, kT")
    axes[1].set(xlabel="winding angle, rad", ylabel="departure from harmonic, %")
    axes[0].legend()
    claim = judged(
        "For EI = μJ the rod's torsional energy is harmonic",
        f"it departs by {departures[0]:.0e}; by {departures[1]:.0%} for μJ = EI/2, and "
        f"{departures[2]:.0%} for μJ = 2 EI",
        "under 1e-9, within 60% of the rest angle",
        departures[0] < 1e-9,
    )
    caption = (
        f"A rod of {equal.length} µm with curvature {equal.rest_curvature} and torsion "
        f"{equal.rest_torsion} rad/µm and EI = {equal.bending} pN µm², its height relaxed. Dotted: "
        f"the harmonic limits. Its stiffness is {equal.stiffness:.0f} kT/rad², while the paper's "
        f"simulations, and those here, use {Parameters().filament.stiffness:g}."
    )
    return Section("The rod and its harmonic limit", caption, figure, [claim])


def _is_unbroken(path: SampledPath) -> bool:
    return bool((path.cw == path.cw[0]).all())
