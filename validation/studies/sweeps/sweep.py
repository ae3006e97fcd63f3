"""Running a sweep: each point is saved as it finishes, so that a killed sweep resumes."""

from __future__ import annotations

import itertools
import os
import secrets
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping
from concurrent.futures import FIRST_COMPLETED, Executor, Future, wait
from contextlib import nullcontext
from pathlib import Path
from typing import Any

import numpy as np

from renewal import InputError, ResultWarning
from simulate import Parameters
from simulate.model.parameters import known_key
from validation.fitting.options import checked_shapes
from validation.fitting.parameters import Constraints
from validation.io.stored_json import load_json, save_json
from validation.io.stored_records import write_table
from validation.studies.sweeps.executors import LocalPool
from validation.studies.sweeps.plan import ROUTES, SweepPlan, compute_point, failed_row

Row = dict[str, Any]
MOST_POINTS = 100_000


def sweep(
    parameters: Parameters,
    vary: Mapping[str, Iterable[Any]],
    out: str | os.PathLike[str],
    *,
    by: str = "predict",
    switches: int = 5000,
    seed: int | None = None,
    engine: str = "auto",
    shape: str = "auto",
    workers: int | None = None,
    executor: Executor | None = None,
    progress: Callable[[float], None] | None = None,
) -> list[Row]:
    """Vary parameters over a grid; write sweep.csv and sweep.png to `out`, and return the rows.

    `vary` maps keys such as "filament.wells" to their values. `by` is "predict", or "simulate"
    to simulate `switches` switches a point and fit their intervals. Called again on the same
    folder, it computes only the missing points. Points run on `workers` local processes, or on
    any `concurrent.futures` executor, whose workers need no access to `out`.
    """
    folder = Path(out)
    manifest = folder / "sweep.json"
    stored = SweepPlan.from_dict(load_json(manifest, "sweep")) if manifest.exists() else None
    if seed is None:
        seed = stored.seed if stored else secrets.randbits(32)
    grid = {known_key(key): list(map(_python_value, values)) for key, values in vary.items()}
    plan = SweepPlan(parameters, grid, by, seed, switches, engine, shape)
    _check(plan)
    pool = LocalPool(workers) if executor is None else nullcontext(executor)
    if stored is None:
        _check_unused(folder)
        save_json(manifest, "sweep", plan.to_dict())
    else:
        _check_same(stored, plan, folder)

    points = plan.points
    paths = [folder / "points" / f"{index:05d}.json" for index in range(len(points))]
    rows = {i: load_json(path, "sweep-point") for i, path in enumerate(paths) if path.exists()}
    missing = {index: values for index, values in enumerate(points) if index not in rows}
    with pool as running:
        for index, future in _as_finished(running, plan, missing):
            try:
                rows[index] = future.result()
            except Exception as error:
                # A dead worker says nothing of the point: it is not saved, so it is tried again.
                rows[index] = failed_row(index, points[index], f"{type(error).__name__}: {error}")
            else:
                save_json(paths[index], "sweep-point", rows[index])
            if progress:
                progress(len(rows) / len(points))
    return _write_results(folder, plan, [rows[index] for index in sorted(rows)])


def _as_finished(
    executor: Executor, plan: SweepPlan, points: Mapping[int, Row]
) -> Iterator[tuple[int, Future[Row]]]:
    # A local worker that dies takes every submitted point with it, so submit no more than run.
    at_once = executor.workers if isinstance(executor, LocalPool) else len(points)
    waiting = iter(points.items())
    running: dict[Future[Row], int] = {}
    try:
        while True:
            for index, values in itertools.islice(waiting, at_once - len(running)):
                running[executor.submit(compute_point, plan, index, values)] = index
            if not running:
                return
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                yield running.pop(future), future
    finally:
        if not isinstance(executor, LocalPool):
            for future in running:
                future.cancel()


def _write_results(folder: Path, plan: SweepPlan, rows: list[Row]) -> list[Row]:
    from validation.report.figures.saving import save_figure
    from validation.report.figures.sweeps import sweep_figure

    failed = [row for row in rows if row["status"] == "failed"]
    names = list(dict.fromkeys(itertools.chain(*sorted(rows, key=len, reverse=True))))
    table = [{name: row.get(name) for name in names} for row in rows]
    write_table(folder / "sweep.csv", {name: [row[name] for row in table] for name in names})
    if len(failed) == len(rows):
        raise InputError(f"every point of the sweep failed, the first with: {rows[0]['message']}")
    save_figure(sweep_figure(table, list(plan.vary)), folder / "sweep.png")
    doubted = [row for row in rows if row["status"] == "done" and row["message"]]
    for found, what in ((failed, "failed"), (doubted, "came with a warning")):
        if found:
            warnings.warn(
                f"{len(found)} of {len(rows)} points {what}; see the column `message`. "
                f"Point {found[0]['point']}: {found[0]['message']}",
                ResultWarning,
                stacklevel=3,
            )
    return table


def _python_value(value: Any) -> Any:
    """The value as it will come back from JSON."""
    return np.asarray(value).tolist()


def _check(plan: SweepPlan) -> None:
    if plan.by not in ROUTES:
        raise InputError(f"--by is {plan.by!r}; it must be one of {', '.join(ROUTES)}")
    checked_shapes(plan.shape, False, Constraints())
    if plan.seed < 0:
        raise InputError(f"the seed is {plan.seed}; it must be 0 or more")
    if not plan.vary:
        raise InputError("nothing is varied; give, for example, --vary filament.wells=1,5,10")
    for key, values in plan.vary.items():
        if not values or any(isinstance(v, float) and not np.isfinite(v) for v in values):
            raise InputError(f"{key} is varied over {values}; give one or more finite values")
    size = np.prod([float(len(values)) for values in plan.vary.values()])
    if size > MOST_POINTS:
        raise InputError(f"the grid has {size:.0f} points; the limit is {MOST_POINTS}. Split it")


def _check_unused(folder: Path) -> None:
    for name in ("sweep.csv", "sweep.png", "points"):
        if (folder / name).exists():
            raise InputError(
                f"{folder} holds {name} but no sweep.json to say what it is; choose another --out"
            )


def _check_same(stored: SweepPlan, plan: SweepPlan, folder: Path) -> None:
    before, now = stored.to_dict(), plan.to_dict()
    if changed := [name for name in now if before[name] != now[name]]:
        raise InputError(
            f"{folder} holds a sweep with another `{changed[0]}` (see its sweep.json). Repeat "
            "its settings to resume it, or choose another --out"
        )
