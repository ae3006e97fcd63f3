"""The commands `predict`, `fit-mechanics` and `sweep`."""

import re
from contextlib import nullcontext
from pathlib import Path
from typing import Annotated, Any

import simulate
from renewal import InputError
from simulate import load_parameters
from simulate.model.config import parse_value
from simulate.model.parameters import known_key
from validation.cli.console import progress_bar, show_result
from validation.cli.options import (
    Config,
    Engine,
    Files,
    Json,
    Overwrite,
    Seed,
    Settings,
    Shape,
    Workers,
    flag,
    whole_flag,
    with_reading_flags,
)
from validation.fitting.mechanics import inference
from validation.fitting.mechanics.nearest import nearest_linear
from validation.formatting import text_table
from validation.io.output_paths import require_free
from validation.io.stored_json import load_json
from validation.io.stored_records import write_table
from validation.reading.read import read_recording
from validation.report.prediction_tables import TABLES
from validation.report.summary import describe_prediction, describe_recording, typed_knots
from validation.studies.sweeps import sweep as running
from validation.studies.sweeps.executors import dask_executor

_SWEEP_COLUMNS = ("mean_cw_s", "mean_ccw_s", "cw_bias", "peak_hz", "peak_ratio", "status")
_MOST_ROWS_SHOWN = 40


def predict(
    config: Config = None,
    settings: Settings = None,
    knots: Annotated[int, whole_flag("Knots of the nearest piecewise-linear shape.", "N")] = 3,
    out: Annotated[Path | None, flag("A folder for the curves, as CSV.", "DIR")] = None,
    overwrite: Overwrite = False,
    as_json: Json = False,
) -> None:
    """Compute interval laws and spectra from the mechanics, without sampling."""

    parameters = simulate.load_parameters(config, settings or ())
    files = {out / name: table for name, table in TABLES.items()} if out else {}
    require_free(files, overwrite=overwrite, inputs=[config])
    prediction = simulate.predict(parameters)
    nearest = nearest_linear(prediction.model, 1 if parameters.load.kind == "constant" else knots)
    for path, table in files.items():
        write_table(path, table(prediction))
    laws: dict[str, Any] = {"cw": nearest.cw, "ccw": nearest.ccw}
    shapes = {name: {"times_s": law.times, "rates_per_s": law.rates} for name, law in laws.items()}
    content = {
        "prediction": prediction.to_dict(exact=True) | {"nearest_linear": shapes},
        "parameters": parameters.to_dict(),
    }
    flags = " ".join(f'--{name} "{typed_knots(law)}"' for name, law in laws.items())
    lines = [
        describe_prediction(prediction),
        "For the closed form of the nearest piecewise-linear shape (s:1/s):",
        f"  motorswitch derive {flags}",
        *([f"Curves: {', '.join(map(str, files))}"] if files else []),
    ]
    show_result(as_json, content, "\n".join(lines))


@with_reading_flags
def fit_mechanics(
    files: Files,
    free: Annotated[list[str], flag("Parameters to estimate, as motor.switch_rate,...", "KEYS")],
    reading: dict[str, str],
    config: Annotated[Path | None, flag("Fixed and starting values, as TOML.", "FILE")] = None,
    settings: Settings = None,
    as_json: Json = False,
) -> None:
    """Estimate mechanical parameters from a record, by maximum likelihood."""

    parameters = load_parameters(config, settings or ())
    recording = read_recording(files, **reading)
    record = recording.require_switches()
    keys = [key for listed in free for key in listed.split(",")]
    with progress_bar("fitting") as update:
        fitted = inference.fit_mechanics(record, keys, parameters, progress=update)
    content = {
        "record": record.summary(),
        "traces": [trace.to_dict() for trace in recording.traces],
        "guesses": recording.guesses,
        "mechanics": fitted.to_dict(),
        "prediction": fitted.prediction.to_dict(),
        "parameters": fitted.parameters.to_dict(),
    }
    show_result(as_json, content, f"{fitted}\n\n{describe_recording(recording)}")


def sweep(
    vary: Annotated[list[str], flag("A parameter and its values; repeat for a grid.", "K=V1,V2")],
    out: Annotated[Path, flag("The folder of the sweep. Give it again to resume.", "DIR")],
    config: Config = None,
    settings: Settings = None,
    by: Annotated[str, flag("predict, or simulate (and fit).", "NAME")] = "predict",
    switches: Annotated[int, whole_flag("Switches at each point, with --by simulate.", "N")] = 5000,
    seed: Seed = None,
    engine: Engine = "auto",
    shape: Shape = "auto",
    workers: Workers = None,
    scheduler: Annotated[str | None, flag("Run on this dask scheduler.", "ADDRESS")] = None,
    as_json: Json = False,
) -> None:
    """Vary parameters over a grid, into one table and a figure."""

    parameters, grid = load_parameters(config, settings or ()), _parse_grid(vary)
    cluster = dask_executor(scheduler) if scheduler else nullcontext()
    with cluster as executor, progress_bar("sweeping") as update:
        rows = running.sweep(
            parameters,
            grid,
            out,
            by=by,
            switches=switches,
            seed=seed,
            engine=engine,
            shape=shape,
            workers=workers,
            executor=executor,
            progress=update,
        )
    seed = load_json(out / "sweep.json", "sweep")["seed"]
    names = [*grid, *_SWEEP_COLUMNS]
    lines = [
        text_table(names, [[row[name] for name in names] for row in rows[:_MOST_ROWS_SHOWN]]),
        f"All {len(rows)} points: {out / 'sweep.csv'}, drawn in {out / 'sweep.png'}",
    ]
    content = {"sweep": rows, "seed": seed, "parameters": parameters.to_dict()}
    show_result(as_json, content, "\n".join(lines))


def _parse_grid(vary: list[str]) -> dict[str, list[Any]]:

    grid: dict[str, list[Any]] = {}
    for text in vary:
        key, equals, listed = text.partition("=")
        if not equals:
            raise InputError(f"--vary is {text!r}; write it as filament.wells=1,5,10")
        if known_key(key) in grid:
            raise InputError(f"{known_key(key)} is varied twice; list its values in one --vary")
        separator = ";" if ";" in listed else ","
        items = re.findall(rf"\s*(\[[^\]]*\]|[^{separator}\s][^{separator}]*)", listed)
        grid[known_key(key)] = [parse_value(item) for item in items]
    return grid
