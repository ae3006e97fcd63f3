"""Alike cells that are each seen at their own resolution, and lists without their short entries."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

from numpy.random import Generator

from renewal import Gamma, Record, Segment, TwoState
from validation.diagnostics import cells, goodness
from validation.diagnostics.diagnostic import Evidence
from validation.estimates.instrument import impose_dead_time, sample_frames
from validation.fitting import fit
from validation.studies.calibration import cases
from validation.studies.calibration.trial import (
    COVERAGE,
    SIZE,
    Settings,
    Source,
    Trial,
    covers,
    draw_seed,
)

TITLE = "Each cell at its own resolution, and deleted dwell times"
_FRAME, _FEWEST_FRAMES = 0.032, (2, 4, 8)
_CELLS, _LENGTH, _MEAN = 18, 60, 1.0


def trials(settings: Settings) -> Iterator[Trial]:
    def run(shape: str, source: Source, rng: Generator) -> list[float]:
        record, seed = source(rng), draw_seed(rng)
        found = fit(record, shape=shape, symmetric=True, resamples=settings.resamples, seed=seed)
        evidence = Evidence(record, found, seed)
        rejected = [evidence.rejects(each.DIAGNOSTIC) for each in (goodness, cells)]
        return [covers(found.mean_cw, _MEAN), found.mean_cw.value / _MEAN - 1, *rejected]

    targets = {"mean covered": COVERAGE, "bias": (-0.02, 0.02), "goodness": SIZE, "cells": SIZE}
    models = {"exponential": cases.poisson(_MEAN), "gamma": cases.symmetric(Gamma(3, 3 / _MEAN))}
    for shape, model in models.items():
        for case, source in ("2 to 8 frames", _filmed), ("deleted below 0.3 s", _deleted):
            yield Trial(f"{shape}, {case}", targets, partial(run, shape, partial(source, model)))


def _filmed(model: TwoState, rng: Generator) -> Record:
    film = sample_frames(cases.windows(model, _CELLS, _LENGTH, rng), _FRAME)
    segments: list[Segment] = []
    limits = {}
    for i, trace in enumerate(film.traces):
        dead_time = (_FEWEST_FRAMES[i % len(_FEWEST_FRAMES)] - 0.5) * _FRAME
        segments += impose_dead_time(film.select([trace]), dead_time).segments
        limits[trace] = dead_time, _FRAME
    return Record(segments).with_resolutions(limits)


def _deleted(model: TwoState, rng: Generator) -> Record:
    record = cases.windows(model, _CELLS, _LENGTH, rng)
    return impose_dead_time(replace(record, short_dwells="deleted"), 0.3)
