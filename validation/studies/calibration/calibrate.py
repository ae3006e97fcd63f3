"""`calibrate`: run each trial on many synthetic records, and average its outcomes."""

from __future__ import annotations

import math
import zlib
from collections.abc import Callable, Sequence

import numpy as np

from renewal import InputError
from renewal.arguments import count
from validation.fitting.likelihoods.spectrum import FEWEST_SWITCHES
from validation.fitting.options import FEWEST_RESAMPLES, METHODS, RESAMPLES, checked_shapes
from validation.fitting.parameters import Constraints
from validation.studies.calibration.parts import PARTS
from validation.studies.calibration.result import Calibration, Row
from validation.studies.calibration.trial import Settings


def calibrate(
    parts: Sequence[str] = ("coverage", "tests", "bias", "auto"),
    *,
    records: int = 400,
    sizes: Sequence[int] = (500, 5000),
    methods: Sequence[str] = METHODS,
    shape: str = "linear:3",
    resamples: int = RESAMPLES,
    seed: int = 0,
    progress: Callable[[float], None] | None = None,
) -> Calibration:
    """Measure on synthetic records whether confidence intervals and tests keep their promises.

    A case gives the same numbers whichever others are run with it.

    Parameters
    ----------
    parts : sequence of str
        What to measure. The default covers the pooled fit. The manual's page on calibration lists
        the other parts, such as "cells" and "conditions".
    records : int
        Synthetic records for each case.
    sizes : sequence of int
        Switches in a record. "coverage" uses each, "bias" the largest, and "tests" and "auto"
        the smallest.
    methods : sequence of str
        The fits to try: "dwells", "spectrum" or both.
    shape : str
        The shape that "coverage" fits.
    resamples : int
        Bootstrap resamples for each fit.
    seed : int
        The seed of all records.
    progress : callable, optional
        Called with the fraction of the work that is done.

    Returns
    -------
    Calibration
        Its `rows` hold, for each case and quantity, the measured `value`, its standard `error`
        and its `target`, all as fractions. `passed` says whether every target was met.

    Raises
    ------
    InputError
        If a part, method or shape is unknown, or a number is too small.

    Examples
    --------
    >>> from validation import calibrate
    >>> (row,) = calibrate(["auto"], records=3, sizes=[500], methods=["dwells"]).rows
    >>> row.quantity, row.value, row.target
    ('exponential', 1.0, (0.9, 1))
    """
    parts, methods = _among("part", parts, tuple(PARTS)), _among("method", methods, METHODS)
    records, seed = count("records", records, minimum=2), count("the seed", seed)
    sizes = [count("a size", size, minimum=FEWEST_SWITCHES) for size in sizes]
    if not sizes:
        raise InputError("no size was given; give at least one number of switches, such as 500")
    checked_shapes(shape, True, Constraints())
    settings = Settings(
        sizes, methods, shape, count("resamples", resamples, minimum=FEWEST_RESAMPLES)
    )
    trials = [(part, trial) for part in parts for trial in PARTS[part].trials(settings)]
    rows = []
    for done, (part, trial) in enumerate(trials):
        outcomes = np.empty((records, len(trial.targets)))
        for i in range(records):
            outcomes[i] = trial.run(
                np.random.default_rng([seed, zlib.crc32(trial.case.encode()), i])
            )
            if progress:
                progress((done * records + i + 1) / (len(trials) * records))
        for (quantity, target), column in zip(trial.targets.items(), outcomes.T, strict=True):
            error = float(column.std(ddof=1)) / math.sqrt(records)
            rows.append(Row(part, trial.case, quantity, float(column.mean()), error, target))
    return Calibration(tuple(rows), records, resamples, seed)


def _among(kind: str, names: Sequence[str], known: tuple[str, ...]) -> list[str]:
    names = [names] if isinstance(names, str) else list(dict.fromkeys(names))
    if not names or not set(names) <= set(known):
        raise InputError(f"the {kind}s are {names}; choose at least one from {', '.join(known)}")
    return names
