"""Which parameters a fit has, which are tied or fixed, and the coordinates it searches in."""

from __future__ import annotations

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from renewal import InputError
from renewal.arguments import Floats
from renewal.families.dwell_sample import DwellSample
from renewal.families.shapes import Range, Shape

Bounds = tuple[float | None, float | None]


@dataclass(frozen=True)
class Constraints:
    """A key such as "rate" holds for both states, and one such as "cw.rate" for one."""

    fixed: Mapping[str, float] = field(default_factory=dict)
    bounds: Mapping[str, Bounds] = field(default_factory=dict)
    shared: Collection[str] = ()

    def validate(self, shapes: Sequence[Shape], symmetric: bool) -> None:
        known = dict.fromkeys(name for shape in shapes for name in shape.units)
        if not symmetric:
            states = zip(("cw", "ccw"), shapes, strict=True)
            known |= dict.fromkeys(f"{state}.{n}" for state, shape in states for n in shape.units)
        for name in (*self.fixed, *self.bounds, *self.shared):
            if name not in known:
                raise InputError(f"there is no parameter {name!r}; choose from {', '.join(known)}")
        for name, value in self.fixed.items():
            if not (_is_number(value) and 0 <= value < math.inf):
                raise InputError(f"{name} is fixed at {value!r}; give a finite number ≥ 0")
        for name, pair in self.bounds.items():
            valid = isinstance(pair, Sequence) and len(pair) == 2
            if not (valid and all(end is None or (_is_number(end) and end >= 0) for end in pair)):
                raise InputError(
                    f"the bounds of {name} are {pair!r}; give (low, high), each ≥ 0 or None"
                )

    def limits(self, state: str, name: str, default: Range) -> tuple[float, float]:
        keys = (f"{state}.{name}", name)
        low, high = next((self.bounds[key] for key in keys if key in self.bounds), (None, None))
        value = next((self.fixed[key] for key in keys if key in self.fixed), None)
        if value is not None:
            if not (low or 0) <= value <= (math.inf if high is None else high):
                raise InputError(f"{name} is fixed at {value}, outside its bounds; drop either")
            low = high = value
        if high == 0 and not default.small:
            raise InputError(f"{name} is held at 0; it must be positive")
        if high is None or high == math.inf:
            high = max(default.high, 2 * (low or 0))
        return low or min(default.low, high / 2), high

    def given(self, state: str, name: str) -> tuple[bool, bool]:
        """Whether the user set the lower and the upper bound."""
        low, high = self.bounds.get(f"{state}.{name}", self.bounds.get(name, (None, None)))
        return bool(low), high is not None and high < math.inf

    def names(self, collection: Collection[str], state: str, name: str) -> bool:
        return name in collection or f"{state}.{name}" in collection


def _is_number(value: object) -> bool:
    return isinstance(value, int | float | np.integer | np.floating) and not math.isnan(value)


class Slot(NamedTuple):
    """One distribution of a fit. `state` is "cw" or "ccw", or "" for one that serves both."""

    record: int
    state: str
    shape: Shape
    sample: DwellSample


class ParameterSpace:
    """Maps free coordinates x to the values of every slot's parameters.

    x is the logarithm of a value, or asinh(value / small) where the value may be 0. Steps in x
    therefore do not depend on the unit of time.
    """

    def __init__(self, slots: Sequence[Slot], constraints: Constraints) -> None:
        self.slots, self.constraints = slots, constraints
        position: dict[tuple[int, str, str], int] = {}
        found: list[Range] = []
        self.columns: list[list[int]] = []
        for slot in slots:
            self.columns.append([])
            for name, limits in zip(slot.shape.units, self._ranges(slot), strict=True):
                shared = constraints.names(constraints.shared, slot.state, name)
                key = (-1 if shared else slot.record, slot.state, name)
                if (i := position.setdefault(key, len(found))) == len(found):
                    found.append(limits)
                low, high, small = found[i]
                found[i] = Range(min(low, limits.low), max(high, limits.high), small)
                self.columns[-1].append(i)
        self.lowest, self.highest, small = np.array(found).T
        self.free = np.flatnonzero(self.lowest < self.highest)
        self._small = small[self.free]
        self.low, self.high = self.coordinates(np.array([self.lowest, self.highest]))

    def _ranges(self, slot: Slot) -> list[Range]:
        constraints, names = self.constraints, list(slot.shape.units)
        defaults = slot.shape.ranges(slot.sample)
        limits = [
            constraints.limits(slot.state, *pair) for pair in zip(names, defaults, strict=True)
        ]
        low, high = np.array(limits, dtype=float).T
        # A knot that the user put outside the default range takes its free neighbours along.
        given = [self.is_constrained(slot, name) for name in names]
        knots = np.array([name in slot.shape.kinks for name in names])
        if (knots & given).any():
            loose = knots & ~np.array(given)
            low[loose] = np.minimum(low[loose], high[knots].min() / 2)
            high[loose] = np.maximum(high[loose], low[knots].max() * 2)
        low, high = slot.shape.tighten(low, high)
        if (wrong := low > high).any():
            i = int(np.argmax(wrong))
            raise InputError(
                f"{names[i]} would have to be at least {low[i]:g} and at most {high[i]:g}; give "
                "bounds as (low, high), and knot times in increasing order"
            )
        return [Range(a, b, d.small) for a, b, d in zip(low, high, defaults, strict=True)]

    def is_constrained(self, slot: Slot, name: str) -> bool:
        constraints = self.constraints
        keys = (*constraints.fixed, *constraints.bounds, *constraints.shared)
        return constraints.names(keys, slot.state, name)

    def coordinates(self, values: Floats) -> Floats:
        free = np.clip(values, self.lowest, self.highest)[:, self.free]
        linear = self._small > 0
        near_zero = np.arcsinh(free / np.where(linear, self._small, 1))
        return np.where(linear, near_zero, np.log(np.where(linear, 1, free)))

    def values(self, x: Floats) -> Floats:
        values = np.tile(self.lowest, (len(x), 1))
        values[:, self.free] = np.where(self._small > 0, self._small * np.sinh(x), np.exp(x))
        return values

    def pack(self, per_slot: Sequence[Floats]) -> Floats:
        """x from rows of values for each slot. A shared parameter takes their mean."""
        total, n = np.zeros((len(per_slot[0]), self.lowest.size)), np.zeros(self.lowest.size)
        for columns, values in zip(self.columns, per_slot, strict=True):
            total[:, columns] += values
            n[columns] += 1
        return self.coordinates(total / n)

    def unpack(self, x: Floats) -> list[Floats]:
        """Rows of values for each slot, in the order in which they are reported."""
        values = np.clip(self.values(x), self.lowest, self.highest)
        return [
            slot.shape.canonical(
                values[:, columns], any(self.is_constrained(slot, n) for n in slot.shape.units)
            )
            for slot, columns in zip(self.slots, self.columns, strict=True)
        ]

    def slots_of(self, record: int) -> list[int]:
        """One slot if the states share a distribution, otherwise those of CW and CCW."""
        return [i for i, slot in enumerate(self.slots) if slot.record == record]

    @property
    def has_free_kinks(self) -> bool:
        return any(
            name in slot.shape.kinks and column in self.free
            for slot, columns in zip(self.slots, self.columns, strict=True)
            for name, column in zip(slot.shape.units, columns, strict=True)
        )
