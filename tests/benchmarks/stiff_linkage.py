"""How wrong averaging is for a stiff filament: `python -m tests.benchmarks.stiff_linkage`.

The Metropolis engine's time-averaged propensity and speed are set against the averaged model,
solved without sampling, and without the check that would refuse it.
"""

import argparse

import numpy as np

from simulate import Filament, Parameters
from simulate.engines.rotor_lanes import LANES
from simulate.solvers.prediction.winding_lattice import discretise
from tests.simulate.support import speeds_and_propensities


def averaged(parameters):
    """The speed in Hz and the switching rate. Both states are alike."""
    chain = discretise(parameters, 1)
    occupation = chain.cw.time_spent(chain.entries[0])
    return occupation @ chain.cw.speed_hz / occupation.sum(), 1 / occupation.sum()


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=160)
    span = parser.parse_args().seconds / LANES
    print(f"{'stiffness':10}{'':16}{'metropolis':>18}{'averaged':>10}{'its error, %':>16}")
    for stiffness in (5.5, 24, 100):
        # So stiff a filament never leaves its well.
        parameters = Parameters(filament=Filament(wells=1, stiffness=stiffness))
        resolved = speeds_and_propensities(parameters, "metropolis", span, samples=int(span / 1e-4))
        names = ("speed, Hz", "switching, 1/s")
        for name, by_lane, other in zip(names, resolved, averaged(parameters), strict=True):
            mean, error = np.mean(by_lane), np.std(by_lane, ddof=1) / np.sqrt(LANES)
            print(
                f"{stiffness:<10}{name:16}{mean:10.3f} ± {error:.3f}{other:10.3f}"
                f"{100 * (other / mean - 1):+10.1f} ± {100 * error / mean:.1f}",
                flush=True,
            )


if __name__ == "__main__":
    main()
