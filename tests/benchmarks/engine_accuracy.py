"""The resolved engines at their default steps: `python -m tests.benchmarks.engine_accuracy`.

Each engine's algorithm is solved as a Markov chain, and set against the master equation. With
`--seconds`, the engine itself also runs for that simulated time at each load. Its
switching rate is then the time average of the propensity, which has far less noise than a count.
"""

import argparse

import numpy as np

from simulate import Motor, Parameters
from simulate.runner.plan import make_plan
from tests.simulate import brute_force, stepped_chain
from tests.simulate.support import constant, speeds_and_propensities

LOADS = {1: (-40, 0, 20, 40, 46, 55), 2: (-40, 0, 40, 80), 3: (-60, 0, 60, 120)}


def master_equation(motor, load):
    """Speed and switching rate, extrapolated to an infinitely fine grid."""
    coarse, fine = (np.array(brute_force.solve(motor, load, nodes=n)[:2]) for n in (1200, 2400))
    return fine + (fine - coarse) / 3


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--engine", default="metropolis", choices=["metropolis", "heun"])
    parser.add_argument("--seconds", type=float, default=0)
    options = parser.parse_args()
    print("stators  load       dt  errors of speed and switching rate, %: solved; simulated")
    for stators, loads in LOADS.items():
        # The step is the one for a bead, which meets all these loads.
        plan = make_plan(Parameters(Motor(stators=stators)), options.engine, None)
        motor, stride = plan.parameters.motor, plan.engine.model.stride
        for load in loads:
            exact = master_equation(motor, load)
            solved = stepped_chain.solve(motor, load, plan.name, plan.dt, stride, 1800)
            errors = 100 * (solved / exact - 1)
            row = f"{stators:7} {load:5} {plan.dt:8.2g}  {errors[0]:+6.2f} {errors[1]:+6.2f}"
            if span := options.seconds / plan.engine.lanes:
                by_lane = speeds_and_propensities(
                    constant(load, stators=stators), plan.name, span, plan.dt, int(span / 2e-5)
                )
                for errors in 100 * (by_lane / exact[:, None] - 1):
                    row += f"  {errors.mean():+6.2f} ± {errors.std(ddof=1) / errors.size**0.5:.2f}"
            print(row, flush=True)


if __name__ == "__main__":
    main()
