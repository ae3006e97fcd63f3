"""The files of a report, and the way back from them to a fit."""

from __future__ import annotations

from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Any

from renewal import InputError, Record
from validation.experiments.result import Experiment
from validation.fitting import Fit
from validation.io.output_paths import PathLike, require_free
from validation.io.recording import Recording
from validation.io.stored_json import load_json
from validation.report.analysis import CURVES, Analysis
from validation.report.detection import CELL_TABLE, write_detection
from validation.report.draft import PAGE, RECORD, Draft
from validation.report.experiment import write_experiment

if TYPE_CHECKING:
    from simulate import Prediction
    from validation.diagnostics.verdicts import Checks
    from validation.within_cell.result import WithinCellFit

_FIT = "fit.json"
_FORMATS = ("pdf", "svg", "png")


def _files(others: str, figures: str) -> tuple[str, ...]:
    images = (f"{name}.{format}" for name in figures.split() for format in _FORMATS)
    return PAGE, CELL_TABLE, "time-course.csv", *others.split(), *images


# All that a report of each kind may write, and so all that it replaces.
RECORDING_FILES = (
    *_files(
        f"{_FIT} detection.json {RECORD} resolution.csv cell-estimates.csv",
        "summary trace intervals propensity spectrum resolution time-course against-bias",
    ),
    *(f"{prefix}{name}.csv" for name in CURVES for prefix in ("", "typical-cell-")),
)
EXPERIMENT_FILES = _files(
    "comparison.json condition-table.csv differences.csv", "conditions doses typical-cells"
)


def write_report(
    out: PathLike,
    source: Record | Recording | Experiment,
    fit: Fit | None = None,
    checks: Checks | None = None,
    *,
    within_cell: WithinCellFit | None = None,
    prediction: Prediction | None = None,
    figures: str | Iterable[str] = (),
    warnings: Iterable[str] = (),
    overwrite: bool = False,
) -> Path:
    """Write the page of an analysis, with its numbers as JSON and its tables as CSV.

    With a fit this is the report of `motorswitch fit`, without one that of `detect`, and for an
    `Experiment` that of `compare`. A figure that cannot be drawn is left out, with a warning.

    Parameters
    ----------
    out : str or path
        The folder, which is made if it does not exist.
    source : Record, Recording or Experiment
        What was analysed. A `Recording` adds the measured signals, the reader's guesses and a
        scan of the time resolution.
    fit : Fit, optional
        The pooled fit of `source`.
    checks : Checks, optional
        The verdicts on that fit, from `check`.
    within_cell : WithinCellFit, optional
        From `fit_within_cell`. The page leads with it if the cells differ or are modulated.
    prediction : Prediction, optional
        A prediction from the mechanics, to draw beside the fit.
    figures : str or iterable of str
        Formats in which to save each figure as well: "pdf", "svg" or "png".
    warnings : iterable of str
        Shown besides those of the record and the fit.
    overwrite : bool
        Whether to replace an earlier report in `out`. Other files are left alone.

    Returns
    -------
    pathlib.Path
        The page, `report.html`.

    Raises
    ------
    InputError
        If `out` holds a report already or cannot be written to, or a format is unknown.
    OSError
        If a file of the earlier report is held open. That report is then unchanged, and the
        message names the folder with the new one.

    Examples
    --------
    >>> from renewal import Gamma, TwoState
    >>> from validation import fit, write_report
    >>> record = TwoState(Gamma(4, 8), Gamma(4, 4)).sample(300, 0)
    >>> page = write_report("gamma", record, fit(record, shape="gamma", resamples=0))
    >>> page.name, page.with_name("fit.json").exists()
    ('report.html', True)
    """
    needs_fit = checks or within_cell or prediction
    if isinstance(source, Experiment) and fit is None:
        films = [film["file"] for condition in source.conditions for film in condition.films]
        draft = start_report(out, figures, overwrite, films, EXPERIMENT_FILES)
        return write_experiment(draft, source, warnings)
    if not isinstance(source, Record | Recording) or (
        (fit is not None or needs_fit) and not isinstance(fit, Fit)
    ):
        raise InputError(
            f"got a {type(source).__name__} and a {type(fit).__name__}; give the folder, a Record "
            "or Recording, and its Fit, in that order"
        )
    draft = start_report(out, figures, overwrite)
    if fit is None:
        return write_detection(draft, source, warnings)
    return Analysis(source, fit, checks, within_cell, prediction, warnings).write(draft)


def load_fit(path: PathLike) -> Fit:
    """Reopen the fit of a report.

    Parameters
    ----------
    path : str or path
        A `fit.json`, or the folder that holds one.

    Returns
    -------
    Fit
        Equal to the one that was written, with its model and confidence intervals.

    Raises
    ------
    InputError
        If the file is missing, damaged, of another kind, or from a later release.

    Examples
    --------
    >>> from renewal import Exponential, TwoState
    >>> from validation import fit, load_fit, write_report
    >>> record = TwoState(Exponential(2), Exponential(1)).sample(200, 0)
    >>> fitted = fit(record, shape="exponential", resamples=0)
    >>> load_fit(write_report("poisson", record, fitted).parent) == fitted
    True
    """
    file = Path(path, _FIT) if Path(path).is_dir() else path
    return Fit.from_dict(load_json(file, "fit").get("fit", {}))


def start_report(
    out: PathLike,
    figures: str | Iterable[str],
    overwrite: bool,
    inputs: Iterable[Any] = (),
    names: Iterable[str] = RECORDING_FILES,
) -> Draft:
    """An empty report, once its folder and the formats of its figures are known to be usable."""
    listed = figures.split(",") if isinstance(figures, str) else figures
    formats = [name.strip(" .").lower() for name in listed]
    if unknown := set(formats) - set(_FORMATS):
        raise InputError(f"--figures has {min(unknown)!r}; choose from {', '.join(_FORMATS)}")
    require_free((Path(out, name) for name in names), overwrite=overwrite, inputs=inputs)
    return Draft(Path(out), formats, names)
