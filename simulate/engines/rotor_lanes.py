"""The layout that the steps of the rotor share with the resolved engines' events and beads.

A state's arrays are flat, with rows of `LANES`, since LLVM needs constant offsets to vectorise.
"""

from __future__ import annotations

from typing import Any, NamedTuple

from simulate.engines.simd import inlined, random_bits, two_normals, two_uniforms
from simulate.model.physics import Surface, Wells

LANES = 32
# The rows of the "fast" array, in float32. Phases are those of `physics`; moves are in periods
# per step. Checkpoints hold this array, so new rows go at its end.
N_FAST = 19
(
    PHASE,
    ANCHOR,  # the phase at which the winding was last brought up to date
    PULL,  # the move due to the load at the anchor,
    SPRING,  # and its growth with the phase
    TRIAL,
    DRIFT,  # the move due to all forces at the start of a step
    SLOPE,  # summed over all stators but the first
    NOISE,
    NEXT_NOISE,
    HOPS,
    EXPONENT,
    LOG_PREFACTOR,
    SWITCHING,
    DOWN,
    UP,
    ENERGY,  # at the start of a step
    OTHER_ENERGY,  # summed like SLOPE
    CHANCE,
    NEXT_CHANCE,
) = range(0, N_FAST * LANES, LANES)


class LaneConstants(NamedTuple):
    surface: Surface  # in float32
    wells: Wells
    period: float
    mobility: float  # the move for a slope of 1 kT per period
    constant_load: float
    bead_mobility: float
    log_prefactors: tuple[float, float]  # CCW, CW
    dt: float
    stride: int  # steps, an even number
    block: int  # strides
    metropolis: bool


@inlined
def draw_noise(rng: Any, fast: Any) -> None:
    """Standard normal numbers for two steps."""
    for lane in range(LANES):
        fast[NOISE + lane], fast[NEXT_NOISE + lane] = two_uniforms(random_bits(rng, lane, LANES))
    for lane in range(LANES):
        pair = two_normals(fast[NOISE + lane], fast[NEXT_NOISE + lane])
        fast[NOISE + lane], fast[NEXT_NOISE + lane] = pair
