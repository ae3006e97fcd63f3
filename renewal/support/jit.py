"""Compilation with numba. Importing this module imports it."""

from __future__ import annotations

import os
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numba
from numba.core.caching import FunctionCache
from numba.core.runtime import rtsys

# Fused multiply-adds, and no care for NaN. Sums keep their order, so results stay repeatable.
FAST_MATH = {"contract", "nnan", "nsz"}


class _OptionalCache(FunctionCache):
    """numba's cache of machine code, for which a full quota or a damaged file is only a miss."""

    def __init__(self, function: Callable[..., Any], *, self_contained: bool) -> None:
        """A `self_contained` function allocates nothing, and calls only the C math library."""
        super().__init__(function)
        self.self_contained = self_contained

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        try:
            if self.self_contained:
                # numba would first import all that it can compile, which takes 0.3 s.
                rtsys.initialize(target_context)
                return self._load_overload(sig, target_context)
            return super().load_overload(sig, target_context)
        except Exception:  # a damaged file can raise nearly anything
            self._forget()
            return None

    def save_overload(self, sig: Any, data: Any) -> None:
        try:
            super().save_overload(sig, data)
        except OSError:
            # The index is written first, and may now name the code of an older source.
            self._forget()

    def _forget(self) -> None:
        with suppress(OSError):
            os.unlink(self._cache_file._index_path)


def jit(function: Callable[..., Any], **options: Any) -> Any:
    """Compile on first use, free of the GIL, and keep the result if any folder will take it."""
    compiled: Any = numba.njit(function, **{"nogil": True, "error_model": "numpy", **options})
    with suppress(RuntimeError, OSError):  # no folder is writable
        compiled._cache = _OptionalCache(function, self_contained=options.get("_nrt") is False)
    return compiled


def fast_jit(function: Callable[..., Any]) -> Any:
    """`jit` for a loop that never meets NaN."""
    return jit(function, fastmath=FAST_MATH)
