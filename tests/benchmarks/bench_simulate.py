"""The engines against a plain loop: `python -m tests.benchmarks.bench_simulate`.

Whole calls of `simulate` are timed at the paper's parameters, once compiled: on one core by CPU
time, and on two by the clock, which needs an idle machine. `--released FOLDER` names the source
of 0.1.0, to compare the averaged engine with its own.
"""

import _thread
import argparse
import math
import subprocess
import sys
import tempfile
import threading
import time
import tracemalloc
import warnings
from pathlib import Path

import numpy as np
import sdeint

from renewal import ResultWarning
from simulate import Interrupted, simulate
from tests.benchmarks import plain_heun

DT, TWIST = 3e-9, 45.0
ACCURATE_DT = 1.3e-9  # at which the plain loop is as accurate as the default steps
HEUN = {"engine": "heun", "dt": DT, "duration": 5.0}
METROPOLIS = {"engine": "metropolis", "duration": 24.0}
AVERAGED = {"engine": "averaged", "switches": 160_000}
# Run in the release that is compared with, from its own folder.
RELEASED = f"""
import time, simulate
simulate.simulate(switches=10)
started = time.process_time()
record = simulate.simulate(**{AVERAGED}, seed=1, workers=1)
print(record.duration / (time.process_time() - started))
"""


def best(work, clock=time.process_time, repeats=3):
    """The simulated seconds per second of the fastest run. `work` returns the former."""
    speeds = []
    for _ in range(repeats):
        started = clock()
        speeds.append(work() / (clock() - started))
    return max(speeds)


def engine(request, workers=1, **changes):
    return lambda: simulate(**request | changes, seed=1, workers=workers).duration


def plain_loop(steps=30_000_000):
    plain_heun.run(np.random.default_rng(1), steps, DT, TWIST)
    return steps * DT


def library_solver(steps=50_000):
    """The two Langevin equations alone: `sdeint` has no place for hops, switches or jumps."""
    noise = np.diag(
        [math.sqrt(2 / plain_heun.ROTOR_FRICTION), math.sqrt(2 / plain_heun.BEAD_FRICTION)]
    )
    sdeint.stratHeun(
        lambda y, _: np.array(plain_heun.velocities(y[0], y[1], 0, 1, 0.0)),
        lambda *_: noise,
        np.array([0.9 * plain_heun.D, -TWIST]),
        np.arange(steps + 1) * DT,
    )
    return steps * DT


def peak_memory(work):
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def time_to_stop(**request):
    """From Ctrl-C to the partial record and its checkpoint, in s."""
    timer = threading.Timer(2.0, _thread.interrupt_main)
    with tempfile.TemporaryDirectory() as folder:
        started = time.perf_counter()
        timer.start()
        try:
            simulate(**request, checkpoint=Path(folder, "checkpoint"))
        except Interrupted:
            return time.perf_counter() - started - timer.interval
    raise AssertionError("the run ended by itself")


def released_speed(folder):
    command = [sys.executable, "-c", RELEASED]
    return float(subprocess.run(command, cwd=folder, capture_output=True, check=True).stdout)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--released", metavar="FOLDER")
    released = parser.parse_args().released
    # DT is the baseline's step; it is coarser than the default, and the replicas are short.
    warnings.simplefilter("ignore", ResultWarning)
    for warm_up in (
        lambda: plain_loop(1),
        lambda: library_solver(2),
        engine(HEUN, duration=0.01),
        engine(HEUN, duration=0.01, dt=None),
        engine(METROPOLIS, duration=0.01),
    ):
        warm_up()

    baseline, averaged = best(plain_loop), best(engine(AVERAGED), repeats=2)
    heun = best(engine(HEUN, duration=2.0, dt=None), repeats=2)
    metropolis = best(engine(METROPOLIS), repeats=2)
    print(f"{'one core':36}{'simulated s / s':>16}{'× baseline':>12}{'target':>10}")
    for name, speed, target in (
        (f"plain loop, dt = {DT:g}", baseline, ""),
        (f"sdeint.stratHeun, dt = {DT:g}", best(library_solver), ""),
        (f"heun, dt = {DT:g}", best(engine(HEUN), repeats=2), "15"),
        ("heun, default step", heun, ""),
        ("metropolis, default step", metropolis, ""),
        ("averaged", averaged, "500,000"),
    ):
        ratio = speed / baseline
        shown = f"{ratio:,.0f}" if ratio > 100 else f"{ratio:.3g}"
        print(f"{name:36}{speed:16.3g}{shown:>12}{target:>10}")

    def row(name, measured, target):
        print(f"{name:52}{measured:12.2f}{target:>10}", flush=True)

    print(f"\n{'':52}{'measured':>12}{'target':>10}")
    accurate = baseline * ACCURATE_DT / DT
    row(f"metropolis / plain loop at dt = {ACCURATE_DT:g}", metropolis / accurate, "≥ 100")
    row("metropolis / heun, at their default steps", metropolis / heun, "≥ 5.5")
    if released:
        before = max(released_speed(released) for _ in range(2))
        row("averaged / that of 0.1.0", averaged / before, "≥ 2")
    for request in (HEUN, METROPOLIS, AVERAGED):
        one, two = (best(engine(request, n), time.perf_counter, 2) for n in (1, 2))
        row(f"{request['engine']}: two cores / one", two / one, "≥ 1.8")
    few, many = (engine(AVERAGED, switches=n) for n in (20_000, 200_000))
    ten_runs = best(lambda: sum(few() for _ in range(10)), repeats=2)
    row("ten times the switches: time", 10 * ten_runs / best(many, repeats=2), "≤ 11")
    kept = (peak_memory(many) - peak_memory(few)) / 180_000
    row("ten times the switches: bytes per added switch", kept, "")
    short, long = (peak_memory(engine(METROPOLIS, duration=duration)) for duration in (1, 10))
    row("ten times the steps: peak memory", long / short, "about 1")
    for name in ("heun", "metropolis"):
        row(f"{name}: seconds from Ctrl-C to the end", time_to_stop(engine=name), "≤ 2")
    row("averaged: seconds from Ctrl-C to the end", time_to_stop(switches=10**7), "≤ 2")


if __name__ == "__main__":
    main()
