"""Both engines at the paper's parameters: `python -m tests.benchmarks.compare_engines`.

It takes about 22 core-minutes. Given a checkpoint, it can be interrupted and started again.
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


def intervals(record):
    # Both states have one law at these parameters, and a run by switches censors nothing.
    return record.dwells.duration


def statistics(record):
    """Each figure with its standard error, by the bootstrap over intervals."""
    figures = {
        "mean interval, s": np.mean,
        "coefficient of variation": stats.variation,
        f"share shorter than {EARLY} s": lambda sample: np.mean(sample < EARLY),
        "median, s": np.median,
    }
    sample, rng = intervals(record), np.random.default_rng(0)
    resampled = [
        [figure(draw) for figure in figures.values()]
        for draw in (rng.choice(sample, sample.size) for _ in range(200))
    ]
    errors = np.std(resampled, axis=0)
    return {name: (f(sample), e) for (name, f), e in zip(figures.items(), errors, strict=True)}


def p_values(first, second):
    a, b = intervals(first), intervals(second)
    return {
        "Kolmogorov-Smirnov": stats.ks_2samp(a, b).pvalue,
        "log-rank": stats.logrank(a, b).pvalue,
    }


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--switches", type=int, default=2048)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--workers", type=int)
    parser.add_argument("--checkpoint")
    options = vars(parser.parse_args())

    started = time.process_time()
    heun = simulate(
        engine="heun",
        progress=lambda done: print(f"\r{done:.0%}", end="", file=sys.stderr),
        **options,
    )
    print(
        f"\nheun: {heun.n_switches} switches in {heun.duration:.0f} s, dt = "
        f"{heun.metadata['dt']:g} s, {(time.process_time() - started) / 60:.1f} core-minutes"
    )
    many = {"switches": 200_000, "seed": options["seed"] + 1, "engine": "averaged"}
    averaged = simulate(**many)
    # The negative control: a filament with two wells more.
    control = simulate(Parameters().with_values({"filament.wells": 12}), **many)

    print(f"{'':28}{'heun':>18}{'averaged':>18}{'z':>7}")
    reference = statistics(averaged)
    for name, (value, error) in statistics(heun).items():
        other, other_error = reference[name]
        z = (value - other) / math.hypot(error, other_error)
        print(f"{name:28}{value:9.4f} ± {error:.4f}{other:9.4f} ± {other_error:.4f}{z:7.1f}")
    speeds = (record.metadata["mean_speed_hz"] for record in (heun, averaged))
    print("{:28}{:9.2f}{:18.2f}".format("mean speed, Hz", *speeds))
    same, different = p_values(heun, averaged), p_values(heun, control)
    for name in same:
        print(f"{name}: p = {same[name]:.2g}; against 12 wells, p = {different[name]:.1g}")
    return int(min(same.values()) < LEVEL or max(different.values()) > LEVEL)


if __name__ == "__main__":
    sys.exit(main())
