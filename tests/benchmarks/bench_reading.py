"""The speed of the readers: `python -m tests.benchmarks.bench_reading`."""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from tests.validation.idealisation.synthetic import FPS, Cell, film, true_record
from validation import read

SAMPLES = 10_000_000
REPEATS = 2
_PEAK = """
import resource, sys
from validation import read
read(sys.argv[1], fps={fps})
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
    angle, times = angle[:SAMPLES], np.arange(SAMPLES) / FPS
    yield "speed", "speed_hz", "%.4f\n", [speed]
    yield "time, speed", "time_s,speed_hz", "%.3f,%.4f\n", [times, speed]
    yield "angle", "angle_rad", "%.4f\n", [angle]
    yield "x, y", "x,y", "%.4f,%.4f\n", [20 + 5 * np.cos(angle), 30 + 4 * np.sin(angle)]
    is_cw = np.convolve(speed, np.ones(3), "same") < 0
    yield "time, state", "time_s,state", "%.3f,%d\n", [times, is_cw]
    for count in (100, 1000):
        header = ",".join(f"speed {n} (Hz)" for n in range(count))
        row = ",".join(["%.4f"] * count) + "\n"
        yield f"{count} traces of speed", header, row, speed.reshape(count, -1)


def write(path, header, row, columns):
    with path.open("w") as file:
        file.write(header + "\n")
        for block in np.array_split(np.column_stack(columns), 100):
            file.write(row * len(block) % tuple(block.ravel().tolist()))


def seconds(function, *arguments, **options):
    start = time.process_time()
    function(*arguments, **options)
    return time.process_time() - start


def time_reading():
    print(f"{SAMPLES:,} samples of CSV to a Record; CPU time, the best of {REPEATS}")
    print("target: at most 2 times numpy.loadtxt, and under 1000 MB")
    print(f"{'columns':24}{'loadtxt, s':>11}{'read, s':>9}{'ratio':>7}{'peak, MB':>10}")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "trace.csv"
        for name, *table in tables():
            write(path, *table)
            pairs = [
                (seconds(np.loadtxt, path, delimiter=",", skiprows=1), seconds(read, path, fps=FPS))
                for _ in range(REPEATS)
            ]
            baseline, ours = np.min(pairs, axis=0)
            command = [sys.executable, "-c", _PEAK.format(fps=FPS), path]
            peak = int(subprocess.run(command, capture_output=True, check=True).stdout) / 1e6
            print(f"{name:24}{baseline:11.2f}{ours:9.2f}{ours / baseline:7.2f}{peak:10.0f}")


if __name__ == "__main__":
    time_reading()
