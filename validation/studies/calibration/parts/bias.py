"""The bias that censoring and missed events leave in a fitted mean dwell time."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial

import numpy as np
from numpy.random import Generator

from renewal import Exponential, Gamma, Record, TwoState
from validation.estimates.instrument import impose_dead_time, sample_frames
from validation.fitting import fit
from validation.studies.calibration import cases
from validation.studies.calibration.trial import (
    Settings,
    Source,
    Trial,
)

TITLE = "Error of the mean dwell time"
BIAS = (-0.02, 0.02)


def trials(settings: Settings) -> Iterator[Trial]:
    n = max(settings.sizes)

    def trial(case: str, shape: str, truth: float, source: Source) -> Trial:
        def run(rng: Generator) -> list[float]:
            record = source(rng)
            found = fit(record, shape=shape, symmetric=True, resamples=0)
            naive = np.concatenate((record.intervals("cw"), record.intervals("ccw"))).mean()
            return [found.mean_cw.value / truth - 1, naive / truth - 1]

        # For other shapes the correction for frames is approximate, and its error is only shown.
        return Trial(case, {"fitted": BIAS if shape == "exponential" else None, "naive": None}, run)

    def seen(source: Source, dead_time: float, frame: float | None, rng: Generator) -> Record:
        record = impose_dead_time(source(rng), dead_time)
        return sample_frames(record, frame) if frame else record

    fast = partial(cases.poisson(0.1).sample, n)
    for case, dead_time, frame in (
        ("20 frames/s", 0.0, 0.05),
        ("dead time 0.01 s", 0.01, None),
        ("dead time 0.01 s, 20 frames/s", 0.01, 0.05),
    ):
        yield trial(
            f"Poisson 0.1 s, {case}", "exponential", 0.1, partial(seen, fast, dead_time, frame)
        )
    short = partial(cases.windows, cases.poisson(1), min(n // 5, 200), 5.0)
    yield trial("Poisson 1 s, in records of 5 s", "exponential", 1, short)

    def rare_pulses(rng: Generator) -> list[float]:
        record = TwoState(Exponential(10), Exponential(0.1)).sample(min(settings.sizes), rng)
        found = fit(record, method="spectrum", shape="exponential", resamples=0)
        return [found.mean_ccw.value / 10 - 1]

    if "spectrum" in settings.methods:
        yield Trial("Poisson 10 s between pulses of 0.1 s, spectrum", {"fitted": BIAS}, rare_pulses)
    gamma = partial(cases.symmetric(Gamma(2, 20)).sample, n)
    yield trial("gamma of shape 2, 0.1 s, 20 frames/s", "gamma", 0.1, partial(seen, gamma, 0, 0.05))
