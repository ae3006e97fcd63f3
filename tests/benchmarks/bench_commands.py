"""Whole commands, as a user runs them, warm, against release 0.1.0.

    git worktree add ../motorswitch-0.1.0 8eade53
    python -m tests.benchmarks.bench_commands ../motorswitch-0.1.0 [PART...]

The parts are help, run, cells, channel, cold, sweep and mechanics; the first three are the default.
The files of `cells` and `channel` are looked for in MOTORSWITCH_TEST_DATA.
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

ROOT = Path(__file__).parents[2]
RECORDINGS = Path(os.environ.get("MOTORSWITCH_TEST_DATA", ".")) / "recordings"
TETHERED = ["--signal=angle", "--fps=31.25", "--traces=rows", "--skip-columns=3"]
# The command line, how many times as fast it should be, and the rounds of which the best counts.
AGAINST_RELEASE = {
    "help": (["--help"], 3, 5),
    "run": (["run", "--seed=1"], 2, 3),
    "cells": (["fit", RECORDINGS / "tethered-control5.csv", *TETHERED], 1.5, 2),
    "channel": (["fit", RECORDINGS / "glycine-receptor.csv", "--resolution=30e-6"], 5, 1),
}


def command(words, folder, source=ROOT, **variables):
    """Wall seconds, and megabytes at the peak."""
    environment = {key: value for key, value in os.environ.items() if "NUM_THREADS" not in key}
    environment |= {"PYTHONPATH": str(source), **variables}
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    start = time.perf_counter()
    line = [sys.executable, "-m", "validation", *words]
    process = subprocess.Popen(line, cwd=folder, env=environment, **quiet)
    _, status, usage = os.wait4(process.pid, 0)
    assert status == 0, line
    return time.perf_counter() - start, usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)


def row(name, measured, target):
    print(f"{name:<44}{measured:>28}   {target}", flush=True)


def against_release(part, release, folder):
    words, target, rounds = AGAINST_RELEASE[part]
    files = [word for word in words if isinstance(word, Path)]
    name = " ".join([words[0], *(file.name for file in files)])
    if not all(file.exists() for file in files):
        return row(name, "no such file", "")
    if rounds == 1:
        command(words, folder)  # It may have to compile.
    pairs = [[command(words, folder, s)[0] for s in (release, ROOT)] for _ in range(rounds)]
    old, new = map(min, zip(*pairs, strict=True))
    row(name, f"{old:.2f} s to {new:.2f} s: {old / new:.2f} ×", f"{target} ×")


def cold(folder):
    caches = {"NUMBA_CACHE_DIR": f"{folder}/numba", "MPLCONFIGDIR": folder}
    for name, target in (("first", "60 s"), ("second", "20 s, 600 MB")):
        measured = "{:.1f} s, {:.0f} MB".format(*command(["run"], folder, **caches))
        row(f"run, {name} time", measured, target)
    assert list(Path(folder, "numba").rglob("*.nbi")), "the first run did not compile"
    row("reproduce", f"{command(['reproduce'], folder, **caches)[0]:.0f} s", "300 s")


def sweep(folder):
    grid = ["--vary=filament.spacing=120,130,140,150,160,170"]
    grid += [f"--vary=motor.cw_preference={','.join(str(n / 10) for n in range(1, 9))}"]
    one, two = (
        command(["sweep", *grid, f"--workers={n}", f"--out=s{n}"], folder)[0] for n in (1, 2)
    )
    row("sweep of 48 points, two workers against one", f"{one / two:.2f} ×", "1.7 ×")


def mechanics(folder):
    from simulate import Parameters, predict, simulate
    from validation import fit_mechanics

    def timed(function, *arguments):
        start = time.perf_counter()
        result = function(*arguments)
        return time.perf_counter() - start, result

    predict()
    other = Parameters().with_values({"motor.cw_preference": 1})
    row("predict, warm: means, CVs and peak", f"{timed(predict, other)[0]:.2f} s", "2 s")
    truth = {"motor.switch_rate": 0.2, "motor.cw_preference": 0.6, "filament.spacing": 190.0}
    record = simulate(Parameters().with_values(truth), switches=5000, seed=1)
    seconds, fitted = timed(fit_mechanics, record, list(truth))
    row("fit_mechanics, 3 parameters, 5,000 switches", f"{seconds:.0f} s", "300 s")
    for key, estimate in fitted.estimates.items():
        print(f"  {key}: {estimate}, truth {truth[key]}")


def main(release=None, *parts):
    if not (release and Path(release, "validation").is_dir()):
        sys.exit(__doc__)
    row("", "measured", "target")
    with tempfile.TemporaryDirectory() as folder:
        for part in parts or ("help", "run", "cells"):
            if part in AGAINST_RELEASE:
                against_release(part, Path(release).resolve(), folder)
            else:
                {"cold": cold, "sweep": sweep, "mechanics": mechanics}[part](folder)


if __name__ == "__main__":
    main(*sys.argv[1:])
