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
    found = []
    for name, sample in others:
        for key, average in sample.averages.items():
            first = reference.averages.get(key)
            if first is None or not math.isfinite(average.value - first.value):
                continue
            contrast = Contrast.independent(first, average)
            # A CV rests on the tail, and so on the family more than its CI shows.
            if key.endswith("cv") and sample.family(key) != reference.family(key):
                contrast = Contrast(contrast.value, None, None)
            found.append(Difference(name, key, **vars(contrast)))
    return tuple(found)
