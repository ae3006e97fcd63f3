"""The energy surfaces, windows and wells with their rates: one definition for solver and engines.

A stator's *phase* is its place on the surface, in periods, counted the way the rotor drives. In
those terms CW and CCW obey the same equations, and a switch takes a phase u to `mirror` - u.
The functions of phase and winding have no branches and no float64 literals, so that they serve
NumPy arrays and compiled float32 lanes alike.
"""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from simulate.model.parameters import WINDOW_SHAPES, Motor, Parameters

Array = NDArray[np.float64]
ZERO, HALF, ONE = np.float32(0), np.float32(0.5), np.float32(1)
_SINE = tuple(
    np.float32((-1) ** n * (math.pi / 2) ** (2 * n + 1) / math.factorial(2 * n + 1))
    for n in range(6)
)


class Surface(NamedTuple):
    """The constants of one stator's surface and window. Slopes are in kT per period."""

    top: float
    stroke: float
    first_slope: float
    bend_at_top: float
    bend_at_stroke: float
    centre: float
    window_slope: float
    triangle: float
    cosine: float
    box: float
    forward: float
    backward: float
    mirror: float

    @classmethod
    def of(cls, motor: Motor) -> Surface:
        knots = [0, motor.barrier_position, motor.stroke_start, 1]
        slopes = np.diff([0, motor.barrier_height, motor.stroke_height, 0]) / np.diff(knots)
        drive = math.exp(motor.delta_g / 4)  # each hop uses ΔG/2, shared between the two ways
        return cls._make(
            map(
                float,
                (
                    *(motor.barrier_position, motor.stroke_start, slopes[0], *np.diff(slopes)),
                    *(motor.window_centre, 2 / motor.window_width),
                    *(motor.window_shape == shape for shape in WINDOW_SHAPES),
                    *(motor.hop_rate * drive, motor.hop_rate / drive, motor.mirror_offset),
                ),
            )
        )


def energy(s: Surface, phase: Any) -> Any:
    """U in kT: up a barrier, down its back, and down the power stroke."""
    u = phase - np.floor(phase)
    return (
        s.first_slope * u
        + s.bend_at_top * np.maximum(u - s.top, ZERO)
        + s.bend_at_stroke * np.maximum(u - s.stroke, ZERO)
    )


def slope(s: Surface, phase: Any) -> Any:
    """dU/du."""
    u = phase - np.floor(phase)
    return s.first_slope + s.bend_at_top * (u >= s.top) + s.bend_at_stroke * (u >= s.stroke)


def steepest_slope(motor: Motor) -> float:
    just_past_kinks = np.array([0, motor.barrier_position, motor.stroke_start]) + 1e-12
    return float(np.abs(slope(Surface.of(motor), just_past_kinks)).max())


def quarter_sine(t: Any) -> Any:
    """sin(πt/2) for |t| ≤ 1, to 2e-7, as a polynomial because a library call stops SIMD."""
    a, b, c, d, e, f = _SINE
    q = t * t
    return t * (a + q * (b + q * (c + q * (d + q * (e + q * f)))))


def window(s: Surface, phase: Any) -> Any:
    """w(u), 1 at its centre."""
    away = phase - s.centre
    height = np.maximum(ONE - np.abs(away - np.floor(away + HALF)) * s.window_slope, ZERO)
    sine = quarter_sine(height)
    return s.triangle * height + s.cosine * sine * sine + s.box * (height > ZERO)


def hop_terms(s: Surface, phase: Any) -> tuple[Any, Any, Any]:
    """(f, b, x): a stator hops forward at the rate f·exp(x), and backward at b·exp(x)."""
    other = phase + HALF
    exponent = HALF * (energy(s, phase) - energy(s, other))
    return s.forward * window(s, phase), s.backward * window(s, other), exponent


def hop_rate(s: Surface, phase: Any) -> Any:
    """The rate at which a stator changes its conformation, either way."""
    forward, backward, exponent = hop_terms(s, phase)
    return (forward + backward) * np.exp(exponent)


def switch_exponent(s: Surface, phase: Any) -> Any:
    """One stator's share of -ΔU/2. The rotor switches at `switch_prefactor` · exp(their sum)."""
    return HALF * (energy(s, phase) - energy(s, s.mirror - phase))


def switch_prefactor(motor: Motor, cw: bool) -> float:
    """The rate of leaving a state where the stators favour neither."""
    return motor.switch_rate * math.exp(direction(cw) * motor.cw_preference / 2)


