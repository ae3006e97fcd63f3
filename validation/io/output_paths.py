"""Where results go: never over an input, and never over an earlier result unasked."""

from __future__ import annotations

import itertools
import os
import secrets
import shutil
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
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


@contextmanager
def replacing_files(folder: Path, stale: Iterable[str]) -> Iterator[Path]:
    """Yield an empty folder, whose files then enter `folder` all together or not at all.

    Files there with a name in `stale` go, since they would pass for part of the new result. If one
    cannot be replaced, as when a spreadsheet holds it open, the error names where the new ones are.
    """
    folder.mkdir(parents=True, exist_ok=True)
    work = folder / f".{secrets.token_hex(4)}.part"
    new, old = work / "new", work / "old"
    new.mkdir(parents=True)
    old.mkdir()
    try:
        yield new
        try:
            _swap(folder, new, old, stale)
        except OSError as error:
            kept = new.rename(unused_name(folder / "new-results"))
            raise OSError(
                f"a file in {folder} cannot be replaced ({error}); another program may hold it "
                f"open. The earlier results are unchanged, and the new ones are in {kept}"
            ) from error
    finally:
        shutil.rmtree(work, ignore_errors=True)


def _swap(folder: Path, new: Path, old: Path, stale: Iterable[str]) -> None:
    names = sorted({*os.listdir(new), *(name for name in stale if (folder / name).exists())})
    done = []
    try:
        for name in names:
            if (folder / name).exists():
                shutil.copy2(folder / name, old / name)
        for name in names:
            if (new / name).exists():
                os.replace(new / name, folder / name)
                done.append((name, True))
            else:
                (folder / name).unlink()
                done.append((name, False))
    except BaseException:
        for name, is_new in done:
            if is_new:
                os.replace(folder / name, new / name)
            if (old / name).exists():
                os.replace(old / name, folder / name)
        raise
