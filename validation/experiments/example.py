"""A made-up experiment to practise on."""

from __future__ import annotations

from pathlib import Path

import numpy as np

from renewal.arguments import Floats, count
from validation.io.csv_output import write_table
from validation.io.output_paths import PathLike, require_free

# Each condition's dose in µM, its fall in the log-odds of CW, and its adaptation time in s.
_CONDITIONS = {
    "buffer": (0, 0.0, 1.0),
    "attractant 1 µM": (1, 1.6, 25.0),
    "attractant 10 µM": (10, 3.6, 55.0),
}
_SECONDS, _FPS, _NOISE_DEGREES = 160, 50, 6.0
_SHAPE, _MEANS = 3.0, np.array([0.9, 1.8])
_CELL_SCATTER, _FILM_SCATTER = 0.3, 0.06


def write_example_experiment(
    out: PathLike, *, films: int = 4, cells: int = 6, seed: int = 0
) -> Path:
    """Write the films and the manifest of a synthetic experiment, to try `compare` on.

    Tethered cells are filmed for 160 s at 50 frames a second. After about 40 s they get buffer or
    one of two doses of an attractant, which lowers their CW bias until they adapt. Their dwell
    times are gamma distributed with shape 3; at rest the typical means are 0.9 s (CW) and 1.8 s
    (CCW). Cells differ, and so, a little, do films.

    Parameters
    ----------
    out : str or path
        The folder, which is made if it does not exist.
    films : int
        Films in each of the three conditions.
    cells : int
        Cells in each film.
    seed : int
        One seed gives one experiment.

    Returns
    -------
    pathlib.Path
        The manifest, `films.csv`.

    Raises
    ------
    InputError
        If a count is not a positive whole number, or one of the files exists.

    Examples
    --------
    >>> from validation import write_example_experiment
    >>> manifest = write_example_experiment("practice", films=1, cells=2)
    >>> manifest.read_text("utf-8-sig").splitlines()[:2]
    ['file,condition,stimulus_s,dose_uM', 'film-01.csv,buffer,38,0']
    """
    films, cells = count("films", films, minimum=1), count("cells", cells, minimum=1)
    rng = np.random.default_rng(count("the seed", seed))
    conditions = [name for name in _CONDITIONS for _ in range(films)]
    names = [f"film-{n + 1:02}.csv" for n in range(len(conditions))]
    stimuli = [38 + 2 * (n % 3) for n in range(len(names))]
    manifest = Path(out, "films.csv")
    require_free([manifest, *(Path(out, name) for name in names)], overwrite=False)
    time = np.arange(_SECONDS * _FPS) / _FPS
    for name, condition, stimulus in zip(names, conditions, stimuli, strict=True):
        _, fall, adaptation = _CONDITIONS[condition]
        shift = -fall * (time >= stimulus) * np.exp(-((np.abs(time - stimulus) / adaptation) ** 2))
        shift += 2 * _FILM_SCATTER * rng.normal()
        angles = {f"cell {n + 1} angle (deg)": _angles(time, shift, rng) for n in range(cells)}
        write_table(Path(out, name), {"time (s)": time.round(2), **angles})
    doses = [_CONDITIONS[condition][0] for condition in conditions]
    columns = {"file": names, "condition": conditions, "stimulus_s": stimuli, "dose_uM": doses}
    write_table(manifest, columns)
    return manifest


def _angles(time: Floats, shift: Floats, rng: np.random.Generator) -> Floats:
    """`shift`, in the log-odds of CW, speeds the clock of one state and slows the other's."""
    own = _CELL_SCATTER * (rng.normal() * np.array([1, -1]) + 0.5 * rng.normal(size=2))
    paces = np.exp(np.outer([-0.25, 0.75], shift) - own[:, None]) / _MEANS[:, None]
    clocks = np.cumsum(paces, axis=1) / _FPS
    switches, state = [-10.0], 0
    while (now := switches[-1]) < time[-1]:
        # Before the film begins, the clocks run on at their first pace.
        times, clock = np.r_[-10, time], np.r_[-10 * paces[state, 0], clocks[state]]
        due = np.interp(now, times, clock) + rng.gamma(_SHAPE) / _SHAPE
        switches.append(float(np.interp(due, clock, times)))
        state = 1 - state
    signs = np.resize([-1, 1], len(switches) - 1)
    turns = rng.uniform(4, 7) * np.interp(
        time, switches, np.r_[0, np.cumsum(signs * np.diff(switches))]
    )
    return ((360 * turns + rng.normal(0, _NOISE_DEGREES, time.size)) % 360).round(1)
