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
from validation.io.csv_output import write_table
from validation.io.stored_json import load_json, save_json
from validation.studies.sweeps.cluster import Cluster
from validation.studies.sweeps.local_pool import LocalPool
from validation.studies.sweeps.plan import ROUTES, SweepPlan, compute_point, failed_row

Row = dict[str, Any]
MOST_POINTS = 100_000
_WATCH_EVERY_S = 2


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
    """Vary parameters over a grid, and write sweep.csv and sweep.png.

    Called again on the same folder, it computes only the missing points.

    Parameters
    ----------
    parameters : Parameters
        The values that are not varied.
    vary : mapping
        From keys such as "filament.wells" to their values. The last key changes fastest.
    out : path
        The folder of the sweep.
    by : {"predict", "simulate"}
        Whether each point is predicted, or simulated and its dwell times fitted.
    switches : int
        To simulate at each point.
    seed : int, optional
        From which each point's own is made. By default a new one, or that of the sweep in `out`.
    engine, shape : str
        As in `simulate` and `fit`.
    workers : int, optional
        The number of local processes. By default one for each core.
    executor : concurrent.futures.Executor, optional
        Where to run the points instead. Its workers need no access to `out`.
    progress : callable, optional
        Called with the fraction of the points that is done.

    Returns
    -------
    list of dict
        The rows of sweep.csv. A column's name ends with its unit.

    Raises
    ------
    InputError
        If an argument is invalid, `out` holds another sweep, or every point fails.
    ConnectionError
        If a dask cluster is lost. The finished points are kept.

    Examples
    --------
    >>> from simulate import Parameters
    >>> from validation import sweep
    >>> rows = sweep(Parameters(), {"filament.wells": [1, 10]}, "wells", workers=1)
    >>> [round(row["mean_cw_s"], 2) for row in rows]
    [0.39, 0.56]
    """
    folder = Path(out)
    manifest = folder / "sweep.json"
    stored = SweepPlan.from_dict(load_json(manifest, "sweep")) if manifest.exists() else None
    if seed is None:
        seed = stored.seed if stored else secrets.randbits(32)
    grid = {known_key(key): list(map(_python_value, values)) for key, values in vary.items()}
    plan = SweepPlan(parameters, grid, by, seed, switches, engine, shape)
    _check(plan)
    pool = LocalPool(workers) if executor is None else nullcontext(Cluster.watching(executor))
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
    waiting, settings = iter(points.items()), plan.to_dict()
    running: dict[Future[Row], int] = {}
    try:
        while True:
            for index, values in itertools.islice(waiting, at_once - len(running)):
                running[executor.submit(compute_point, settings, index, values)] = index
            if not running:
                return
            finished = wait(running, _WATCH_EVERY_S, FIRST_COMPLETED).done
            failed = {future for future in finished if future.cancelled() or future.exception()}
            # Results first, so that they are saved even if the cluster has just been lost.
            yield from ((running.pop(future), future) for future in finished - failed)
            if isinstance(executor, Cluster):
                executor.require_usable(finished)
            yield from ((running.pop(future), future) for future in failed)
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
    warned = [row for row in rows if row["status"] == "done" and row["message"]]
    for found, what in ((failed, "failed"), (warned, "came with a warning")):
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
