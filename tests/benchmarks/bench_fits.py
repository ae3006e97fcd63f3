"""Speed and memory of fits and spectra: python -m tests.benchmarks.bench_fits"""

import subprocess
import sys
import time
import timeit
from functools import partial

import numpy as np
from lifelines import PiecewiseExponentialFitter
from scipy import signal

from validation import estimate_spectrum, fit
from validation.studies.calibration.cases import motor

RATE = 1000
KNOTS = {"shape": "linear:3", "resamples": 0}
# The high-water mark of a fresh process, imports included. Unlike ru_maxrss it is not inherited.
MEMORY = """
import numpy, pathlib
from validation import estimate_spectrum
from validation.calibration.cases import motor
record = motor().sample(1_000_000, 0)
estimate_spectrum(record)
estimate_spectrum(record, numpy.linspace(0.0005, 50, 100_000))
print(pathlib.Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0])
"""


def seconds(function, repeat=5):
    return min(timeit.repeat(function, timer=time.process_time, number=1, repeat=repeat))


def against_lifelines():
    record = motor().sample(60_000, 0)
    durations = record.dwells.duration[1:]
    ours = seconds(lambda: fit(record, symmetric=True, **KNOTS))
    theirs = seconds(lambda: PiecewiseExponentialFitter([0.22, 0.27, 0.6]).fit(durations), 1)
    yield "three free knots, 60,000 intervals, s", "", f"{ours:.3f}"
    yield "  times faster than lifelines with fixed breakpoints", "≥ 20", f"{theirs / ours:.0f}"


def by_welch(record, length):
    (segment,) = record.segments
    frames = np.diff(np.rint(np.cumsum(segment.durations) * RATE), prepend=0).astype(int)
    return signal.welch(np.repeat(segment.is_cw, frames).astype(float), RATE, nperseg=length)


def against_welch():
    record, n = motor().sample(100_000, 1), 100_000
    frequency = RATE / 2 / n * np.arange(1, n + 1)
    ours = seconds(lambda: estimate_spectrum(record, frequency))
    theirs = seconds(lambda: by_welch(record, 2 * n), 2)
    yield "spectrum of 100,000 switches at 100,000 frequencies, s", "", f"{ours:.3f}"
    yield "  times faster than sampling at 1 kHz for welch", "≥ 100", f"{theirs / ours:.0f}"
    yield (
        "  the same record in logarithmic bins with bands, s",
        "",
        f"{seconds(lambda: estimate_spectrum(record), 2):.2f}",
    )


def memory():
    if sys.platform == "linux":
        done = subprocess.run([sys.executable, "-c", MEMORY], capture_output=True, check=True)
        yield "spectra of a million switches, MB", "≤ 500", f"{int(done.stdout) / 1024:.0f}"


def growth():
    small, large = (motor().sample(n, 2) for n in (100_000, 1_000_000))
    for name, job in {
        "fit to the intervals": partial(fit, symmetric=True, **KNOTS),
        "fit to the spectrum": partial(fit, method="spectrum", symmetric=True, **KNOTS),
        "spectrum at 100,000 frequencies": partial(
            estimate_spectrum, frequencies=np.linspace(0.005, 500, 100_000)
        ),
        "spectrum in logarithmic bins": estimate_spectrum,
    }.items():
        ratio = seconds(partial(job, large), 2) / seconds(partial(job, small), 3)
        yield f"a million switches over 100,000: {name}", "≤ 13", f"{ratio:.1f}"


def main():
    print(f"{'':66}{'target':>8}{'measured':>10}")
    for part in against_lifelines, against_welch, memory, growth:
        for name, target, measured in part():
            print(f"{name:66}{target:>8}{measured:>10}", flush=True)


if __name__ == "__main__":
    main()
