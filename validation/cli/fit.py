"""The command `fit`."""

from typing import Annotated, Any

import validation
from renewal import InputError
from validation.cli.shared.console import progress_bar
from validation.cli.shared.options import (
    RESAMPLES,
    Bounds,
    Figures,
    Files,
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
    with_reading_flags,
)
from validation.io.output_paths import unused_name

_METHOD = (
    "What is fitted: dwells (the dwell times), spectrum, or trace (the raw signal). "
    "Default: dwells, or trace where noise hides the dwell times."
)


@with_reading_flags
def fit(
    files: Files,
    reading: dict[str, str],
    method: Annotated[str | None, flag(_METHOD, "NAME")] = None,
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
    """Find the switches in recordings, fit them, test the fit and write a report.

    The files may hold speeds, angles, positions, states, dwell times or switch times. What the
    reader had to guess is shown, and each guess has a flag that settles it.

    With five or more cells, or one long trace that wanders, it also fits the typical cell, and
    leads with that if pooling would blur it. The table of cells is written even if there are too
    few switches to fit.
    """
    from validation.cli.shared.analysis import check_fit_options, fit_recording, show_analysis
    from validation.report import folder, summary
    from validation.report.detection import CELL_TABLE, write_detection

    out = out or unused_name("motorswitch-fit")
    draft = folder.start_report(out, figures or (), overwrite, files)
    options: dict[str, Any] = {"shape": shape, "symmetric": symmetric, "resamples": resamples}
    options |= constraints(fixed, bounds)
    check_fit_options(method, **options)
    recording = validation.read_recording(files, **reading)
    try:
        analysis = fit_recording(recording, method, seed, options)
    except InputError as error:
        page = write_detection(draft, recording, [f"nothing was fitted: {error}"])
        raise InputError(
            f"{error}\nIt was read as:\n{summary.describe_recording(recording)}\n"
            f"The cells are in {out / CELL_TABLE}, and their traces in {page}"
        ) from None
    with progress_bar("reporting"):
        page = analysis.write(draft)
    show_analysis(as_json, analysis, page)
