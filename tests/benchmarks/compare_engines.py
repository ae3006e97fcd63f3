"""A resolved engine against the averaged one: `python -m tests.benchmarks.compare_engines`.

At the paper's parameters, it takes about 9 core-minutes. Given a checkpoint, it can be resumed.
"""

import argparse
import math
import sys
import time

import numpy as np
from scipy import stats

from simulate import Parameters, simulate

EARLY = 0.2  # s: the filament is still winding through its wells
LEVEL = 0.001


def dwell_times(record):
    # Both states have one distribution at these parameters, and a run by switches censors nothing.
    return record.dwells.duration


def statistics(record):
    """Each figure with its standard error, by the bootstrap over dwell times."""
    figures = {
        "mean dwell time, s": np.mean,
        "coefficient of variation": stats.variation,
        f"share shorter than {EARLY} s": lambda sample: np.mean(sample < EARLY),
        "median, s": np.median,
    }
    sample, rng = dwell_times(record), np.random.default_rng(0)
    resampled = [
        [figure(draw) for figure in figures.values()]
        for draw in (rng.choice(sample, sample.size) for _ in range(200))
    ]
    errors = np.std(resampled, axis=0)
    return {name: (f(sample), e) for (name, f), e in zip(figures.items(), errors, strict=True)}


def p_values(first, second):
    a, b = dwell_times(first), dwell_times(second)
    return {
        "Kolmogorov-Smirnov": stats.ks_2samp(a, b).pvalue,
        "log-rank": stats.logrank(a, b).pvalue,
    }


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--engine", default="metropolis", choices=["metropolis", "heun"])
    parser.add_argument("--switches", type=int, default=8192)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--workers", type=int)
    parser.add_argument("--checkpoint")
    options = vars(parser.parse_args())

    started = time.process_time()
    resolved = simulate(
        progress=lambda done: print(f"\r{done:.0%}", end="", file=sys.stderr),
        **options,
    )
    print(
        f"\n{options['engine']}: {resolved.n_switches} switches in {resolved.duration:.0f} s, dt = "
        f"{resolved.metadata['dt']:g} s, {(time.process_time() - started) / 60:.1f} core-minutes"
    )
    many = {"switches": 200_000, "seed": options["seed"] + 1, "engine": "averaged"}
    averaged = simulate(**many)
    # The negative control: a filament with two wells more.
    control = simulate(Parameters().with_values({"filament.wells": 12}), **many)

    print(f"{'':28}{options['engine']:>18}{'averaged':>18}{'z':>7}")
    reference = statistics(averaged)
    for name, (value, error) in statistics(resolved).items():
        other, other_error = reference[name]
        z = (value - other) / math.hypot(error, other_error)
        print(f"{name:28}{value:9.4f} ± {error:.4f}{other:9.4f} ± {other_error:.4f}{z:7.1f}")
    speeds = (record.metadata["mean_speed_hz"] for record in (resolved, averaged))
    print("{:28}{:9.2f}{:18.2f}".format("mean speed, Hz", *speeds))
    same, different = p_values(resolved, averaged), p_values(resolved, control)
    for name in same:
        print(f"{name}: p = {same[name]:.2g}; against 12 wells, p = {different[name]:.1g}")
    return int(min(same.values()) < LEVEL or max(different.values()) > LEVEL)


if __name__ == "__main__":
    sys.exit(main())
