"""`compare`: from a manifest of films to the differences between their conditions."""

from __future__ import annotations

import math
import os
import warnings
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from renewal import InputError, Record, ResultWarning
from renewal.arguments import Floats, count
from validation.experiments.averages import as_positive
from validation.experiments.cell_table import cell_table
from validation.experiments.differences import differences
from validation.experiments.manifest import Film, read_manifest
from validation.experiments.result import Condition, Dose, Experiment
from validation.experiments.sample import COUNTED, FEWEST_FILMS, Sample, fitted_quantities
from validation.experiments.tally import spans
from validation.experiments.time_course import time_bins
from validation.fitting import Fit
from validation.fitting.options import RESAMPLES, ShapeName, checked_resamples, checked_shapes
from validation.fitting.parameters import Constraints
from validation.io.options import listing
from validation.io.recording import Recording
from validation.reading.read import read_recording
from validation.within_cell.fit import fit_within_cell
from validation.within_cell.result import WithinCellFit

# Each warning, with the conditions that it is about.
Notes = dict[str, list[str]]
_LARGE_CORRECTION, _STRONG_BIC = 1.25, 6


def compare(
    manifest: Any,
    *,
    shape: ShapeName = "auto",
    resamples: int = RESAMPLES,
    seed: int = 0,
    progress: Callable[[float], None] | None = None,
    **options: Any,
) -> Experiment:
    """Compare the conditions of an experiment with the first, its reference.

    Each condition gets a CW bias and a switching rate, both corrected for missed events and
    followed in time, and a within-cell fit. With three or more films in a condition, its errors
    come from the scatter between films; otherwise from that between cells.

    Parameters
    ----------
    manifest : str, path, data frame or dict of columns
        A row for each film, with its `file` (relative to the manifest) and its `condition`. It may
        have `stimulus_s`, the time of a stimulus on the film's clock, and numeric columns such as
        a dose.
    shape : str or callable
        As in `fit`. "auto" takes one family for all conditions, but for those whose data speak
        strongly against it.
    resamples : int
        Bootstrap resamples for the CIs of the within-cell fits; 0 for none.
    seed : int
        Of the bootstrap.
    progress : callable, optional
        Called with the share of the work that is done.
    **options
        How to read the films, as in `read_recording`.

    Returns
    -------
    Experiment
        The conditions, and their differences from the reference.

    Raises
    ------
    InputError
        Before any fit, if a file is missing or unreadable, or a condition is unnamed or has fewer
        than two usable cells.

    Examples
    --------
    >>> import warnings
    >>> from validation import compare, write_example_experiment
    >>> manifest = write_example_experiment("example", films=3, cells=2)
    >>> with warnings.catch_warnings(action="ignore"):  # They are in experiment.warnings too.
    ...     experiment = compare(manifest, shape="gamma", resamples=0)
    >>> change = experiment.conditions[-1].response["cw_bias"]
    >>> change.later < change.earlier / 2
    True
    """
    checked_shapes(shape, False, Constraints())
    resamples, seed = checked_resamples(resamples), count("the seed", seed)
    notes: Notes = {}
    with _noting(notes):
        films = read_manifest(manifest)
    steps = iter(np.linspace(0, 1, len(films) * (3 if shape == "auto" else 2) + 1)[1:])

    def advance() -> None:
        if progress:
            progress(float(next(steps, 1)))

    recordings = _read(films, options, notes, advance)
    samples = _samples(films, recordings, notes)
    records = {name: sample.record for name, sample in samples.items()}
    for name, fitted in _fit_conditions(records, shape, resamples, seed, notes, advance).items():
        samples[name] = replace(samples[name], within_cell=fitted)
        if limited := samples[name].undercorrected:
            note = (
                f"by the fit, {limited} cell(s) switch too fast for their resolution to be "
                "corrected in full, so the switching rate may be higher"
            )
            notes.setdefault(note, []).append(name)

    aligned = any(film.stimulus_s is not None for own in films.values() for film in own)
    times = np.vstack([spans(s.record) - s.origins[:, None] for s in samples.values()])
    switches = float(np.median([record.n_switches for record in records.values()]))
    edges = time_bins(times.min(), times.max(), switches)
    conditions = tuple(
        _condition(name, samples[name], films[name], recordings[name], edges, aligned)
        for name in films
    )
    remarks = (f"{', '.join(names)}{': ' * bool(names)}{note}" for note, names in notes.items())
    messages = (*_limits(conditions), *remarks)
    doses = [dose for c in conditions for dose in _doses(c, samples[c.name], films[c.name])]
    if progress:
        progress(1.0)
    for message in messages:
        warnings.warn(message, ResultWarning, stacklevel=2)
    return Experiment(conditions, differences(samples), tuple(doses), aligned, messages, seed)


