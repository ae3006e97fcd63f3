"""The command `fit`."""

from dataclasses import replace

import validation
from renewal import InputError
from validation.cli.shared.console import progress_bar, warnings_shown
from validation.cli.shared.options import (
    RESAMPLES,
    Bounds,
    Figures,
    Files,
    Fixed,
    Folder,
    Json,
    Method,
    Overwrite,
    Resamples,
    ResamplingSeed,
    Shape,
    Symmetric,
    constraints,
    with_reading_flags,
)
from validation.io.output_paths import unused_name


@with_reading_flags
def fit(
    files: Files,
    reading: dict[str, str],
    method: Method = "dwells",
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
    """
    from validation.cli.shared.analysis import check_fit_options, show_analysis
    from validation.fitting.fit_records import checked_dwell_times
    from validation.report import folder, summary

    out = out or unused_name("motorswitch-fit")
    folder.prepare_folder(out, figures or (), overwrite, files)
    limits = constraints(fixed, bounds)
    check_fit_options(method, shape, symmetric, resamples, **limits)
    recording = validation.read_recording(files, **reading)
    record, described = recording.require_switches(), summary.describe_recording(recording)
    try:
        checked_dwell_times(record)
    except InputError as error:
        raise InputError(f"{error}. It was read as:\n{described}") from None
    with progress_bar("fitting") as update:
        fitted = validation.fit(
            record,
            method=method,
            shape=shape,
            symmetric=symmetric,
            resamples=resamples,
            seed=seed,
            progress=update,
            **limits,
        )
        checked = validation.check(record, fitted, seed=seed)
    with progress_bar("reporting"):
        page = folder.write_report(
            out,
            recording,
            fitted,
            checked,
            figures=figures or (),
            warnings=warnings_shown(),
            overwrite=overwrite,
        )
    content = folder.analysis_content(recording, fitted, checked, None, warnings_shown())
    show_analysis(as_json, content, page, described, replace(fitted, warnings=()), checked)
