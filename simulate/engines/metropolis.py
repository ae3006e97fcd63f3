"""The Metropolis-adjusted Langevin step of the rotor.

An Euler step is proposed, and accepted by the Metropolis-Hastings rule, with the load's work as
part of the energy. That keeps the local equilibrium exact, however sharp the surface's kinks.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from simulate.engines.rotor_lanes import (
    ANCHOR,
    CHANCE,
    DRIFT,
    ENERGY,
    LANES,
    NEXT_CHANCE,
    NEXT_NOISE,
    NOISE,
    OTHER_ENERGY,
    PHASE,
    PULL,
    SLOPE,
    SPRING,
    TRIAL,
    LaneConstants,
    draw_noise,
)
from simulate.engines.simd import fast_exp, inlined, random_bits, unit_uniform
from simulate.model.physics import HALF, ZERO, Surface, energy, slope

_QUARTER = np.float32(0.25)


@inlined
def metropolis_stride(model: LaneConstants, rng: Any, fast: Any, offsets: Any) -> None:
    surface, mobility = model.surface, np.float32(model.mobility)
    kick, per_mobility = np.float32(math.sqrt(2 * model.mobility)), np.float32(1 / model.mobility)
    # An event or the bead may have changed the energy since the last stride.
    _other_stators(surface, PHASE, fast, offsets)
    for lane in range(LANES):
        here = _energy_and_drift(surface, mobility, per_mobility, PHASE, lane, fast, offsets)
        fast[ENERGY + lane], fast[DRIFT + lane] = here
    for step in range(model.stride):
        if step % 2 == 0:
            draw_noise(rng, fast)
            _draw_chances(rng, fast)
        for lane in range(LANES):
            fast[TRIAL + lane] = fast[PHASE + lane] + fast[DRIFT + lane] + kick * fast[NOISE + lane]
            fast[NOISE + lane] = fast[NEXT_NOISE + lane]
        _other_stators(surface, TRIAL, fast, offsets)
        for lane in range(LANES):
            phase, trial = fast[PHASE + lane], fast[TRIAL + lane]
            old, drift = fast[ENERGY + lane], fast[DRIFT + lane]
            new, back = _energy_and_drift(
                surface, mobility, per_mobility, TRIAL, lane, fast, offsets
            )
            # The log of the ratio of the two Gaussian proposals, with their squares cancelled.
            hastings = (drift + back) * (_QUARTER * (drift - back) - HALF * (trial - phase))
            accepted = fast[CHANCE + lane] < fast_exp(old - new + hastings * per_mobility)
            fast[PHASE + lane] = trial if accepted else phase
            fast[ENERGY + lane] = new if accepted else old
            fast[DRIFT + lane] = back if accepted else drift
            fast[CHANCE + lane] = fast[NEXT_CHANCE + lane]


@inlined
def _draw_chances(rng: Any, fast: Any) -> None:
    for lane in range(LANES):
        bits = random_bits(rng, lane, LANES)
        fast[CHANCE + lane] = unit_uniform(bits)
        fast[NEXT_CHANCE + lane] = unit_uniform(bits << np.uint64(32))


@inlined
def _other_stators(surface: Surface, row: int, fast: Any, offsets: Any) -> None:
    for stator in range(1, len(offsets)):
        for lane in range(LANES):
            phase = fast[row + lane] + offsets[stator, lane]
            fast[OTHER_ENERGY + lane] += energy(surface, phase)
            fast[SLOPE + lane] += slope(surface, phase)


@inlined
def _energy_and_drift(
    surface: Surface, mobility: Any, per_mobility: Any, row: int, lane: int, fast: Any, offsets: Any
) -> tuple[Any, Any]:
    travel, phase = fast[row + lane] - fast[ANCHOR + lane], fast[row + lane] + offsets[0, lane]
    pull, growth = fast[PULL + lane], fast[SPRING + lane] * travel
    stators = energy(surface, phase) + fast[OTHER_ENERGY + lane]
    drift = -mobility * (slope(surface, phase) + fast[SLOPE + lane]) - pull - growth
    fast[OTHER_ENERGY + lane] = fast[SLOPE + lane] = ZERO
    return stators + (pull + HALF * growth) * travel * per_mobility, drift
