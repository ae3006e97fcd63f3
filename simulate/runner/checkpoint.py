"""Checkpoints: the request and the state of every group, in an .npz file without pickles."""

from __future__ import annotations

import json
import zipfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from renewal import InputError
from renewal.support.files import atomic_write
from simulate.engines.lanes import State
from simulate.model.parameters import Parameters, flatten

_FORMAT, _VERSION = "motorswitch checkpoint", 1
_DECISIVE = ("seed", "engine", "dt", "switches", "duration")


class Checkpoint(NamedTuple):
    request: dict[str, Any]
    groups: list[State]


def save_checkpoint(path: Path, request: dict[str, Any], groups: Sequence[State]) -> None:
    header = {"format": _FORMAT, "version": _VERSION, "request": request, "groups": len(groups)}
    arrays: dict[str, Any] = {
        f"{index}.{name}": array
        for index, group in enumerate(groups)
        for name, array in group.items()
    }
    with atomic_write(path) as file:
        np.savez(file, header=json.dumps(header), **arrays)


def load_checkpoint(path: Path) -> Checkpoint:
    try:
        with path.open("rb") as file, np.load(file, allow_pickle=False) as arrays:
            header = json.loads(str(arrays["header"]))
            if header["format"] != _FORMAT:
                raise ValueError(header["format"])
            if header["version"] == _VERSION:
                groups: list[State] = [{} for _ in range(header["groups"])]
                for key in set(arrays) - {"header"}:
                    index, name = key.split(".")
                    groups[int(index)][name] = arrays[key]
                return Checkpoint(dict(header["request"]), groups)
    except (OSError, EOFError, ValueError, TypeError, LookupError, zipfile.BadZipFile) as error:
        raise InputError(
            f"{path} is not a checkpoint, or is damaged; delete it or name another file"
        ) from error
    raise InputError(
        f"{path} is a checkpoint of version {header['version']}, and this motorswitch reads "
        f"version {_VERSION}; upgrade motorswitch, or delete the file to start again"
    )


def require_same_run(path: Path, saved: dict[str, Any], request: dict[str, Any]) -> None:
    old, new = _settings(saved), _settings(request)
    for key in new | old:
        if old.get(key) != (value := new.get(key)):
            raise InputError(
                f"{path} is the checkpoint of another run: its {key} is {old.get(key)}, not "
                f"{value}. Repeat that run's settings, or delete the file to start again"
            )


def _settings(request: dict[str, Any]) -> dict[str, Any]:
    """What decides the result. The release does not: a later one resumes an earlier one's run."""
    parameters = Parameters.from_dict(request["parameters"]).to_dict()
    return flatten(parameters) | {key: request.get(key) for key in _DECISIVE}
