"""The filament as a helical elastic rod, and the wells that follow from it."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from renewal import InputError
from simulate.model.parameters import Filament, Motor, number
from simulate.model.physics import Array


@dataclass(frozen=True, kw_only=True)
class Rod:
    """A filament in one polymorphic form: U/L = ½ EI (κ - κ_m)² + ½ μJ (τ - τ_m)².

    `length` L is in µm, the form's `rest_curvature` κ_m and `rest_torsion` τ_m in rad/µm,
    `bending` EI and `twisting` μJ in pN µm², and `kt` in pN µm. Angles θ are the winding of the
    whole helix in rad, and heights z are in µm, negative for a negative torsion.
    """

    length: float
    rest_curvature: float
    rest_torsion: float
    bending: float = 3.5
    twisting: float = 3.5
    kt: float = 4.11e-3

    def __post_init__(self) -> None:
        for name in ("length", "bending", "twisting", "kt"):
            number(f"the rod's {name}", getattr(self, name), 0, exclusive=True)
        number("the rod's rest_curvature", self.rest_curvature, 0)
        number("the rod's rest_torsion", self.rest_torsion)
        if not self.rest_angle:
            raise InputError("the rod has neither rest_curvature nor rest_torsion; give it one")

    @property
    def rest_angle(self) -> float:
        """θ_m, at which the energy is zero."""
        return self.length * math.hypot(self.rest_curvature, self.rest_torsion)

    @property
    def stiffness(self) -> float:
        """k_θ in kT/rad², the energy's second derivative at θ_m: two springs in series."""
        compliance = self.rest_curvature**2 / self.bending + self.rest_torsion**2 / self.twisting
        return self.rest_angle**2 / (self.length**3 * compliance * self.kt)

    def curvature(self, angle: ArrayLike, height: ArrayLike) -> Array:
        """κ(θ, z) in rad/µm."""
        if np.any(np.abs(height) > self.length):
            raise InputError(f"a height exceeds the rod's length of {self.length:g} µm")
        return np.multiply(angle, np.sqrt(1 - np.divide(height, self.length) ** 2)) / self.length

    def torsion(self, angle: ArrayLike, height: ArrayLike) -> Array:
        """τ(θ, z) in rad/µm."""
        return np.multiply(angle, height) / self.length**2

    def energy(self, angle: ArrayLike, height: ArrayLike | None = None) -> Array:
        """U in kT at a height, or the torsional energy, at the relaxed height."""
        height = self.relaxed_height(angle) if height is None else height
        bend = self.bending * (self.curvature(angle, height) - self.rest_curvature) ** 2
        twist = self.twisting * (self.torsion(angle, height) - self.rest_torsion) ** 2
        return self.length * (bend + twist) / (2 * self.kt)

    def harmonic_energy(self, angle: ArrayLike) -> Array:
        """½ k_θ (θ - θ_m)² in kT, which is exact where EI = μJ."""
        return self.stiffness * np.subtract(angle, self.rest_angle) ** 2 / 2

    def relaxed_height(self, angle: ArrayLike) -> Array:
        """The z that minimises the energy at each θ ≥ 0."""
        turn = np.asarray(angle, dtype=float) / self.length
        if not np.all(turn >= 0):
            raise InputError(f"a winding angle is {np.min(angle):g}; it must be at least 0")
        # With |z| = L cos α, dU/dα changes sign once in (0, π/2).
        pitch = np.full(turn.shape, math.pi / 4)
        for halving in range(3, 56):
            sine, cosine = np.sin(pitch), np.cos(pitch)
            gradient = self.bending * (turn * sine - self.rest_curvature) * cosine
            gradient -= self.twisting * (turn * cosine - abs(self.rest_torsion)) * sine
            pitch = pitch - np.sign(gradient) * math.pi / 2**halving
        return math.copysign(self.length, self.rest_torsion) * np.cos(pitch)


def filament_from_rods(
    forms: Sequence[Rod], *, teeth: int = Motor.teeth, jump_rate: float = Filament.jump_rate
) -> Filament:
    """One harmonic well for each form, given in the order of their rest angles."""
    gaps = np.diff([form.rest_angle for form in forms])
    if not forms or np.any(gaps <= 0):
        raise InputError(
            f"the forms have the rest angles {[round(form.rest_angle, 3) for form in forms]}; "
            "give at least one form, in rising order of rest angle"
        )
    return Filament(
        wells=len(forms),
        spacing=tuple(gaps / Motor(teeth=teeth).period),
        stiffness=tuple(form.stiffness for form in forms),
        jump_rate=jump_rate,
    )
