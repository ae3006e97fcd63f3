"""The command `sweep`."""

import re
from contextlib import nullcontext
from pathlib import Path
from typing import Annotated, Any

import simulate
import validation
from renewal import InputError
from validation.cli.shared.console import progress_bar, show_result
from validation.cli.shared.options import (
    Config,
    Engine,
    Json,
    Seed,
    Settings,
    Shape,
    Workers,
    flag,
    whole_flag,
)
from validation.formatting import text_table

_SWEEP_COLUMNS = ("mean_cw_s", "mean_ccw_s", "cw_bias", "peak_hz", "peak_ratio", "status")
_MOST_ROWS_SHOWN = 40


def sweep(
    vary: Annotated[list[str], flag("A parameter and its values; repeat for a grid.", "K=V1,V2")],
    out: Annotated[Path, flag("The folder of the sweep. Give it again to resume.", "DIR")],
    config: Config = None,
    settings: Settings = None,
    by: Annotated[
        str, flag("How a point is computed: predict, or simulate (and fit).", "NAME")
    ] = "predict",
    switches: Annotated[int, whole_flag("Switches at each point, with --by simulate.", "N")] = 5000,
    seed: Seed = None,
    engine: Engine = "auto",
    shape: Shape = "auto",
    workers: Workers = None,
    scheduler: Annotated[str | None, flag("Run on this dask scheduler.", "ADDRESS")] = None,
    as_json: Json = False,
) -> None:
    """Vary parameters over a grid, into one table and a figure.

    Each point is saved as it is finished, so a sweep that was stopped resumes.
    """
    from validation.io.stored_json import load_json
    from validation.studies.sweeps.cluster import dask_executor

    parameters, grid = simulate.load_parameters(config, settings or ()), _parse_grid(vary)
    cluster = dask_executor(scheduler) if scheduler else nullcontext()
    with cluster as executor, progress_bar("sweeping") as update:
        rows = validation.sweep(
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
    of_lab = ["load.friction", "torque_pn_nm"] if "torque_pn_nm" in rows[0] else []
    names = [*grid, *(name for name in of_lab if name in rows[0]), *_SWEEP_COLUMNS]
    lines = [
        text_table(names, [[row[name] for name in names] for row in rows[:_MOST_ROWS_SHOWN]]),
        f"All {len(rows)} points: {out / 'sweep.csv'}, drawn in {out / 'sweep.png'}",
    ]
    content = {"sweep": rows, "seed": seed, "parameters": parameters.to_dict()}
    show_result(as_json, content, "\n".join(lines))


def _parse_grid(vary: list[str]) -> dict[str, list[Any]]:
    from simulate.model.config import parse_value
    from simulate.model.parameters import known_key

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
