"""`TwoState`: the alternating renewal process, its spectrum and its correlation."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from renewal.aliasing import aliased_spectrum
from renewal.arguments import (
    Complexes,
    Floats,
    Seed,
    count,
    generator,
    number,
    over_plane,
    over_reals,
    parameter,
)
from renewal.errors import InputError
from renewal.families.propensity import Propensity, are_equal, check_propensity, room_for
from renewal.numerics.inversion import invert_laplace
from renewal.numerics.panels import blocks
from renewal.peak import LocalPeak, Peak, find_local_peaks, find_peak
from renewal.record import Record, Segment

_Value = TypeVar("_Value")
# Beyond ωT = 1/_FAR and _FAR, S equals its limits, and its factors would leave the float range.
_FAR = 1e40
# A mean dwell time further from a second than this factor would do the same.
_WIDEST = 1e60


@dataclass(frozen=True)
class TwoState:
    """An alternating renewal process: a signal χ that is 1 in CW and 0 in CCW.

    In the formulas, 1 is CW and 2 is CCW, t₁ and t₂ are the mean dwell times, T is their sum, R is
    the transform of a survival function, Q = (t - R)/z, and D = R₁ + R₂ - z R₁ R₂.

    Parameters
    ----------
    cw, ccw : Propensity
        The propensity to leave each state.

    Raises
    ------
    InputError
        If either is no propensity.

    Examples
    --------
    >>> from renewal import Gamma, TwoState
    >>> model = TwoState(cw=Gamma(4, 8), ccw=Gamma(4, 8))
    >>> model.cw_bias
    0.5
    >>> model.psd([0, 1]).round(4)
    array([0.0625, 0.1851])
    >>> round(model.peak().frequency_hz, 2)
    0.9
    >>> model.sample(1000, rng=1).n_switches
    1000
    """

    cw: Propensity
    ccw: Propensity

    def __post_init__(self) -> None:
        check_propensity("cw", self.cw)
        check_propensity("ccw", self.ccw)

    @property
    def cw_bias(self) -> float:
        """p = t₁ / T, the share of the time spent in CW."""
        return self._means[0] / self._cycle

    def G(self, z: ArrayLike) -> Any:
        """G(z) = (1 - ψ̃₁)(1 - ψ̃₂) / (1 - ψ̃₁ψ̃₂) = z R₁ R₂ / D.

        Parameters
        ----------
        z : array_like
            Real or complex, in 1/s.

        Returns
        -------
        float, complex or ndarray
            Without unit.

        Raises
        ------
        InputError
            If either ψ̃ diverges at a `z`.
        """

        def G(z: Complexes) -> Complexes:
            R1, R2 = self._each(lambda law: law._survival_laplace(law._convergent(z)))
            return z * R1 * (R2 / _denominator(z, R1, R2))

        return over_plane(G, z)

    def P(self, z: ArrayLike) -> Any:
        """P̃(z) = (1 - G / (z t₁)) / z, the Laplace transform of `cw_probability`.

        Parameters
        ----------
        z : array_like
            Real or complex, in 1/s.

        Returns
        -------
        float, complex or ndarray
            In s.

        Raises
        ------
        InputError
            If a `z` is 0 or has a negative real part.
        """

        def P(z: Complexes) -> Complexes:
            if (z == 0).any():
                raise InputError("the transform P diverges at z = 0; z must not be 0")
            _require_right_half_plane(z)
            R1, R2 = self._each(lambda law: law._survival_laplace(z))
            Q1, D = self.cw._remainder_laplace(z, R1), _denominator(z, R1, R2)
            return R2 / D * Q1 / self._means[0] + R1 / D * (1 / z - R2)

        return over_plane(P, z)

    def C(self, z: ArrayLike) -> Any:
        """C̃(z) = p (P̃(z) - p / z), the Laplace transform of `correlation`.

        Parameters
        ----------
        z : array_like
            Real or complex, in 1/s.

        Returns
        -------
        float, complex or ndarray
            In s.

        Raises
        ------
        InputError
            If a `z` has a negative real part.
        """

        def C(z: Complexes) -> Complexes:
            if _require_right_half_plane(z).all() or not self._has_heavy_tail:
                return self._correlation_laplace(z)
            result = np.full_like(z, self._at_zero / 2)
            result[z != 0] = self._correlation_laplace(z[z != 0])
            return result

        return over_plane(C, z)

    def spectrum(self, omega: ArrayLike) -> Any:
        """S(ω) = 2 Re G(iω) / (ω² T) in s: two-sided, with ω in rad/s. ∫ S dω/2π = p(1 - p).

        Parameters
        ----------
        omega : array_like
            Angular frequencies, in rad/s.

        Returns
        -------
        float or ndarray
            In s. It is infinite at 0 if the variance of a dwell time is.

        Raises
        ------
        InputError
            If a frequency is not a real number, or a mean dwell time is infinite.
        """
        return over_reals(self._spectrum, "omega", omega)

    def psd(self, frequency: ArrayLike, frame_interval: float | None = None) -> Any:
        """The one-sided power spectral density 2 S(2πf), as `scipy.signal.welch` estimates it.

        Parameters
        ----------
        frequency : array_like
            In Hz.
        frame_interval : float, optional
            In s. If given, the density is that of point samples of χ, aliasing included.

        Returns
        -------
        float or ndarray
            In 1/Hz.

        Raises
        ------
        InputError
            If a frequency is not a real number, or the frame interval is not positive.
        """
        if frame_interval is None:
            return over_reals(lambda f: 2 * self._spectrum(math.tau * f), "frequency", frequency)
        frame = number(parameter("the frame interval", frame_interval, positive=True))

        def aliased(f: Floats) -> Floats:
            if np.isinf(f).any():
                raise InputError("frequency holds inf; with a frame interval it must be finite")
            return 2 * aliased_spectrum(self._spectrum, math.tau * f, frame, *self._lorentzian)

        return over_reals(aliased, "frequency", frequency)

    def peak(self) -> Peak | None:
        """The highest point of the spectrum.

        Returns
        -------
        Peak or None
            None if it lies at zero frequency.

        Warns
        -----
        ResultWarning
            If the peak is too narrow for floating point.
        """
        if self._has_heavy_tail and self._at_zero == math.inf:
            return None
        return find_peak(self._spectrum, self._echo, *self._cycle_range)

    def peaks(self) -> list[LocalPeak]:
        """The local maxima of the spectrum above zero frequency, even those lower than S(0).

        A jump in a propensity can ripple the spectrum for ever, so the list ends with the 100th,
        or at 100 cycles per shortest dwell time (the first percentile). A ripple with a
        prominence below 1.01 may be overlooked.

        Returns
        -------
        list of LocalPeak
            In order of frequency. Each has its `frequency_hz`, its `ratio` to S(0), which is 0
            if S(0) is infinite, and its `prominence`: its height divided by that of the higher
            of the two troughs beside it.
        """
        slowest, fastest = self._cycle_range
        briefest = max(min(fastest, *self._ages_at(0.01)), 1e-12 * min(self._means))
        return find_local_peaks(self._spectrum, self._echo, slowest, fastest, briefest)

    def correlation(self, t: ArrayLike) -> Any:
        """The autocovariance C(t) = ⟨χ(0) χ(t)⟩ - p².

        Parameters
        ----------
        t : array_like
            Lags, in s.

        Returns
        -------
        float or ndarray
            Good to 1e-6 of C(0) = p(1 - p).

        Raises
        ------
        InputError
            If a lag is not a real number.
        """
        variance, rate = self._lorentzian

        def correlation(t: Floats) -> Floats:
            # The exponential has the right value and slope at 0, so what is left is smooth there.
            t = np.abs(t)
            result = variance * np.exp(-rate * np.minimum(t, 1e3 / rate))
            inside = (t > 1e-12 / rate) & (t < _FAR * self._cycle)
            result[inside] += invert_laplace(
                lambda z: self._correlation_laplace(z) - variance / (z + rate),
                t[inside],
                bandwidth=self._ringing,
                atol=2e-7 * variance,
            )
            return result

        return over_reals(correlation, "t", t)

    def cw_probability(self, t: ArrayLike) -> Any:
        """The probability p + C(t) / p of CW at time t, given CW at a random moment 0.

        Parameters
        ----------
        t : array_like
            Lags, in s.

        Returns
        -------
        float or ndarray
            From 0 to 1.

        Raises
        ------
        InputError
            If a lag is not a real number.
        """
        return np.clip(self.cw_bias + self.correlation(t) / self.cw_bias, 0, 1)

    def cw_time_variance(self, window: ArrayLike) -> Any:
        """The variance 2 ∫₀ʷ (w - t) C(t) dt of the time spent in CW within a window.

        Parameters
        ----------
        window : array_like
            Its length w, in s.

        Returns
        -------
        float or ndarray
            In s².

        Raises
        ------
        InputError
            If a window is negative or infinite.
        """
        variance, rate = self._lorentzian

        def of_windows(w: Floats) -> Floats:
            if (bad := (w < 0) | np.isinf(w)).any():
                raise InputError(f"the window is {w[bad][0]:g} s; it must be finite and ≥ 0")
            inside = w > 1e-12 / rate
            result = variance * np.where(inside, 0, w) ** 2
            result[inside] = invert_laplace(
                lambda z: 2 * self._correlation_laplace(z) / z**2,
                w[inside],
                bandwidth=self._ringing,
                rtol=2e-7,
            )
            return result

        return over_reals(of_windows, "window", window)

    def sample(self, n_switches: int, rng: Seed = None) -> Record:
        """Draw an exact record that starts at a random moment and ends at its last switch.

        Parameters
        ----------
        n_switches : int
            How many switches.
        rng : int or numpy.random.Generator, optional
            The seed or the generator. By default a new one.

        Returns
        -------
        Record
            One segment, whose first dwell time is censored.

        Raises
        ------
        InputError
            If `n_switches` is not a positive integer, or too large for the memory.
        """
        n, rng = count("n_switches", n_switches, minimum=1), generator(rng)
        starts_cw = bool(rng.random() < self.cw_bias)
        first, second = (self.cw, self.ccw) if starts_cw else (self.ccw, self.cw)
        with room_for("n_switches", n):
            durations = np.empty(n)
            durations[0] = first._sample_remainder(rng)
            durations[1::2] = second.sample(n // 2, rng)
            durations[2::2] = first.sample((n - 1) // 2, rng)
            return Record([Segment(durations, starts_cw, ends_at_switch=True)])

    @cached_property
    def _is_symmetric(self) -> bool:
        return are_equal(self.cw, self.ccw)

    def _each(self, quantity: Callable[[Propensity], _Value]) -> tuple[_Value, _Value]:
        first = quantity(self.cw)
        return first, first if self._is_symmetric else quantity(self.ccw)

    @cached_property
    def _means(self) -> tuple[float, float]:
        with np.errstate(all="ignore"):
            means = self._each(lambda law: law.mean())
        for state, mean in zip(("CW", "CCW"), means, strict=True):
            if mean == math.inf:
                raise InputError(
                    f"the mean {state} dwell time is infinite; it must be finite, or the signal "
                    "has no stationary state and no spectrum. Use a survival that falls faster "
                    "than 1/t"
                )
            if not 1 / _WIDEST <= mean <= _WIDEST:
                raise InputError(
                    f"the mean {state} dwell time is {mean:g} s; it must lie between "
                    f"{1 / _WIDEST:g} and {_WIDEST:g} s, or floating point overflows. "
                    "Check the units of the rates"
                )
        return means

    @cached_property
    def _has_heavy_tail(self) -> bool:
        """Whether S may still be far from S(0) at the lowest frequencies."""
        return min(self._each(lambda law: law._tail_exponent())) < 3

    @property
    def _at_zero(self) -> float:
        """S(0) = (t₂² var₁ + t₁² var₂) / T³."""
        (t1, t2), (var1, var2) = self._means, self._each(lambda law: law.var())
        return (t2**2 * var1 + t1**2 * var2) / self._cycle**3

    def _ages_at(self, level: float) -> tuple[float, float]:
        """Where K reaches a level, in each state."""
        return self._each(lambda law: float(law._inverse_cumulative(np.array([level]))[0]))

    def _echo(self, omega: Floats) -> Complexes:
        R1, R2 = self._each(lambda law: law._survival_laplace(1j * omega))
        return (1 - 1j * omega * R1) * (1 - 1j * omega * R2)

    @property
    def _cycle(self) -> float:
        return self._means[0] + self._means[1]

    @property
    def _lorentzian(self) -> tuple[float, float]:
        """C(0) and the decay rate of the Poissonian model with the same mean dwell times."""
        t1, t2 = self._means
        return (t1 / self._cycle) * (t2 / self._cycle), 1 / t1 + 1 / t2

    @cached_property
    def _cycle_range(self) -> tuple[float, float]:
        """The slowest and fastest time scales of a cycle; far apart if switches come in bursts."""
        cycle, spread = self._cycle, math.sqrt(sum(self._each(lambda law: law.var())))
        if self._has_heavy_tail:
            spread = min(spread, sum(self._ages_at(math.log(1e4))))
        typical = sum(self._each(lambda law: law._typical_time))
        return max(cycle, spread), min(cycle, typical)

    def _spectrum(self, omega: Floats) -> Floats:
        result = np.empty_like(omega)
        for block in blocks(omega.size, 6):
            result[block] = self._spectrum_block(omega[block])
        if np.isnan(result).any():
            raise InputError(
                f"the spectrum overflows at ω = {omega[np.isnan(result)][0]:g}; the rates and "
                "times of a model must lie within the range of floating point. Check their units"
            )
        if not omega.all() and self._has_heavy_tail:
            result[omega == 0] = self._at_zero
        return result

    def _spectrum_block(self, omega: Floats) -> Floats:
        """S = (N₁|R₂|² + N₂|R₁|²) / (T |D|²) with N = (1 - |ψ̃|²)/ω²: no term is negative."""
        cycle, size = self._cycle, np.abs(omega)
        lowest = 1 / (_FAR * cycle)
        if size.min() < lowest and self._has_heavy_tail:
            lowest /= _FAR
        omega = np.minimum(np.maximum(size, lowest), _FAR / min(self._means))
        (R1, N1), (R2, N2) = self._each(lambda law: law._spectral_parts(omega))
        D = np.abs(_denominator(1j * omega, R1, R2))
        S = (N1 * (np.abs(R2) / D) ** 2 + N2 * (np.abs(R1) / D) ** 2) / cycle
        return S * (omega / np.maximum(size, omega)) ** 2

    def _correlation_laplace(self, z: Complexes) -> Complexes:
        """C̃ = (t₁R₁Q₂ + t₂R₂Q₁ - t₁t₂R₁R₂) / (T² D), which has no pole to cancel at z = 0."""

        def transforms(law: Propensity) -> tuple[Complexes, Complexes]:
            R = law._survival_laplace(z)
            return R, law._remainder_laplace(z, R)

        (R1, Q1), (R2, Q2), (t1, t2) = *self._each(transforms), self._means
        numerator = t1 * R1 * Q2 + t2 * R2 * Q1 - t1 * t2 * R1 * R2
        return numerator / (self._cycle**2 * _denominator(z, R1, R2))

    @cached_property
    def _coherence(self) -> tuple[Floats, Floats]:
        """Frequencies up to the 16th harmonic, and log |ψ̃₁ψ̃₂|, the damping of each per cycle."""
        omega = np.geomspace(1 / self._cycle, 100 / self._cycle_range[1], 60)
        N1, N2 = self._each(lambda law: law._spectral_parts(omega)[1])
        return omega, np.log(np.maximum((1 - omega**2 * N1) * (1 - omega**2 * N2), 1e-30)) / 2

    def _ringing(self, t: float) -> float:
        """The angular frequency above which no low harmonic of the cycle lasts until t."""
        omega, damping = self._coherence
        return float(omega[damping * t / self._cycle > -25].max(initial=0))


def _denominator(z: Complexes, R1: Complexes, R2: Complexes) -> Complexes:
    return R1 + R2 - z * R1 * R2


def _require_right_half_plane(z: Complexes) -> Complexes:
    if (z.real < 0).any():
        raise InputError(
            f"z is {z[z.real < 0][0]:g}; its real part must be ≥ 0, or the transform may diverge"
        )
    return z
