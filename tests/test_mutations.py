"""The property tests have teeth: each slip, made in a copy of the source, fails its test."""

import os
import shutil
import subprocess
import sys
from pathlib import Path
from typing import NamedTuple

import pytest

ROOT = Path(__file__).resolve().parents[1]


class Mutation(NamedTuple):
    slip: str
    path: str
    right: str
    wrong: str
    test: str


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
        "censored dwell times dropped from the fit",
        "validation/fitting/likelihoods/dwell_times.py",
        "for weights in (self.ended, None, part)",
        "for weights in (self.ended, self.ended, 0 * part)",
        "test_records.py::test_short_traces_give_the_same_law_because_censored_dwell_times_count",
    ),
    Mutation(
        "censored dwell times dropped from the survival curve",
        "validation/estimates/survival.py",
        "chosen = dwells.start_seen &",
        "chosen = dwells.start_seen & dwells.end_seen &",
        "test_records.py::test_short_traces_give_the_same_law_because_censored_dwell_times_count",
    ),
]


@pytest.mark.slow
@pytest.mark.parametrize("mutation", MUTATIONS, ids=lambda mutation: mutation.slip)
def test_a_property_test_catches(mutation, tmp_path):
    # Copied with their caches, so that numba compiles only what the slip touches.
    for name in "renewal", "simulate", "validation", "tests":
        shutil.copytree(ROOT / name, tmp_path / name, ignore=shutil.ignore_patterns("*.tmp*"))
    shutil.copy(ROOT / "pyproject.toml", tmp_path)
    source = (ROOT / mutation.path).read_text("utf-8")
    assert source.count(mutation.right) == 1, "the source has changed; update the mutation"
    (tmp_path / mutation.path).write_text(source.replace(mutation.right, mutation.wrong), "utf-8")
    result = subprocess.run(
        [sys.executable, "-m", "pytest", "-qx", "--tb=short", f"tests/properties/{mutation.test}"],
        cwd=tmp_path,
        env=os.environ | {"PYTHONPATH": str(tmp_path), "HYPOTHESIS_PROFILE": "first-failure"},
        capture_output=True,
        text=True,
    )
    # A crash would show nothing about the test's power.
    assert result.returncode == pytest.ExitCode.TESTS_FAILED, result.stdout
    assert "AssertionError" in result.stdout or "E   assert" in result.stdout, result.stdout
