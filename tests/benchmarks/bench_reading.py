"""The speed of the readers: `python -m tests.benchmarks.bench_reading`."""

import subprocess
import sys
import tempfile
import time
from pathlib import Path
from unittest import mock

import numpy as np

from tests.validation.idealisation.synthetic import FPS, Cell, film, true_record
from validation import read_recording
from validation.io.trace_dwells import TraceDwells

SAMPLES = int(float(sys.argv[1])) if len(sys.argv) > 1 else 10_000_000
REPEATS = 2
_WHOLE = """
import resource, sys, time
from validation import read
read({{"speed": ([5, 6] * 50 + [-5, -6] * 50) * 9}}, fps={fps})  # loads the compiled code
start = time.process_time()
read(sys.argv[1], fps={fps})
print(time.process_time() - start)
try:  # ru_maxrss may be the parent's on Linux
    print(1024 * int(open("/proc/self/status").read().split("VmHWM:")[1].split()[0]))
except OSError:
    print(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss)
"""


def tables():
    """Each case's name, header, format of a row, and columns."""
    rng = np.random.default_rng(1)
    angle = film(true_record(rng, int(0.55 * SAMPLES / FPS)), Cell(), rng)[: SAMPLES + 1]
    speed = ((np.diff(angle) + np.pi) % (2 * np.pi) - np.pi) * FPS / (2 * np.pi)
    times, rows = np.arange(SAMPLES) / FPS, np.arange(SAMPLES)
    yield "speed", "speed_hz", "%.4f\n", [speed]
    yield "time, speed", "time_s,speed_hz", "%.3f,%.4f\n", [times, speed]
    is_cw = np.convolve(speed, np.ones(3), "same") < 0
    yield "time, state", "time_s,state", "%.3f,%d\n", [times, is_cw]
    header = ",".join(f"speed {n} (Hz)" for n in range(1000))
    row = ",".join(["%.4f"] * 1000) + "\n"
    yield "1,000 traces, wide", header, row, speed.reshape(1000, -1)
    cell, frame = np.divmod(rows, SAMPLES // 1000)
    yield "1,000 traces, long", "cell,time_s,speed_hz", "%d,%.3f,%.4f\n", [cell, frame / FPS, speed]


def write(path, header, row, columns):
    with path.open("w") as file:
        file.write(header + "\n")
        for block in np.array_split(np.column_stack(columns), 100):
            file.write(row * len(block) % tuple(block.ravel().tolist()))


def seconds(function, *arguments, **options):
    start = time.process_time()
    function(*arguments, **options)
    return time.process_time() - start


def read_without_idealising(path):
    def skip(name, *arguments):
        return TraceDwells(name, (), refusal="skipped")

    with mock.patch("validation.reading.sampled_traces.find_switches", skip):
        read_recording(path, fps=FPS)


def main():
    print(f"{SAMPLES:,} samples of CSV; CPU time in s, the best of {REPEATS}")
    print("target: at most 2 times numpy.loadtxt apart from idealisation, and under 1000 MB")
    print(
        f"{'columns':20}{'loadtxt':>9}{'reading':>9}{'ratio':>7}{'idealised':>11}{'peak, MB':>10}"
    )
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "trace.csv"
        for name, *table in tables():
            write(path, *table)
            pairs = [
                (
                    seconds(np.loadtxt, path, delimiter=",", skiprows=1),
                    seconds(read_without_idealising, path),
                )
                for _ in range(REPEATS)
            ]
            baseline, ours = np.min(pairs, axis=0)
            command = [sys.executable, "-c", _WHOLE.format(fps=FPS), path]
            printed = subprocess.run(command, capture_output=True, check=True).stdout
            whole, peak = map(float, printed.split())
            reading = f"{baseline:9.2f}{ours:9.2f}{ours / baseline:7.2f}"
            print(f"{name:20}{reading}{whole:11.2f}{peak / 1e6:10.0f}")


if __name__ == "__main__":
    main()
