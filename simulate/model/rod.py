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

    Its shape is a helix with the winding angle θ, in rad, and the height z, in µm. The height is
    negative for a negative torsion.

    Parameters
    ----------
    length : float
        The contour length L, in µm.
    rest_curvature, rest_torsion : float
        The form's κ_m and τ_m, in rad/µm.
    bending, twisting : float
        The rigidities EI and μJ, in pN µm².
    kt : float
        The thermal energy, in pN µm.

    Raises
    ------
    InputError
        If a value is out of its range, or the form has neither curvature nor torsion.

    Examples
    --------
    >>> from simulate import Rod
    >>> rod = Rod(length=7.6, rest_curvature=1.3, rest_torsion=-2.1)
    >>> round(rod.rest_angle, 2), round(rod.stiffness)
    (18.77, 112)
    >>> round(float(rod.energy(rod.rest_angle + 1)))
    56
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
        """The winding angle θ_m at which the energy is zero, in rad."""
        return self.length * math.hypot(self.rest_curvature, self.rest_torsion)

    @property
    def stiffness(self) -> float:
        """k_θ in kT/rad², the energy's second derivative at θ_m: two springs in series."""
        compliance = self.rest_curvature**2 / self.bending + self.rest_torsion**2 / self.twisting
        return self.rest_angle**2 / (self.length**3 * compliance * self.kt)

    def curvature(self, angle: ArrayLike, height: ArrayLike) -> Array:
        """The helix's curvature, κ = θ √(L² - z²) / L².

        Parameters
        ----------
        angle : array_like
            The winding angle θ, in rad.
        height : array_like
            The height z, in µm.

        Returns
        -------
        ndarray
            κ in rad/µm.

        Raises
        ------
        InputError
            If a height exceeds the length.
        """
        if np.any(np.abs(height) > self.length):
            raise InputError(f"a height exceeds the rod's length of {self.length:g} µm")
        return np.multiply(angle, np.sqrt(1 - np.divide(height, self.length) ** 2)) / self.length

    def torsion(self, angle: ArrayLike, height: ArrayLike) -> Array:
        """The helix's torsion, τ = θ z / L².

        Parameters
        ----------
        angle : array_like
            The winding angle θ, in rad.
        height : array_like
            The height z, in µm.

        Returns
        -------
        ndarray
            τ in rad/µm.
        """
        return np.multiply(angle, height) / self.length**2

    def energy(self, angle: ArrayLike, height: ArrayLike | None = None) -> Array:
        """The elastic energy.

        Parameters
        ----------
        angle : array_like
            The winding angle θ, in rad.
        height : array_like, optional
            The height z, in µm. By default it is relaxed, which gives the torsional energy.

        Returns
        -------
        ndarray
            U in kT.

        Raises
        ------
        InputError
            If a height exceeds the length, or is to be relaxed at a negative angle.
        """
        height = self.relaxed_height(angle) if height is None else height
        bend = self.bending * (self.curvature(angle, height) - self.rest_curvature) ** 2
        twist = self.twisting * (self.torsion(angle, height) - self.rest_torsion) ** 2
        return self.length * (bend + twist) / (2 * self.kt)

    def harmonic_energy(self, angle: ArrayLike) -> Array:
        """The torsional energy as ½ k_θ (θ - θ_m)², which is exact where EI = μJ.

        Parameters
        ----------
        angle : array_like
            The winding angle θ, in rad.

        Returns
        -------
        ndarray
            U in kT.
        """
        return self.stiffness * np.subtract(angle, self.rest_angle) ** 2 / 2

    def relaxed_height(self, angle: ArrayLike) -> Array:
        """The height that minimises the energy.

        Parameters
        ----------
        angle : array_like
            The winding angle θ, in rad.

        Returns
        -------
        ndarray
            z in µm.

        Raises
        ------
        InputError
            If an angle is negative.
        """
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
    """Make a filament with one harmonic well for each polymorphic form.

    Parameters
    ----------
    forms : sequence of Rod
        The forms, in rising order of their rest angles.
    teeth : int
        The rotor's, since a filament's spacing is in periods.
    jump_rate : float
        The prefactor of a jump between wells, in 1/s.

    Returns
    -------
    Filament
        Each well has the curvature that its form's energy has at rest.

    Raises
    ------
    InputError
        If there is no form, or the rest angles do not rise.

    Examples
    --------
    >>> from simulate import Rod, filament_from_rods
    >>> normal = Rod(length=7.6, rest_curvature=1.3, rest_torsion=-2.1)
    >>> curly = Rod(length=7.6, rest_curvature=2.4, rest_torsion=2.0)
    >>> filament = filament_from_rods([normal, curly])
    >>> filament.wells, round(filament.spacing[0], 1)
    (2, 20.6)
    """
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
