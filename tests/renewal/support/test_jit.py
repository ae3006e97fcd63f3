"""numba's cache is a convenience: whatever happens to it, a kernel runs its present source."""

import runpy
from contextlib import contextmanager

import numba
import pytest


@pytest.fixture
def kernel_adding(tmp_path, monkeypatch):
    monkeypatch.setattr(numba.config, "CACHE_DIR", "")

    def load(term):
        source = tmp_path / "kernel.py"
        text = f"from renewal.support.jit import jit\n@jit\ndef add(x):\n    return x + {term}\n"
        if not source.exists() or source.read_text() != text:
            source.write_text(text)
        return runpy.run_path(str(source), run_name="builtins")["add"]

    return load


@contextmanager
def quota(size):
    resource = pytest.importorskip("resource")
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, limits[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)


def test_a_kernel_is_kept(kernel_adding):
    assert kernel_adding(1)(1) == 2
    again = kernel_adding(1)
    assert again(1) == 2 and again.stats.cache_hits


@pytest.mark.parametrize("size", [0, 3000], ids=["no room", "room for the index alone"])
def test_a_full_quota_neither_stops_a_kernel_nor_leaves_old_code(kernel_adding, size):
    assert kernel_adding(1)(1) == 2
    edited = kernel_adding(100)
    with quota(size):
        result = edited(1)
    assert result == 101
    again = kernel_adding(100)
    assert again(1) == 101 and not again.stats.cache_hits


@pytest.mark.parametrize("pattern", ["*.nbi", "*.nbc"])
def test_a_file_that_was_cut_short_is_replaced(kernel_adding, tmp_path, pattern):
    kernel_adding(1)(1)
    [file] = tmp_path.rglob(pattern)
    file.write_bytes(file.read_bytes()[:100])
    assert kernel_adding(1)(1) == 2
    again = kernel_adding(1)
    assert again(1) == 2 and again.stats.cache_hits
