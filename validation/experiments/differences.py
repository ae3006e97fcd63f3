"""How each condition differs from the reference."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass

from validation.experiments.averages import Contrast
from validation.experiments.sample import Sample


@dataclass(frozen=True)
class Difference:
    """A `quantity` in a `condition` less that in the reference."""

    condition: str
    quantity: str
    value: float
    ci: tuple[float, float] | None
    p: float | None


def differences(samples: Mapping[str, Sample]) -> tuple[Difference, ...]:
    """Of each condition from the first, in every quantity that both have."""
    (_, reference), *others = samples.items()
    return tuple(
        Difference(name, key, **vars(Contrast.independent(reference.averages[key], average)))
        for name, sample in others
        for key, average in sample.averages.items()
        if key in reference.averages
        and math.isfinite(average.value - reference.averages[key].value)
    )
