"""The paper's step of the rotor: Heun's predictor and corrector, with one draw of noise."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from simulate.engines.rotor_lanes import (
    ANCHOR,
    DRIFT,
    LANES,
    NEXT_NOISE,
    NOISE,
    PHASE,
    PULL,
    SLOPE,
    SPRING,
    TRIAL,
    LaneConstants,
    draw_noise,
)
from simulate.engines.simd import inlined
from simulate.model.physics import HALF, ZERO, Surface, slope


@inlined
def heun_stride(model: LaneConstants, rng: Any, fast: Any, offsets: Any) -> None:
    surface, mobility = model.surface, np.float32(model.mobility)
    kick = np.float32(math.sqrt(2 * model.mobility))
    for step in range(model.stride):
        if step % 2 == 0:
            draw_noise(rng, fast)
        _other_slopes(surface, PHASE, fast, offsets)
        for lane in range(LANES):
            first = _drift(surface, mobility, PHASE, lane, fast, offsets)
            fast[TRIAL + lane] = fast[PHASE + lane] + kick * fast[NOISE + lane] + first
            fast[DRIFT + lane], fast[NOISE + lane] = first, fast[NEXT_NOISE + lane]
        _other_slopes(surface, TRIAL, fast, offsets)
        for lane in range(LANES):
            second = _drift(surface, mobility, TRIAL, lane, fast, offsets)
            fast[PHASE + lane] = fast[TRIAL + lane] + HALF * (second - fast[DRIFT + lane])


@inlined
def _other_slopes(surface: Surface, row: int, fast: Any, offsets: Any) -> None:
    for stator in range(1, len(offsets)):
        for lane in range(LANES):
            fast[SLOPE + lane] += slope(surface, fast[row + lane] + offsets[stator, lane])


@inlined
def _drift(surface: Surface, mobility: Any, row: int, lane: int, fast: Any, offsets: Any) -> Any:
    phase = fast[row + lane]
    rest = fast[PULL + lane] + fast[SPRING + lane] * (phase - fast[ANCHOR + lane])
    rest, fast[SLOPE + lane] = rest + mobility * fast[SLOPE + lane], ZERO
    return -mobility * slope(surface, phase + offsets[0, lane]) - rest