def direction(cw: bool) -> int:
    """The sign of the rotation that a state drives."""
    return -1 if cw else 1


def stator_offsets(motor: Motor, cw: bool) -> Array:
    """The phase of each stator in conformation 0, less the rotor's own (see `rotor_phase`)."""
    if motor.stator_angles is None:
        places = np.arange(motor.stators) * motor.teeth / motor.stators
    else:
        places = np.array(motor.stator_angles) / motor.period
    return (-direction(cw) * places) % 1


def rotor_phase(motor: Motor, angle: ArrayLike, cw: bool) -> Array:
    """The phase of a stator at angle 0 in conformation 0, for a rotor angle in rad."""
    periods = np.asarray(angle, dtype=float) / motor.period
    return motor.mirror_offset - periods if cw else periods


def energy_surface(
    motor: Motor, angle: ArrayLike, *, cw: bool = False, conformation: int = 0
) -> Array:
    """The energy of one stator against the angle of the rotor.

    Parameters
    ----------
    motor : Motor
        The motor.
    angle : array_like
        The rotor's angle less the stator's, θ_R - θ_S, in rad.
    cw : bool
        Whether the rotor is in its CW state.
    conformation : {0, 1}
        The stator's conformation.

    Returns
    -------
    ndarray
        The energy in kT, without `cw_preference`.

    Examples
    --------
    >>> from simulate import Motor, energy_surface
    >>> motor = Motor()
    >>> energy_surface(motor, [0, 0.05 * motor.period, 0.55 * motor.period]).round(1).tolist()
    [0.0, 25.0, 5.0]
    """
    return energy(Surface.of(motor), rotor_phase(motor, angle, cw) + conformation / 2)


def hopping_window(
    motor: Motor, angle: ArrayLike, *, cw: bool = False, conformation: int = 0
) -> Array:
    """The window in which a stator hops forward out of a conformation.

    Parameters
    ----------
    motor : Motor
        The motor.
    angle : array_like
        The rotor's angle less the stator's, θ_R - θ_S, in rad.
    cw : bool
        Whether the rotor is in its CW state.
    conformation : {0, 1}
        The stator's conformation.

    Returns
    -------
    ndarray
        The factor w of the hop rate, from 0 outside the window to 1 at its centre.

    Examples
    --------
    >>> from simulate import Motor, hopping_window
    >>> motor = Motor()
    >>> hopping_window(motor, [0.5 * motor.period, 0.9 * motor.period]).round(2).tolist()
    [0.0, 1.0]
    """
    return window(Surface.of(motor), rotor_phase(motor, angle, cw) + conformation / 2)


class Wells(NamedTuple):
    """The filament's wells along the winding θ_L - θ_R, in rad, kT/rad² and kT."""

    centres: Array
    stiffnesses: Array
    depths: Array
    jump_rate: float

    @classmethod
    def of(cls, parameters: Parameters) -> Wells:
        filament, n = parameters.filament, parameters.filament.wells
        edges = np.append(0, np.cumsum(np.full(n - 1, filament.spacing))) * parameters.motor.period
        return cls(
            edges - edges[-1] / 2,
            np.full(n, filament.stiffness),
            np.full(n, filament.depth),
            filament.jump_rate,
        )

    @classmethod
    def slack(cls) -> Wells:
        """One well that exerts no torque: the filament of a constant load."""
        return cls(np.zeros(1), np.zeros(1), np.zeros(1), 0.0)


def well_energy(wells: Wells, well: Any, winding: Any) -> Any:
    twist = winding - wells.centres[well]
    return 0.5 * wells.stiffnesses[well] * twist * twist - wells.depths[well]


def well_torque(wells: Wells, well: Any, winding: Any) -> Any:
    """The filament's torque on the bead, CCW positive. Times `direction`, it is the load."""
    return wells.stiffnesses[well] * (wells.centres[well] - winding)


def jump_exponent(wells: Wells, well: Any, target: Any, winding: Any) -> Any:
    """The filament jumps to the neighbour `target` at the rate `jump_rate` · exp(this)."""
    return 0.5 * (well_energy(wells, well, winding) - well_energy(wells, target, winding))


def jump_rate(wells: Wells, well: Any, target: Any, winding: Any) -> Any:
    """The rate of a jump to a neighbour, kept below overflow."""
    return wells.jump_rate * np.exp(np.minimum(jump_exponent(wells, well, target, winding), 300.0))
