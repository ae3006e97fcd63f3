"""The commands that take a record to a report: `run` and `fit`."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import simulate
from renewal import InputError
from simulate.solvers.prediction.symmetry import states_are_alike
from validation import fitting
from validation.cli.console import doubt, doubts, progress_bar, show_result
from validation.cli.options import (
    Bounds,
    Config,
    Engine,
    Figures,
    Files,
    Fixed,
    Folder,
    Json,
    Method,
    Overwrite,
    Resamples,
    ResamplingSeed,
    Seed,
    Settings,
    Shape,
    Switches,
    Symmetric,
    Workers,
    constraints,
    with_reading_flags,
)
from validation.cli.simulating import kept_on_failure, simulate_resumably
from validation.diagnostics.check import check
from validation.fitting import fit_records as records
from validation.fitting.likelihoods import spectrum as spectra
from validation.fitting.options import RESAMPLES, check_method, checked_resamples, checked_shapes
from validation.fitting.parameters import Constraints
from validation.io.output_paths import unused_name
from validation.reading.read import read_recording
from validation.report import folder, summary


def run(
    config: Config = None,
    settings: Settings = None,
    switches: Switches = 20_000,
    seed: Seed = None,
    engine: Engine = "auto",
    workers: Workers = None,
    method: Method = "spectrum",
    shape: Shape = "auto",
    resamples: Resamples = RESAMPLES,
    out: Folder = None,
    figures: Figures = None,
    overwrite: Overwrite = False,
    as_json: Json = False,
) -> None:
    """Simulate the motor, fit its spectrum, derive the closed form and write a report.

    The fit is symmetric unless the parameters tell CW from CCW.
    """
    parameters = simulate.load_parameters(config, settings or ())
    out = out or unused_name("motorswitch-run")
    folder.prepare_folder(out, figures or (), overwrite, [config])
    symmetric = states_are_alike(parameters)
    _check_fit_options(method, shape, symmetric, resamples)
    if switches < (fewest := (spectra if method == "spectrum" else records).FEWEST_SWITCHES):
        raise InputError(
            f"--switches is {switches}, too few switches to fit; give {fewest} or more"
        )
    # A new folder is made last, so that the same command picks the same name and resumes.
    file = out / "run.npz" if out.exists() else out.with_name(f"{out.name}.npz")
    record = simulate_resumably(
        parameters, file, switches=switches, seed=seed, engine=engine, workers=workers
    )
    with kept_on_failure(record, file):
        with progress_bar("fitting") as update:
            fitted = fitting.fit(
                record,
                method=method,
                shape=shape,
                symmetric=symmetric,
                resamples=resamples,
                progress=update,
            )
            checked = check(record, fitted)
        with progress_bar("reporting"):
            try:
                prediction = simulate.predict(parameters)
            except InputError as reason:
                prediction = None
                doubt(f"no prediction is drawn: {reason}")
            extras: dict[str, Any] = {"prediction": prediction, "warnings": doubts()}
            page = folder.write_report(
                out, record, fitted, checked, figures=figures or (), overwrite=overwrite, **extras
            )
    parts = [summary.describe_record(record), replace(fitted, warnings=(), comparison=())]
    parts += [summary.describe_prediction_briefly(prediction)] if prediction else []
    content = folder.analysis_content(record, fitted, checked, **extras)
    _show(as_json, content, page, *parts, checked)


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
    """Find the switches in recordings, fit them, test the fit and write a report."""
    out = out or unused_name("motorswitch-fit")
    folder.prepare_folder(out, figures or (), overwrite, files)
    limits = constraints(fixed, bounds)
    _check_fit_options(method, shape, symmetric, resamples, **limits)
    recording = read_recording(files, **reading)
    record, described = recording.require_switches(), summary.describe_recording(recording)
    try:
        records.checked_intervals(record)
    except InputError as error:
        raise InputError(f"{error}. It was read as:\n{described}") from None
    with progress_bar("fitting") as update:
        fitted = fitting.fit(
            record,
            method=method,
            shape=shape,
            symmetric=symmetric,
            resamples=resamples,
            seed=seed,
            progress=update,
            **limits,
        )
        checked = check(record, fitted, seed=seed)
    with progress_bar("reporting"):
        page = folder.write_report(
            out,
            recording,
            fitted,
            checked,
            figures=figures or (),
            warnings=doubts(),
            overwrite=overwrite,
        )
    content = folder.analysis_content(recording, fitted, checked, None, doubts())
    _show(as_json, content, page, described, replace(fitted, warnings=()), checked)


def _check_fit_options(
    method: str, shape: str, symmetric: bool, resamples: int, **limits: Any
) -> None:
    """Before a long file is read, or a simulation that may take hours."""
    checked_shapes(shape, symmetric, Constraints(**limits))
    check_method(method)
    checked_resamples(resamples)


def _show(as_json: bool, content: dict[str, Any], page: Path, *parts: object) -> None:
    first = [] if content["fit"]["converged"] else ["THE FIT DID NOT CONVERGE."]
    text = "\n\n".join([*first, *map(str, parts), f"Report: {page}"])
    show_result(as_json, {**content, "report": str(page)}, text)
