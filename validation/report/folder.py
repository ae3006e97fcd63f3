"""The files of an analysis, and the way back from them to a fit."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from renewal import InputError, Record
from renewal.record import STATES
from renewal.support.files import VERSION, atomic_write, write_text
from validation.fitting import Fit
from validation.io.output_paths import PathLike, require_free
from validation.io.recording import Recording, record_of
from validation.io.stored_json import load_json, save_json
from validation.io.stored_records import save_record, write_table
from validation.report.curves import Curves
from validation.report.resolution import scan_resolution
from validation.report.summary import origin

if TYPE_CHECKING:
    from simulate import Prediction
    from validation.diagnostics.verdicts import Checks
    from validation.estimates.comparison import Comparison

PAGE, _FIT, _RECORD = "report.html", "fit.json", "analysed-record.csv"
_FORMATS = ("pdf", "svg", "png")
_FIGURES = ("trace", "intervals", "propensity", "spectrum", "resolution")
_COLUMNS = {
    "spectrum": ("frequency_hz", "psd_per_hz"),
    "correlation": ("lag_s", "correlation"),
    **{f"survival-{state}": ("duration_s", "survival") for state in STATES},
    **{f"density-{state}": ("duration_s", "density_per_s") for state in STATES},
    **{f"propensity-{state}": ("age_s", "propensity_per_s") for state in STATES},
}
_FILES = (
    PAGE,
    _FIT,
    _RECORD,
    "resolution.csv",
    *(f"{name}.csv" for name in _COLUMNS),
    *(f"{name}.{format}" for name in _FIGURES for format in _FORMATS),
)


def write_report(
    out: PathLike,
    source: Record | Recording,
    fit: Fit,
    checks: Checks | None = None,
    *,
    prediction: Prediction | None = None,
    figures: str | Iterable[str] = (),
    warnings: Iterable[str] = (),
    overwrite: bool = False,
) -> Path:
    """Write the page of an analysis, with its numbers as JSON and its curves as CSV.

    Parameters
    ----------
    out : str or path
        The folder, which is made if it does not exist.
    source : Record or Recording
        What was fitted. A `Recording` adds the measured signals, the reader's guesses and a scan
        of the time resolution.
    fit : Fit
        The fit of `source`.
    checks : Checks, optional
        The verdicts on that fit, from `check`.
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

    Examples
    --------
    >>> from renewal import Gamma, TwoState
    >>> from validation import fit, write_report
    >>> record = TwoState(Gamma(4, 8), Gamma(4, 4)).sample(300, 0)
    >>> page = write_report("gamma", record, fit(record, shape="gamma", resamples=0))
    >>> page.name, page.with_name("fit.json").exists()
    ('report.html', True)
    """
    if not isinstance(source, Record | Recording) or not isinstance(fit, Fit):
        raise InputError(
            f"got a {type(source).__name__} and a {type(fit).__name__}; give the folder, a Record "
            "or Recording, and its Fit, in that order"
        )
    folder, formats = prepare_folder(out, figures, overwrite)
    record = record_of(source)
    content = analysis_content(source, fit, checks, prediction, warnings)
    curves = Curves(record, fit, prediction).all()
    write_files(folder, formats, content, fit, curves, source)
    return folder / PAGE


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


def prepare_folder(
    out: PathLike, figures: str | Iterable[str], overwrite: bool, inputs: Iterable[Any] = ()
) -> tuple[Path, list[str]]:
    """The folder and the formats of the figures, once both are known to be usable."""
    names = figures.split(",") if isinstance(figures, str) else figures
    formats = [name.strip(" .").lower() for name in names]
    if unknown := set(formats) - set(_FORMATS):
        raise InputError(f"--figures has {min(unknown)!r}; choose from {', '.join(_FORMATS)}")
    require_free((Path(out, name) for name in _FILES), overwrite=overwrite, inputs=inputs)
    return Path(out), formats


def analysis_content(
    source: Record | Recording,
    fit: Fit,
    checks: Checks | None,
    prediction: Prediction | None,
    warnings: Iterable[str],
) -> dict[str, Any]:
    """What fit.json and --json hold."""
    record = record_of(source)
    content: dict[str, Any] = {"record": record.summary()}
    if isinstance(source, Recording):
        content["traces"] = [trace.to_dict() for trace in source.traces]
        content["guesses"] = source.guesses
    content["fit"] = fit.to_dict()
    if checks:
        content["checks"] = checks.to_dict()
    if prediction:
        content["prediction"] = prediction.to_dict()
    messages = [*fit.warnings, *record.metadata.get("warnings", ()), *warnings]
    messages += prediction.warnings if prediction else ()
    repeat = {"seed": fit.seed, **origin(record), "version": VERSION}
    return {**content, **repeat, "warnings": list(dict.fromkeys(messages))}


def write_files(
    folder: Path,
    formats: Iterable[str],
    content: Mapping[str, Any],
    fit: Fit,
    curves: Mapping[str, Comparison],
    source: Record | Recording | None,
) -> None:
    """All is computed before anything is written, so a failure leaves the folder as it was."""
    from validation.report.analysis import draw_figures, render_analysis
    from validation.report.figures.saving import render_figure

    scan = scan_resolution(source, fit) if isinstance(source, Recording) else {}
    drawn = draw_figures(curves, source, scan)
    page = render_analysis(content, fit, drawn, source)
    images = {f"{n}.{format}": render_figure(drawn[n], format) for n in drawn for format in formats}
    tables: dict[str, Any] = {f"{n}.csv": c.columns(*_COLUMNS[n]) for n, c in curves.items()}
    tables |= {"resolution.csv": scan} if scan else {}

    save_json(folder / _FIT, "fit", content)
    write_text(folder / PAGE, page)
    for name, table in tables.items():
        write_table(folder / name, table)
    for name, image in images.items():
        with atomic_write(folder / name) as file:
            file.write(image)
    if source:
        save_record(record_of(source), folder / _RECORD)
    # What is left of a replaced analysis would pass for part of this one.
    for name in set(_FILES) - {PAGE, _FIT, _RECORD * bool(source), *tables, *images}:
        (folder / name).unlink(missing_ok=True)
