"""`Comparison`: an estimate together with what models expect of it."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from renewal.arguments import Floats
from validation.estimates.estimate import Estimate

Line = Callable[[Floats], Floats]


@dataclass(frozen=True, eq=False)
class Comparison:
    """`band` is the fit's. `logarithmic` says that x spans decades."""

    data: Estimate
    lines: Mapping[str, Line]
    band: Estimate | None = None
    logarithmic: bool = False

    def band_at(self, x: Floats) -> tuple[Floats, Floats]:
        assert self.band is not None
        low, high = (interpolated(self.band.x, y)(x) for y in (self.band.low, self.band.high))
        return low, high

    def columns(self, x_name: str, name: str) -> dict[str, Floats]:
        """A table of everything at the estimate's x."""
        data = self.data
        table = {x_name: data.x, name: data.value, "low": data.low, "high": data.high}
        table |= {key: line(data.x) for key, line in self.lines.items()}
        if self.band:
            table["fit_low"], table["fit_high"] = self.band_at(data.x)
        return table


def interpolated(x: Floats, y: Floats) -> Line:
    """Straight lines between the points, and nothing beyond them."""
    return lambda at: np.interp(at, x, y, left=np.nan, right=np.nan)
