"""The command `compare`."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer

import validation
from validation.cli.shared.console import progress_bar, show_result
from validation.cli.shared.options import (
    RESAMPLES,
    Figures,
    Folder,
    Json,
    Overwrite,
    Resamples,
    ResamplingSeed,
    Shape,
    with_reading_flags,
)
from validation.io.output_paths import unused_name

_MANIFEST = "A table with a row for each film: file, condition, and perhaps stimulus_s and a dose."


@with_reading_flags
def compare(
    manifest: Annotated[Path, typer.Argument(help=_MANIFEST)],
    reading: dict[str, str],
    shape: Shape = "auto",
    resamples: Resamples = RESAMPLES,
    seed: ResamplingSeed = 0,
    out: Folder = None,
    figures: Figures = None,
    overwrite: Overwrite = False,
    as_json: Json = False,
) -> None:
    """Compare the conditions of an experiment, and follow each in time.

    Each condition gets its CW bias, switching rate and within-cell fit, and their differences from
    the manifest's first condition. Files are named relative to the manifest. Time is counted from
    stimulus_s, if that column is there, and each other numeric column gets a plot.
    """
    from validation.report import folder
    from validation.report.experiment import experiment_content

    out = out or unused_name("motorswitch-compare")
    folder.start_report(out, figures or (), overwrite, [manifest], folder.EXPERIMENT_FILES)
    with progress_bar("comparing") as update:
        experiment = validation.compare(
            manifest, shape=shape, resamples=resamples, seed=seed, progress=update, **reading
        )
    with progress_bar("reporting"):
        page = folder.write_report(out, experiment, figures=figures or (), overwrite=overwrite)
    text = f"{replace(experiment, warnings=())}\n\nReport: {page}"
    show_result(as_json, {**experiment_content(experiment, ()), "report": str(page)}, text)