def _fit_conditions(
    records: Mapping[str, Record],
    shape: ShapeName,
    resamples: int,
    seed: int,
    notes: Notes,
    advance: Callable[[], None],
) -> dict[str, WithinCellFit]:
    """A condition with too few switches, or whose fit fails, is left out with a note."""

    def fit_each(shapes: Mapping[str, ShapeName], resamples: int) -> dict[str, WithinCellFit]:
        fits = {}
        for name, own in shapes.items():
            try:
                fits[name] = fit_within_cell(
                    records[name],
                    shape=own,
                    modulation=False,
                    bias_bins=False,
                    resamples=resamples,
                    seed=seed,
                )
            except InputError as reason:
                note = f"there is no within-cell fit, and so no missed-event correction: {reason}"
                notes.setdefault(note, []).append(name)
            advance()
        return fits

    shapes: Mapping[str, ShapeName] = dict.fromkeys(records, shape)
    if shape == "auto":
        shapes = _choose_shapes({n: fit.typical for n, fit in fit_each(shapes, 0).items()})
    fits = fit_each(shapes, resamples)
    for name, fitted in list(fits.items()):
        for note in fitted.typical.warnings:
            notes.setdefault(note, []).append(name)
        if not fitted.typical.converged:
            notes.setdefault("the within-cell fit did not converge: it is unused", []).append(name)
            del fits[name]
    return fits


def _choose_shapes(fits: Mapping[str, Fit]) -> dict[str, str]:
    """One family for all, lest a chance change of family pass for an effect of the condition.

    It is the one that suits the most conditions, and then has the least BIC in sum. A condition
    whose own choice is clearly better, in likelihood as well as in BIC, keeps that.
    """
    suited: dict[str, dict[str, float]] = {}
    for name, fit in fits.items():
        for each in fit.comparison:
            loss = min(each.bic, -2 * each.log_likelihood)
            if each.converged and not each.extrapolates and loss < _STRONG_BIC:
                suited.setdefault(each.shape, {})[name] = each.bic
    common = min(suited, key=lambda s: (-len(suited[s]), sum(suited[s].values())), default="")
    return {n: common if n in suited.get(common, ()) else fit.shape for n, fit in fits.items()}


@contextmanager
def _noting(notes: Notes, *conditions: str) -> Iterator[None]:
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", ResultWarning)
        yield
    for each in caught:
        if issubclass(each.category, ResultWarning):
            notes.setdefault(str(each.message), []).extend(conditions)
        else:
            warnings.warn_explicit(each.message, each.category, each.filename, each.lineno)


def _read(
    films: Mapping[str, Sequence[Film]],
    options: Mapping[str, Any],
    notes: Notes,
    advance: Callable[[], None],
) -> dict[str, Recording]:
    """The smallest condition first: it is the likeliest to be refused."""
    found = {}
    for name in sorted(films, key=lambda n: sum(film.path.stat().st_size for film in films[n])):
        try:
            with _noting(notes, name):
                recording = read_recording([film.path for film in films[name]], **options)
        except InputError as error:
            raise InputError(f"in the condition {name!r}, {error}") from None
        if (used := sum(trace.used for trace in recording.traces)) < 2:
            reasons = {(t.reason or "").partition(":")[0] for t in recording.traces if not t.used}
            left_out = f" (the others: {'; '.join(sorted(reasons))})" * bool(reasons)
            raise InputError(
                f"the condition {name!r} has {'only one' if used else 'no'} usable cell of "
                f"{len(recording.traces)}{left_out}; the scatter between cells needs two or more. "
                "Add films to it, or remove it from the manifest. `motorswitch detect` shows what "
                "became of each cell"
            )
        found[name] = recording
        advance()
    if len(labels := {recording.record.labels for recording in found.values()}) > 1:
        raise InputError(
            f"the conditions name their states differently, as {sorted(labels)}; use the same two "
            "names in all files, and give their order with --labels"
        )
    return found


def _samples(
    films: Mapping[str, Sequence[Film]], recordings: Mapping[str, Recording], notes: Notes
) -> dict[str, Sample]:
    """Time zero is the stimulus; without one, the films are made to begin together."""
    places = {}
    starts: dict[Path, tuple[float, float]] = {}
    for name, recording in recordings.items():
        number = {os.path.abspath(film.path): n for n, film in enumerate(films[name])}
        traces = {trace.name: trace for trace in recording.traces}
        used = [traces[trace] for trace in recording.record.traces]
        places[name] = np.array([number[os.path.abspath(trace.file or "")] for trace in used])
        for place, trace, span in zip(places[name], used, spans(recording.record), strict=True):
            path = films[name][place].path
            start = trace.signal.start if trace.signal else span[0]
            first, last = starts.get(path, (math.inf, -math.inf))
            starts[path] = min(first, start), max(last, span[1])
    every = [film for own in films.values() for film in own]
    if empty := [film.name for film in every if film.path not in starts]:
        notes[f"no cell is usable in the film(s) {listing(empty)}"] = []
    stimulated = [f for f in every if f.stimulus_s is not None and f.path in starts]
    delays = [(film.stimulus_s or 0) - starts[film.path][0] for film in stimulated]
    delay = float(np.median(delays)) if delays else -min(first for first, _ in starts.values())
    if late := [f.name for f in stimulated if (f.stimulus_s or 0) >= starts[f.path][1]]:
        notes[f"the stimulus comes after the end of {listing(late)}; is it in seconds?"] = []
    if 0 < len(stimulated) < len(starts):
        note = (
            f"{len(starts) - len(stimulated)} film(s) have no stimulus_s; their time zero is "
            f"{delay:.3g} s after they begin, as it typically is in the others"
        )
        notes[note] = []

    def origin(film: Film) -> float:
        return starts[film.path][0] + delay if film.stimulus_s is None else film.stimulus_s

    return {
        name: Sample(
            recordings[name].record,
            places[name],
            np.array([origin(films[name][place]) for place in places[name]]),
        )
        for name in films
    }


