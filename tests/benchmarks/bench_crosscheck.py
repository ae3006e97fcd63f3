"""False alarms and power of `cross_check`: python -m tests.benchmarks.bench_crosscheck [RUNS]"""

import sys

import numpy as np

from renewal import Exponential, Gamma, Mixture, PiecewiseLinear, TwoState
from simulate import Parameters, simulate
from simulate.solvers.prediction.predict import predict_quietly
from validation import cross_check
from validation.studies.crosscheck.cross_check import compare
from validation.studies.crosscheck.expectations import Theory

SHAPE = PiecewiseLinear([0, 0.22, 0.27], [0.08, 0.16, 3.0])
PAPER = TwoState(SHAPE, SHAPE)
BURSTS = Mixture([Exponential(10), Exponential(0.5)], [0.9, 0.1])
RIGHT = [
    ("motor shape", PAPER, 2000),
    ("motor shape", PAPER, 20_000),
    ("Poissonian, bias 0.02", TwoState(Exponential(2), Exponential(0.05)), 2000),
    ("clock-like", TwoState(Gamma(400, 400), Gamma(900, 300)), 2000),
    ("bursts", TwoState(BURSTS, Exponential(3)), 20_000),
]


def scaled(psd=1.0, time=1.0):
    law = PiecewiseLinear(np.multiply(SHAPE.times, time), np.divide(SHAPE.rates, time))
    model = TwoState(law, law)
    return Theory(model, lambda f: psd * model.psd(f), model.correlation, 1e-6)


def row(name, switches, verdicts):
    p = np.array([[verdict.p_value for verdict in each.values()] for each in verdicts])
    shares = [*(p < 0.05).mean(axis=0), (p.min(axis=1) < 0.01 / p.shape[1]).mean()]
    cells = "".join(f"{100 * share:>9.1f}" for share in shares)
    print(f"{name:<26}{switches:>9}{len(p):>6}{cells}", flush=True)


def main(runs=150):
    print("Per cent of runs with p < 0.05, and that fail at the level 0.01")
    names = "spectrum", "corr.", "CW", "CCW", "bias", "fail"
    print(f"{'':<26}{'switches':>9}{'runs':>6}" + "".join(f"{name:>9}" for name in names))
    print("Right theories (targets: 5, and at most 1)")
    for name, model, n in RIGHT:
        row(name, n, (cross_check(model, switches=n, seed=seed).verdicts for seed in range(runs)))
    for name, stators in ("the paper's motor", 1), ("two stators", 2):
        motor = Parameters().with_values({"motor.stators": stators})
        theory = Theory.of_prediction(predict_quietly(motor))
        records = (simulate(motor, switches=4000, seed=seed) for seed in range(runs // 5))
        row(name, 4000, (compare(record, theory) for record in records))

    print("Wrong theories of the motor shape")
    similar = Gamma(SHAPE.mean() ** 2 / SHAPE.var(), SHAPE.mean() / SHAPE.var())
    for name, theory in [
        ("spectrum 2% high", scaled(psd=1.02)),
        ("dwell times 2% long", scaled(time=1.02)),
        ("gamma of equal moments", Theory.of_model(TwoState(similar, similar))),
    ]:
        records = (PAPER.sample(20_000, seed) for seed in range(runs // 5))
        row(name, 20_000, (compare(record, theory) for record in records))


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
