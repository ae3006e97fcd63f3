"""Where results go: never over an input, and never over an earlier result unasked."""

from __future__ import annotations

import itertools
import os
from collections.abc import Iterable
from pathlib import Path

from renewal import InputError

PathLike = str | os.PathLike[str]


def unused_name(wanted: PathLike) -> Path:
    """The first of name, name-2, name-3, ... that does not exist."""
    path = Path(wanted)
    numbered = (path.with_stem(f"{path.stem}-{number}") for number in itertools.count(2))
    return next(name for name in itertools.chain([path], numbered) if not os.path.lexists(name))


def require_free(
    targets: Iterable[Path], *, overwrite: bool, inputs: Iterable[PathLike | None] = ()
) -> None:
    """Refuse, before any work is done, to write where that would fail or lose something."""
    sources = [Path(source) for source in inputs if source and os.path.exists(source)]
    for target in targets:
        if target.is_dir():
            raise InputError(f"{target} is a folder, not a file; choose another --out")
        if target.exists():
            if any(target.samefile(source) for source in sources):
                raise InputError(f"{target} is an input, which is never replaced; change --out")
            if not overwrite:
                raise InputError(
                    f"{target} already exists; choose another --out, or add --overwrite"
                )
        nearest = next(parent for parent in target.absolute().parents if parent.exists())
        if not nearest.is_dir():
            raise InputError(f"{nearest} is a file, not a folder; choose another --out")
        if not os.access(nearest, os.W_OK):
            raise InputError(f"{nearest} cannot be written to; choose another --out")