def _condition(
    name: str,
    sample: Sample,
    films: Sequence[Film],
    recording: Recording,
    edges: Floats,
    aligned: bool,
) -> Condition:
    sums, n_films = sample.corrected[:, 0], np.unique(sample.films).size
    columns = "corrected_cw_bias", "corrected_switch_rate_per_s"
    own = (np.c_[sums.cw, sums.switches] / sums.watched[:, None]).tolist()
    corrected = dict(zip(sample.record.traces, own, strict=True))
    cells = tuple(
        {"condition": name, **row}
        | dict(zip(columns, corrected.get(row["name"], (None, None)), strict=True))
        for row in cell_table(recording)
    )
    rows, read = [], Counter(os.path.abspath(trace.file or "") for trace in recording.traces)
    for place, film in enumerate(films):
        part = sums[sample.films == place]
        watched = float(part.watched.sum())
        rows.append(
            {
                "file": str(film.path),
                "name": film.name,
                "stimulus_s": film.stimulus_s,
                "n_traces": read[os.path.abspath(film.path)],
                "n_cells": part.watched.size,
                "cw_bias": float(part.cw.sum()) / watched if watched else None,
                "switch_rate_per_s": float(part.switches.sum()) / watched if watched else None,
            }
        )
    fitted = {}
    if fit := sample.within_cell:
        for key, quantity in fitted_quantities(fit).items():
            ci = as_positive(sample.averages[key]).ci if sample.by_films else None
            fitted[key] = replace(quantity, ci=ci or quantity.ci)
    return Condition(
        name,
        sample.films.size,
        n_films,
        "films" if sample.by_films and n_films < sample.films.size else "cells",
        *sample.quantities_of(np.arange(sample.films.size)),
        sample.time_course(edges),
        sample.response() if aligned else {},
        sample.drift(aligned),
        sample.within_cell,
        fitted,
        cells,
        tuple(rows),
        recording,
    )


def _limits(conditions: Sequence[Condition]) -> Iterator[str]:
    if len(conditions) == 1:
        yield "the manifest has one condition, so there is nothing to compare it with"
    if few := [c.name for c in conditions if c.unit == "cells" and c.n_films < c.n_cells]:
        yield (
            f"with fewer than {FEWEST_FILMS} films in {listing(few)}, the CIs and p-values take "
            "their cells to be independent. If the cells of one film are alike, the CIs are too "
            "narrow, and a difference between films can pass for one between conditions"
        )
    if unsteady := [c.name for c in conditions if c.within_cell and c.is_unsteady]:
        yield (
            f"switching changes during the films of {listing(unsteady)}. The within-cell fit "
            "assumes that it does not, so its dwell times are too broad; choose a steady part "
            "with --from and --to"
        )
    if len(shapes := {c.within_cell.typical.shape for c in conditions if c.within_cell}) > 1:
        yield (
            f"no one shape suits all conditions; they have {listing(sorted(shapes))}. CVs from "
            "different families are not tested against each other; --shape gives all the same"
        )
    large = [c.name for c in conditions if c.switch_rate.value > _LARGE_CORRECTION * c.seen_rate]
    if large:
        yield (
            f"over a fifth of the switching rate in {listing(large)} is missed events, whose "
            "number rests on the fitted shape at ages too short to be seen; the rates as seen are "
            "given too"
        )


def _doses(condition: Condition, sample: Sample, films: Sequence[Film]) -> Iterator[Dose]:
    for column in dict.fromkeys(key for film in films for key in film.numbers):
        values = np.array([film.numbers.get(column, np.nan) for film in films])[sample.films]
        for x in np.unique(values[~np.isnan(values)]):
            cells = np.flatnonzero(values == x)
            found = dict(zip(COUNTED, sample.quantities_of(cells), strict=True))
            found |= condition.fitted if cells.size == values.size else {}
            yield Dose(column, float(x), condition.name, cells.size, found)
