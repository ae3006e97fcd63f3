"""The command `fit-spectrum`."""

import math
import re
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

import typer

from renewal import InputError
from validation.cli.shared.console import progress_bar, show_result
from validation.cli.shared.options import (
    RESAMPLES,
    Bounds,
    Figures,
    Fixed,
    Folder,
    Json,
    Overwrite,
    Resamples,
    ResamplingSeed,
    Shape,
    Symmetric,
    constraints,
    flag,
    real_flag,
)
from validation.io.options import choose, listing
from validation.io.output_paths import unused_name


def fit_spectrum(
    file: Annotated[Path, typer.Argument(help="The table, in any format that `fit` reads.")],
    convention: Annotated[str, flag("one-sided-hz, two-sided-hz or two-sided-rad.", "NAME")],
    columns: Annotated[str | None, flag("Frequency and power, if there are more.", "F,P")] = None,
    amplitude: Annotated[
        str, flag("Between the signal's two levels: 1 for 0/1, 2 for ±1, or unknown.", "VALUE")
    ] = "1",
    cw_bias: Annotated[
        float | None, real_flag("The CW bias, which tells the states apart.", "P")
    ] = None,
    fps: Annotated[
        float | None, real_flag("Frames per second, to allow for aliasing.", "F")
    ] = None,
    noise: Annotated[
        str, flag("Fitted beside the switching: auto, none, white, pink (1/f) or both.", "NAME")
    ] = "auto",
    exposure: Annotated[
        float | None, real_flag("Seconds over which a camera averages each frame.", "S")
    ] = None,
    low_pass: Annotated[
        str | None,
        flag("A filter: 20 (one pole), 20,bessel:8, 20,butterworth:4 or 20,gaussian.", "HZ[,KIND]"),
    ] = None,
    window: Annotated[
        str, flag("Of Welch's segments: auto, none, hann, hamming, blackman or boxcar.", "NAME")
    ] = "auto",
    shape: Shape = "auto",
    symmetric: Symmetric = False,
    fixed: Fixed = None,
    bounds: Bounds = None,
    resamples: Resamples = RESAMPLES,
    seed: ResamplingSeed = 0,
    out: Folder = None,
    figures: Figures = None,
    overwrite: Overwrite = False,
    as_json: Json = False,
) -> None:
    """Fit a table of frequency and power, and write a report.

    For a power spectral density that was computed elsewhere. With the trace at hand, use `fit`.
    """
    from validation.fitting.parameters import Constraints
    from validation.fitting.tables.fit_table import Options, fit_table
    from validation.fitting.tables.response import Acquisition
    from validation.report import folder
    from validation.report.table_report import write_table_report

    draft = folder.start_report(
        out or unused_name("motorswitch-fit"), figures or (), overwrite, [file]
    )
    if fps is not None and not 0 < fps < math.inf:
        raise InputError(f"--fps is {fps}; it must be positive and finite")
    acquisition = Acquisition(1 / fps if fps else None, exposure, low_pass, window)
    limits = Constraints(**constraints(fixed, bounds))
    options = Options(shape, symmetric, limits, noise, cw_bias, resamples, seed)
    frequency, power = _two_columns(file, columns, convention)
    with progress_bar("fitting") as update:
        found = fit_table(
            frequency, power, convention, _amplitude(amplitude), acquisition, options, update
        )
    content, page = write_table_report(draft, found)
    lines = [*(f"Guessed: {guess}" for guess in found.guesses), replace(found.fit, warnings=())]
    text = "\n".join(map(str, [*lines, "", f"Report: {page}"]))
    show_result(as_json, {**content, "report": str(page)}, text)


def _two_columns(file: Path, wanted: str | None, convention: str) -> tuple[Any, Any]:
    import numpy as np

    from validation.fitting.tables.power_table import CONVENTIONS
    from validation.io.formats.registry import read_columns

    table = read_columns(file)
    names = list(table)
    names = [names[place] for place in choose(wanted, names, "--columns")] if wanted else names
    if len(names) != 2:
        raise InputError(
            f"{file} gives the columns {listing(names)}; choose frequency and power with --columns"
        )
    unit = re.search(r"(?<![a-z])([kmµu]?hz|rad)(?![a-z])", names[0].lower())
    if unit and convention in CONVENTIONS and not convention.endswith(f"-{unit[1]}"):
        raise InputError(
            f"the column {names[0]!r} does not have the unit of --convention {convention}; "
            "convert the table to Hz or rad/s, and give the convention that matches"
        )
    filled = ~(np.isnan(table[names[0]]) & np.isnan(table[names[1]]))
    return table[names[0]][filled], table[names[1]][filled]


def _amplitude(text: str) -> float | None:
    try:
        return None if text.lower() == "unknown" else float(text)
    except ValueError:
        raise InputError(f"--amplitude is {text!r}; give a number, or unknown") from None
