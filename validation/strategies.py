"""Hypothesis strategies for dwell-time distributions, two-state models and motors.

They need the extra `strategies`. By default rates and times lie within a factor 10 of a second,
so that a short record shows all of a distribution. With `extreme=True` they span eight decades,
on any time scale from microseconds to hours.
"""

from __future__ import annotations

import math
from itertools import accumulate

try:
    from hypothesis import strategies as st
except ImportError as error:
    raise ImportError(
        "validation.strategies needs Hypothesis; install it with `pip install hypothesis`"
    ) from error

from renewal import (
    Delayed,
    Mixture,
    PiecewiseLinear,
    Propensity,
    TwoState,
)
from renewal.arguments import count
from renewal.families.parametric import Parametric
from renewal.families.registry import FAMILIES
from simulate import Filament, Load, Motor, Parameters
from simulate.model.parameters import WINDOW_SHAPES

__all__ = ["models", "motors", "parameters", "piecewise_linear", "propensities"]


def piecewise_linear(
    *, max_knots: int = 5, extreme: bool = False
) -> st.SearchStrategy[PiecewiseLinear]:
    """Pieces that rise, fall, stay flat or all but flat, are zero, or jump.

    Parameters
    ----------
    max_knots : int
        The most knots.
    extreme : bool
        Whether rates and times span eight decades, around any unit from a microsecond to an hour.
        Otherwise they lie near a second.

    Returns
    -------
    hypothesis.strategies.SearchStrategy
        Of `PiecewiseLinear`.

    Raises
    ------
    InputError
        If `max_knots` is not a positive integer.

    Examples
    --------
    >>> from hypothesis import find
    >>> from validation.strategies import piecewise_linear
    >>> len(find(piecewise_linear(), lambda k: len(k.times) > 2).times)
    3
    """
    count("max_knots", max_knots, minimum=1)
    return _units(extreme).flatmap(lambda unit: _piecewise(unit, extreme, max_knots))


def propensities(*, extreme: bool = False) -> st.SearchStrategy[Propensity]:
    """Distributions of every built-in parametric family, with delays and mixtures.

    Parameters
    ----------
    extreme : bool
        Whether rates and times span eight decades, around any unit from a microsecond to an hour.
        Otherwise they lie near a second.

    Returns
    -------
    hypothesis.strategies.SearchStrategy
        Of `Propensity`.

    Examples
    --------
    >>> from hypothesis import find
    >>> from validation.strategies import propensities
    >>> find(propensities(), lambda k: True).mean()
    1.0
    """
    return _units(extreme).flatmap(lambda unit: _any_law(unit, extreme))


def models(laws: st.SearchStrategy[Propensity] | None = None) -> st.SearchStrategy[TwoState]:
    """Two-state models, symmetric or not.

    Parameters
    ----------
    laws : SearchStrategy, optional
        Draws the distribution of each state. By default `propensities()`.

    Returns
    -------
    hypothesis.strategies.SearchStrategy
        Of `TwoState`.

    Examples
    --------
    >>> from hypothesis import find
    >>> from validation.strategies import models
    >>> find(models(), lambda model: True).cw_bias
    0.5
    """
    laws = propensities() if laws is None else laws
    return st.builds(TwoState, laws, laws) | laws.map(lambda law: TwoState(law, law))


def motors() -> st.SearchStrategy[Motor]:
    """One-stator motors around the paper's, all of which turn and switch.

    Returns
    -------
    hypothesis.strategies.SearchStrategy
        Of `Motor`.

    Examples
    --------
    >>> from hypothesis import find
    >>> from validation.strategies import motors
    >>> find(motors(), lambda motor: True).teeth
    26
    """
    return st.builds(
        Motor,
        teeth=st.sampled_from([26, 24, 34]),
        delta_g=_around(11.8, 1.2),
        hop_rate=_around(3.5e4, 2),
        barrier_position=_around(0.05, 1.2),
        stroke_start=_around(0.1, 1.2),
        window_centre=_around(0.9, 1.03),
        window_width=_around(0.2, 1.25),
        barrier_height=_around(25, 1.15),
        stroke_height=_around(10, 1.15),
        friction=_around(1.7e-3, 2),
        switch_rate=_around(0.3, 2),
        window_shape=st.sampled_from(WINDOW_SHAPES),
        mirror_offset=st.integers(-10, 10).map(lambda n: n / 100),
        cw_preference=st.integers(-10, 10).map(lambda n: n / 10),
    )


def parameters() -> st.SearchStrategy[Parameters]:
    """`motors()` with a filament and a viscous or constant load.

    Returns
    -------
    hypothesis.strategies.SearchStrategy
        Of `Parameters`.

    Examples
    --------
    >>> from hypothesis import find
    >>> from validation.strategies import parameters
    >>> find(parameters(), lambda drawn: True).load.kind
    'viscous'
    """
    filaments = st.builds(
        Filament, wells=st.integers(1, 12), spacing=_around(150, 1.2), stiffness=_around(1, 1.2)
    )
    viscous = st.builds(Load, friction=_around(0.51, 3))
    constant = st.builds(Load, kind=st.just("constant"), torque=st.integers(-20, 45))
    return st.builds(Parameters, motors(), filaments, viscous | constant)


def _around(centre: float, factor: float) -> st.SearchStrategy[float]:
    """Log-uniform within a factor of the centre, in four digits, and shrinking towards it."""
    steps = st.integers(-1000, 1000)
    return steps.map(lambda n: float(f"{centre * math.pow(factor, n / 1000):.4g}"))


def _units(extreme: bool) -> st.SearchStrategy[float]:
    return st.sampled_from([1.0, 1e-6, 1e-3, 60.0, 3600.0] if extreme else [1.0])


@st.composite
def _piecewise(draw: st.DrawFn, unit: float, extreme: bool, max_knots: int) -> PiecewiseLinear:
    factor = 1e4 if extreme else 4
    positive = _around(1 / unit, factor)
    widths = draw(st.lists(_around(unit / 2, factor) | st.just(0.0), max_size=max_knots - 1))
    rates = [draw(positive)]
    for _ in widths:
        nearly_flat = st.sampled_from([0, 1e-9, -1e-9, 1e-14]).map(lambda x: rates[0] * (1 + x))
        rates.insert(0, draw(positive | st.just(0.0) | nearly_flat))
    return PiecewiseLinear([0.0, *accumulate(widths)], rates)


def _any_law(unit: float, extreme: bool) -> st.SearchStrategy[Propensity]:
    times = _around(unit, 1e4 if extreme else 4)
    first, *others = (_of_family(family, unit, extreme) for family in FAMILIES)
    plain = st.one_of(first, _piecewise(unit, extreme, 5), *others)
    shares = _around(0.007, 100) if extreme else _around(0.3, 2)
    mixtures = st.builds(lambda a, b, w: Mixture([a, b], [w, 1 - w]), plain, plain, shares)
    return plain | st.builds(Delayed, plain, times) | mixtures


def _of_family(
    family: type[Parametric], unit: float, extreme: bool
) -> st.SearchStrategy[Propensity]:
    values = []
    for variable in family._variables.values():
        low, high = variable.extreme if extreme else variable.moderate
        scale = {"s": unit, "1/s": 1 / unit, "": 1.0}[variable.unit]
        values.append(_around(scale * math.sqrt(low * high), math.sqrt(high / low)))
    return st.builds(family, *values)
