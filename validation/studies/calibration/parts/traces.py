"""Fits of raw traces: a speed of ±1 at 50 frames/s with white noise, and nothing set by hand."""

from __future__ import annotations

import math
import warnings
from collections.abc import Iterator
from functools import partial

import numpy as np
from numpy.random import Generator

from renewal import Gamma, Propensity, ResultWarning, TwoState
from renewal.arguments import Floats
from validation.fitting import LEVEL, fit
from validation.reading.read import read_recording
from validation.studies.calibration import cases
from validation.studies.calibration.trial import COVERAGE, SIZE, Settings, Trial, covers, draw_seed

TITLE = "Fits of raw traces: bias, coverage of the CIs, and false alarms of the tests"
_DWELLS, _FPS = 2000, 50
_MEAN_BIAS, _CV_BIAS = (-0.02, 0.02), (-0.04, 0.04)


def trials(settings: Settings) -> Iterator[Trial]:
    def run(
        model: TwoState, shape: str, noise: float, exposed: bool, rng: Generator
    ) -> list[float]:
        speed = film(model, _DWELLS, _FPS, rng, exposed)
        speed += noise * rng.standard_normal(speed.size)
        with warnings.catch_warnings(action="ignore", category=ResultWarning):
            recording = read_recording(speed, signal="speed", fps=_FPS)
        found = fit(
            recording,
            method="trace",
            shape=shape,
            symmetric=True,
            resamples=settings.resamples,
            seed=draw_seed(rng),
        )
        truth, peak = model.cw, model.peak()
        assert peak is not None
        outcomes = [
            found.mean_cw.value / truth.mean() - 1,
            _cv(found.model.cw) / _cv(truth) - 1,
            covers(found.mean_cw, truth.mean()),
            covers(found.peak_hz, peak.frequency_hz),
            covers(found.peak_ratio, peak.ratio),
            *((found.own_tests[name] or 0) <= LEVEL for name in ("goodness", "residuals")),
        ]
        if shape == "gamma":
            outcomes.append(covers(found.parameters["shape"], _cv(truth) ** -2))
        return outcomes

    targets = {
        "bias of the mean": _MEAN_BIAS,
        "bias of the CV": _CV_BIAS,
        "CI of the mean": COVERAGE,
        "CI of the peak frequency": COVERAGE,
        "CI of the peak ratio": COVERAGE,
        "goodness rejects": SIZE,
        "residuals reject": (0, SIZE[1]),
    }
    gamma, motor = cases.symmetric(Gamma(3, 6)), cases.motor()
    for name, model, shape, noise, exposed in (
        ("gamma", gamma, "gamma", 0.4, True),
        ("gamma", gamma, "gamma", 1.0, True),
        ("gamma", gamma, "gamma", 2.5, False),
        ("motor", motor, "linear:3", 0.4, False),
        ("motor", motor, "linear:3", 1.0, True),
    ):
        yield Trial(
            f"{name}, noise {noise:g}, {'averaging frames' if exposed else 'snapshots'}",
            targets | ({"CI of the CV": COVERAGE} if shape == "gamma" else {}),
            partial(run, model, shape, noise, exposed),
        )


def film(model: TwoState, dwells: int, fps: float, rng: Generator, exposed: bool = True) -> Floats:
    """-1 in CW and +1 in CCW: the mean over each frame if `exposed`, and otherwise a snapshot."""
    (segment,) = model.sample(dwells, rng).segments
    edges, speeds = np.append(0, np.cumsum(segment.durations)), np.where(segment.is_cw, -1.0, 1.0)
    times = np.arange(0, edges[-1], 1 / fps)
    if not exposed:
        return speeds[np.searchsorted(edges, times, "right") - 1]
    return (
        np.diff(np.interp(times, edges, np.append(0, np.cumsum(segment.durations * speeds)))) * fps
    )


def _cv(distribution: Propensity) -> float:
    return math.sqrt(distribution.var()) / distribution.mean()
