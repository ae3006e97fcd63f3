"""The verdicts of a fit within cells, in plain words and with the size of each effect."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from renewal.record import STATES
from validation.diagnostics import equilibrium
from validation.diagnostics.diagnostic import Finding, decide
from validation.diagnostics.verdicts import LEVEL, Verdict
from validation.within_cell.result import WithinCellFit


def with_verdicts(fit: WithinCellFit, p: Mapping[str, float | None]) -> WithinCellFit:
    """`p` holds the p-value of each test that was made. A verdict may draw on earlier ones."""
    for name, (question, answer) in _QUESTIONS.items():
        if name in p:
            finding = answer(fit, p[name])
            verdict = Verdict(name, question, finding.answer, finding.p)
            fit = replace(fit, verdicts=(*fit.verdicts, verdict))
    return fit


def _cvs(fit: WithinCellFit) -> str:
    pairs = zip(STATES, fit.typical.labels, strict=True)
    return " and ".join(f"{fit.cv[state].value:.2f} ({label})" for state, label in pairs)


def _cells(fit: WithinCellFit, p: float | None) -> Finding:
    pairs = zip(fit.spread.values(), fit.typical.labels, strict=True)
    factors = " and ".join(f"{math.exp(q.value):.2f} ({label})" for q, label in pairs if q)
    return decide(
        p,
        f"Yes: the mean dwell times scatter by factors of {factors}, as standard deviations.",
        "No difference was found.",
    )


def _goodness(fit: WithinCellFit, p: float | None) -> Finding:
    return decide(
        p,
        "No: the dwell times depart from it by more than chance allows.",
        "Yes: no departure from it was found.",
    )


def _poisson(fit: WithinCellFit, p: float | None) -> Finding:
    size = "" if fit.typical.shape == "exponential" else f" The CV is {_cvs(fit)}, against 1."
    return decide(
        p,
        f"No: a single cell does not switch as a Poisson process.{size}",
        "Yes: no departure from Poissonian switching was found within a cell.",
    )


def _equilibrium(fit: WithinCellFit, p: float | None) -> Finding:
    return equilibrium.finding(p, fit.typical)


def _peak(fit: WithinCellFit, p: float | None) -> Finding:
    hz, ratio = fit.typical.peak_hz, fit.typical.peak_ratio
    if not (hz and ratio):
        return Finding(None, "There is none: the typical cell's spectrum is largest at 0 Hz.")
    if p is None:
        return Finding(None, "Not tested: that needs a fit with resamples.")
    peak = f"peak at {hz.value:.3g} Hz"
    if p > LEVEL:
        return Finding(p, f"Not shown. The {peak} could be chance, or an effect of the shape.")
    at_zero, at_peak = fit.psd(np.array([0, hz.value]))
    if fit.modulation_sd:
        return Finding(
            p,
            f"Yes, at steady time scales: the {peak} is then {ratio.value:.3g} times S(0). With "
            f"the modulation, the power near 0 Hz is {at_zero / at_peak:.2g} times the peak's.",
        )
    if (power := fit.low_frequency_power) and power.ci and power.ci[0] > ratio.value:
        return Finding(
            p, f"In the fit, yes, but the power measured near 0 Hz exceeds that of its {peak}."
        )
    return Finding(p, f"Yes. The {peak} stands {ratio.value:.3g}-fold above the power at 0 Hz.")


def _modulation(fit: WithinCellFit, p: float | None) -> Finding:
    if not (fit.modulation_sd and fit.modulation_time and fit.modulation_amplitudes):
        return Finding(None, "None was found.")
    cw, ccw = fit.modulation_amplitudes
    moved = "mainly the bias" if cw * ccw < 0 else "mainly the switching rate"
    time = f"with a correlation time of {fit.modulation_time.value:.2g} s"
    if fit.modulation_time.status != "free":
        time += ", which is at the limit of what this record can show"
    answer = f"Yes, by {fit.modulation_sd.value:.2g} in the logarithm, {time}. It moves {moved}."
    if fit.goodness_p is not None and fit.goodness_p <= LEVEL:
        answer += " A shape that misfits can mimic that."
    return Finding(None, answer)


def _slow_power(fit: WithinCellFit, p: float | None) -> Finding:
    size = f"the measured power over the fitted is {fit.low_frequency_power}."
    return decide(p, f"No: {size}", f"Yes: {size}")


_QUESTIONS = {
    "cells": ("Do the cells differ in their time scales?", _cells),
    "goodness": ("Does one shape describe the cells?", _goodness),
    "poisson": ("Would constant propensities do, each cell with its own?", _poisson),
    "equilibrium": (equilibrium.DIAGNOSTIC.question, _equilibrium),
    "peak": ("Has the typical cell a peak?", _peak),
    "modulation": ("Does the time scale wander within a cell?", _modulation),
    "slow_power": ("Does the fitted spectrum hold at low frequency?", _slow_power),
}
