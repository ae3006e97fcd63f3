"""Show that the property tests have teeth: python -m tests.mutations

Each slip is made in a temporary copy of the source, where its test must fail. The exit status is
1 if a slip goes unnoticed, or if a test fails without one.
"""

import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import NamedTuple

ROOT = Path(__file__).resolve().parents[1]
COPIED = "renewal", "simulate", "validation", "tests"


class Mutation(NamedTuple):
    slip: str
    path: str
    right: str
    wrong: str
    test: str

    def applied_to(self, source):
        if source.count(self.right) != 1:
            raise LookupError(f"{self.path} must hold `{self.right}` once; update {__file__}")
        return source.replace(self.right, self.wrong)


MUTATIONS = [
    Mutation(
        "wrong sign in the hop rate's exponent",
        "simulate/model/physics.py",
        "HALF * (energy(s, phase) - energy(s, other))",
        "HALF * (energy(s, other) - energy(s, phase))",
        "test_motors.py::test_hops_obey_detailed_balance",
    ),
    Mutation(
        "wrong sign in the switch rate's exponent",
        "simulate/model/physics.py",
        "HALF * (energy(s, phase) - energy(s, s.mirror - phase))",
        "HALF * (energy(s, s.mirror - phase) - energy(s, phase))",
        "test_motors.py::test_switches_obey_detailed_balance",
    ),
    Mutation(
        "lost factor 2 in the spectrum",
        "renewal/twostate.py",
        "2 * self._spectrum(math.tau * f)",
        "self._spectrum(math.tau * f)",
        "test_records.py::test_sampled_records_pass_the_cross_check",
    ),
    Mutation(
        "Hz for rad/s",
        "renewal/twostate.py",
        "2 * self._spectrum(math.tau * f)",
        "2 * self._spectrum(f)",
        "test_theory.py::test_the_spectrum_integrates_to_the_variance",
    ),
    Mutation(
        "censored intervals dropped from the fit",
        "validation/fitting/likelihoods/dwell_times.py",
        "for weights in (self.ended, None, part)",
        "for weights in (self.ended, self.ended, 0 * part)",
        "test_records.py::test_short_traces_give_the_same_law_because_censored_intervals_count",
    ),
    Mutation(
        "censored intervals dropped from the survival curve",
        "validation/estimates/survival.py",
        "chosen = dwells.start_seen &",
        "chosen = dwells.start_seen & dwells.end_seen &",
        "test_records.py::test_short_traces_give_the_same_law_because_censored_intervals_count",
    ),
]


def run(copy, tests):
    """Pytest in the copy, whose packages come before any that are installed."""
    command = [sys.executable, "-B", "-m", "pytest", "-qx", "--tb=short"]
    return subprocess.run(
        [*command, *(f"tests/properties/{test}" for test in tests)],
        cwd=copy,
        env=os.environ | {"PYTHONPATH": str(copy)},
        capture_output=True,
        text=True,
    )


def main():
    with tempfile.TemporaryDirectory() as folder:
        copy = Path(folder)
        for name in COPIED:
            shutil.copytree(ROOT / name, copy / name, ignore=shutil.ignore_patterns("__pycache__"))
        shutil.copy(ROOT / "pyproject.toml", copy)
        control = run(copy, dict.fromkeys(mutation.test for mutation in MUTATIONS))
        if control.returncode:
            print(f"{control.stdout}{control.stderr}\nThe tests fail without any slip.")
            return 1
        print("passed  without a slip")
        missed = 0
        for mutation in MUTATIONS:
            path = copy / mutation.path
            source = path.read_text(encoding="utf-8")
            path.write_text(mutation.applied_to(source), encoding="utf-8")
            result = run(copy, [mutation.test])
            path.write_text(source, encoding="utf-8")
            # A crash would show nothing about the test's power.
            caught = result.returncode == 1 and (
                "AssertionError" in result.stdout or "E   assert" in result.stdout
            )
            missed += not caught
            print(
                f"{'caught' if caught else 'MISSED'}  {mutation.slip}: {mutation.test}", flush=True
            )
    return int(missed > 0)


if __name__ == "__main__":
    sys.exit(main())
