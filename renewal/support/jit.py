"""Compilation with numba. Importing this module imports it."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numba

# Fused multiply-adds, and no care for NaN. Sums keep their order, so results stay repeatable.
FAST_MATH = {"contract", "nnan", "nsz"}


def jit(function: Callable[..., Any], **options: Any) -> Any:
    """Compile on first use, free of the GIL, and keep the result if any folder is writable."""
    options = {"nogil": True, "error_model": "numpy", **options}
    try:
        return numba.njit(function, cache=True, **options)
    except RuntimeError:
        return numba.njit(function, **options)


def fast_jit(function: Callable[..., Any]) -> Any:
    """`jit` for a loop that never meets NaN."""
    return jit(function, fastmath=FAST_MATH)
