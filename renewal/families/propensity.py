"""`Propensity`: the distribution of the dwell times in one state, and the base of every family."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from renewal.arguments import Complexes, Floats, Seed, count, generator, over_plane, over_reals
from renewal.errors import InputError
from renewal.numerics.panels import Panels
from renewal.numerics.quadrature import LONGEST, Quadrature, invert

# A difference this much smaller than its terms is recomputed by a route without subtraction.
CANCELLATION = 1e-3
_MOST_DRAWS = 2 * 10**8


class Propensity(ABC):
    """The propensity k(t), or hazard: the rate at which a state is left t seconds after entry.

    It fixes the distribution of the dwell times in that state, and is the base of every family. A
    family defines `_cumulative`. Every other underscored method has a numerical default, which a
    family may replace by a formula. They take and return flat arrays, with t finite and ≥ 0.
    Instances must not change after they are made, since results are cached.

    Examples
    --------
    >>> from renewal import Propensity
    >>> class Ramp(Propensity):
    ...     def _cumulative(self, t):
    ...         return t**2
    >>> round(Ramp().mean(), 4)
    0.8862
    """

    def propensity(self, t: ArrayLike) -> Any:
        """The propensity k(t). At a jump it is the value after it.

        Parameters
        ----------
        t : array_like
            Ages, in s.

        Returns
        -------
        float or ndarray
            In 1/s.

        Raises
        ------
        InputError
            If an age is not a real number.
        """
        return _over_ages(self._propensity, t, before=0.0, at_infinity=None)

    def cumulative(self, t: ArrayLike) -> Any:
        """The cumulative propensity K(t) = ∫₀ᵗ k.

        Parameters
        ----------
        t : array_like
            Ages, in s.

        Returns
        -------
        float or ndarray
            Without unit.

        Raises
        ------
        InputError
            If an age is not a real number.
        """
        return _over_ages(self._cumulative, t, before=0.0, at_infinity=math.inf)

    def survival(self, t: ArrayLike) -> Any:
        """The probability exp(-K(t)) that a dwell time outlasts t.

        Parameters
        ----------
        t : array_like
            Ages, in s.

        Returns
        -------
        float or ndarray
            From 0 to 1.

        Raises
        ------
        InputError
            If an age is not a real number.
        """
        return _over_ages(self._survival, t, before=1.0, at_infinity=0.0)

    def pdf(self, t: ArrayLike) -> Any:
        """The density ψ(t) = k(t) survival(t) of the dwell times.

        Parameters
        ----------
        t : array_like
            Ages, in s.

        Returns
        -------
        float or ndarray
            In 1/s.

        Raises
        ------
        InputError
            If an age is not a real number.
        """
        return _over_ages(self._pdf, t, before=0.0, at_infinity=0.0)

    def survival_integral(self, t: ArrayLike) -> Any:
        """The integral of the survival from t to ∞. At t = 0 it is the mean dwell time.

        Parameters
        ----------
        t : array_like
            Ages, in s.

        Returns
        -------
        float or ndarray
            In s.

        Raises
        ------
        InputError
            If an age is not a real number.
        """

        def extended(t: Floats) -> Floats:
            later = _over_ages(self._survival_integral, np.maximum(t, 0), 0.0, at_infinity=0.0)
            return later - np.minimum(t, 0)

        return over_reals(extended, "t", t)

    def laplace(self, z: ArrayLike) -> Any:
        """The Laplace transform ψ̃(z) = ∫₀^∞ ψ(t) exp(-zt) dt of the density.

        Parameters
        ----------
        z : array_like
            Real or complex, in 1/s.

        Returns
        -------
        float, complex or ndarray
            Real if `z` is.

        Raises
        ------
        InputError
            If the integral diverges at a `z`.
        """
        return over_plane(lambda z: self._laplace(self._convergent(z)), z)

    def mean(self) -> float:
        """The mean dwell time.

        Returns
        -------
        float
            In s. A heavy tail can make it infinite.
        """
        return self._quadrature.mean

    def var(self) -> float:
        """The variance of the dwell times.

        Returns
        -------
        float
            In s². A heavy tail can make it infinite.
        """
        return float(self._dephasing(np.zeros(1))[0])

    def sample(self, n: int, rng: Seed = None) -> Floats:
        """Draw independent dwell times, with no time step: K of each is a unit exponential variate.

        Parameters
        ----------
        n : int
            How many.
        rng : int or numpy.random.Generator, optional
            The seed or the generator. By default a new one.

        Returns
        -------
        ndarray
            In s.

        Raises
        ------
        InputError
            If `n` is negative or too large for the memory, or the state is never left.
        """
        with room_for("n", count("n", n)):
            dwell_times = self._sample(int(n), generator(rng))
        if not (dwell_times < LONGEST).all():
            raise InputError(
                f"a dwell time outlasts {LONGEST:g} s; the cumulative propensity must grow faster, "
                "or the dwell times have no finite mean"
            )
        return np.maximum(dwell_times, np.finfo(float).tiny)

    @abstractmethod
    def _cumulative(self, t: Floats) -> Floats:
        """K(t): continuous, non-decreasing, 0 at 0 and unbounded."""

    def _knots(self) -> Floats:
        """The times at which k jumps or bends."""
        return np.empty(0)

    def _abscissa(self) -> float:
        """The transforms converge for Re z above this. -inf leaves the test to the quadrature."""
        return -math.inf

    def _tail_exponent(self) -> float:
        """α, if the survival falls as t^-α far out. It is infinite for a lighter tail."""
        return math.inf if -math.inf < self._abscissa() < 0 else self._quadrature.tail.exponent

    def _propensity(self, t: Floats) -> Floats:
        return self._quadrature.derivative(t)

    def _survival(self, t: Floats) -> Floats:
        return np.exp(-self._cumulative(t))

    def _pdf(self, t: Floats) -> Floats:
        survival = self._survival(t)
        alive = survival > 0
        survival[alive] *= self._propensity(t[alive])
        return survival

    def _survival_integral(self, t: Floats) -> Floats:
        return self._quadrature.survival_integral(t)

    def _inverse_cumulative(self, level: Floats) -> Floats:
        return invert(self._cumulative, level)

    def _sample(self, n: int, rng: np.random.Generator) -> Floats:
        return self._inverse_cumulative(rng.standard_exponential(n))

    def _sample_remainder(self, rng: np.random.Generator) -> float:
        """What is left of the dwell time that covers a random moment."""
        level = -self.mean() * (1 - rng.random(1))
        return float(invert(lambda t: -self._survival_integral(t), level)[0])

    def _survival_laplace(self, z: Complexes) -> Complexes:
        """R(z), the transform of the survival function."""
        return self._quadrature.survival_laplace(z)

    def _laplace(self, z: Complexes) -> Complexes:
        result = 1 - z * self._survival_laplace(z)
        small = (np.abs(result) < CANCELLATION) & (z.real >= 0)
        if small.any():
            result[small] = self._density.transform(z[small])
        return result

    def _remainder_laplace(self, z: Complexes, R: Complexes) -> Complexes:
        """Q(z) = (mean - R(z)) / z, the transform of `survival_integral`, for Re z ≥ 0."""
        mean = self.mean()
        close = np.abs(mean - R) < CANCELLATION * mean
        result = (mean - R) / np.where(close, 1, z)
        if close.any():
            result[close] = self._remainder_near_zero(z[close])
        return result

    def _remainder_near_zero(self, z: Complexes) -> Complexes:
        return self._quadrature.remainder_laplace(z)

    def _spectral_parts(self, omega: Floats) -> tuple[Complexes, Floats]:
        """R(iω) and N(ω) = (1 - |ψ̃(iω)|²) / ω² for ω > 0: all that the spectrum needs."""
        R = self._survival_laplace(1j * omega)
        N = -2 * R.imag / omega - (R.real**2 + R.imag**2)
        close = N * omega**2 < CANCELLATION * self._rounding_gain()
        if close.any():
            N[close] = self._dephasing(omega[close])
        return R, N

    def _dephasing(self, omega: Floats) -> Floats:
        """N(ω) without subtraction. N(0) is the variance."""
        return self._quadrature.dephasing(omega)

    def _rounding_gain(self) -> float:
        """How many rounding errors add up in z R(z)."""
        return 1.0

    def _convergent(self, z: Complexes) -> Complexes:
        limit = self._abscissa()
        if (divergent := (z.real < 0) & (z.real <= limit)).any():
            raise InputError(
                f"the Laplace transform diverges at z = {z[divergent][0]:g}; the real part of z "
                f"must be {f'above {limit:g}' if limit else 'at least 0'}"
            )
        return z

    @cached_property
    def _typical_time(self) -> float:
        """The median, rounded up by less than a factor 2."""
        t = self.mean() * 2.0 ** np.arange(-60, 2)
        return float(t[np.argmax(self._cumulative(t) >= 0.69)])

    @cached_property
    def _quadrature(self) -> Quadrature:
        return Quadrature(self._cumulative, self._inverse_cumulative, self._knots())

    @cached_property
    def _density(self) -> Panels:
        return self._quadrature.resolve_density(self._pdf)


def are_equal(first: Propensity, second: Propensity) -> bool:
    try:
        return first is second or bool(first == second)
    except ValueError:  # A user's dataclass with arrays in it cannot be compared.
        return False


@contextmanager
def room_for(name: str, n: int) -> Iterator[None]:
    """Refuse more dwell times than fit in memory."""
    try:
        if n > _MOST_DRAWS:
            raise MemoryError
        yield
    except MemoryError:
        raise InputError(
            f"{name} is {n}, and so many dwell times take {8e-9 * n:.2g} GB, several times over "
            f"while they are drawn; it must be at most {_MOST_DRAWS:.0e}, and fit in memory. "
            "Draw several smaller samples"
        ) from None


def check_propensity(name: str, law: object) -> None:
    if not isinstance(law, Propensity):
        raise InputError(f"{name} is {law!r}; it must be a propensity, such as Exponential(2.0)")


def _over_ages(
    function: Callable[[Floats], Floats], t: ArrayLike, before: float, at_infinity: float | None
) -> Any:
    """Extend a function of finite ages t ≥ 0 to the whole line."""

    def extended(t: Floats) -> Floats:
        with np.errstate(over="ignore"):
            if t.size and t.min() >= 0 and t.max() < math.inf:
                return function(t)
            if at_infinity is None:
                t = np.minimum(t, np.finfo(float).max)
            inside = (t >= 0) & (t < math.inf)
            result = np.where(t < 0, before, at_infinity or 0.0)
            if inside.any():
                result[inside] = function(t[inside])
            return result

    return over_reals(extended, "t", t)
