"""Whole commands, as a user runs them: `python -m tests.benchmarks.bench_commands`."""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from simulate import Parameters, predict, simulate
from validation import fit_mechanics

TRUTH = {"motor.switch_rate": 0.2, "motor.cw_preference": 0.6, "filament.spacing": 190.0}


def command(line, folder):
    """Wall seconds, and megabytes at the peak."""
    environment = {key: value for key, value in os.environ.items() if "NUM_THREADS" not in key}
    environment |= {"NUMBA_CACHE_DIR": f"{folder}/numba", "MPLCONFIGDIR": folder}
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    start = time.perf_counter()
    words = [sys.executable, "-m", "validation", *line.split()]
    process = subprocess.Popen(words, cwd=folder, env=environment, **quiet)
    _, status, usage = os.wait4(process.pid, 0)
    assert status == 0, line
    return time.perf_counter() - start, usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)


def timed(function, *arguments):
    start = time.perf_counter()
    result = function(*arguments)
    return time.perf_counter() - start, result


def row(name, measured, target):
    print(f"{name:<52}{measured:>16}   {target}", flush=True)


def main():
    row("", "measured", "target")
    with tempfile.TemporaryDirectory() as folder:
        for name, target in (("first", "60 s"), ("second", "20 s, 600 MB")):
            row(f"run, {name} time", "{:.1f} s, {:.0f} MB".format(*command("run", folder)), target)
        assert list(Path(folder, "numba").rglob("*.nbi")), "the first run did not compile"

        grid = "--vary filament.spacing=120,130,140,150,160,170 --vary motor.cw_preference="
        grid += ",".join(str(n / 10) for n in range(1, 9))
        one, two = (command(f"sweep {grid} --workers {n} --out s{n}", folder)[0] for n in (1, 2))
        row("sweep of 48 points, two workers against one", f"{one / two:.2f} ×", "1.7 ×")
        row("reproduce", f"{command('reproduce', folder)[0]:.0f} s", "300 s")

    predict()
    other = Parameters().with_values({"motor.cw_preference": 1})
    row("predict, warm: means, CVs and peak", f"{timed(predict, other)[0]:.2f} s", "2 s")
    record = simulate(Parameters().with_values(TRUTH), switches=5000, seed=1)
    seconds, fitted = timed(fit_mechanics, record, list(TRUTH))
    row("fit_mechanics, 3 parameters, 5,000 switches", f"{seconds:.0f} s", "300 s")
    for key, estimate in fitted.estimates.items():
        print(f"  {key}: {estimate}, truth {TRUTH[key]}")


if __name__ == "__main__":
    main()
