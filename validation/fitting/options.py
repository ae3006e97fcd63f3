"""The arguments that all fits have in common."""

from __future__ import annotations

from collections.abc import Callable, Sequence

from renewal import InputError
from renewal.arguments import count
from renewal.families.custom import Family
from renewal.families.registry import shapes_named
from renewal.families.shapes import Shape
from validation.fitting.parameters import Constraints

ShapeName = str | Family
# Those that need no more than a record.
METHODS = ("dwells", "spectrum")
RESAMPLES = 300
FEWEST_RESAMPLES, _MOST_RESAMPLES = 39, 20_000
_SEARCH_STEPS = 100


def checked_shapes(
    shape: ShapeName, symmetric: bool, constraints: Constraints
) -> tuple[Shape, Shape] | None:
    """None for "auto"."""
    if shape == "auto":
        if names := [*constraints.fixed, *constraints.bounds, *constraints.shared]:
            raise InputError(
                f"{names[0]} is constrained, but the shape is 'auto' and parameters belong to a "
                "shape; name one, such as 'linear:3'"
            )
        return None
    cw, ccw = shapes_named(shape)
    if symmetric and cw.name != ccw.name:
        raise InputError(f"the shape is {shape!r}, but a symmetric fit has only one; drop either")
    constraints.validate((cw, ccw), symmetric)
    return cw, ccw


def check_method(
    method: str | None, allowed: Sequence[str | None] = (None, *METHODS, "trace")
) -> None:
    """None leaves the choice to `fit`."""
    if method not in allowed:
        *others, last = (repr(each) for each in allowed if each)
        raise InputError(f"the method is {method!r}; it must be {', '.join(others)} or {last}")


def checked_resamples(resamples: int) -> int:
    resamples = count("resamples", resamples)
    if resamples and not FEWEST_RESAMPLES <= resamples <= _MOST_RESAMPLES:
        raise InputError(
            f"resamples is {resamples}; a 95% CI needs from {FEWEST_RESAMPLES} to "
            f"{_MOST_RESAMPLES}. Give 0 for no CIs"
        )
    return resamples


class Progress:
    """Counts the search, whose length is not known in advance, and then the resamples."""

    def __init__(self, callback: Callable[[float], None] | None, resamples: int) -> None:
        self.resamples = checked_resamples(resamples)
        self._callback, self._done = callback, 0

    def searched(self) -> None:
        self.advance((_SEARCH_STEPS - self._done) // 8)

    def search_done(self) -> None:
        self.advance(_SEARCH_STEPS - self._done)

    def advance(self, steps: int) -> None:
        self._done += steps
        if self._callback:
            self._callback(self._done / (_SEARCH_STEPS + self.resamples))
