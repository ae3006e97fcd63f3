"""Versioned JSON files: strict on the way out, checked on the way in."""

from __future__ import annotations

import json
import math
import os
from collections.abc import Mapping
from typing import Any

import numpy as np

from renewal import InputError
from renewal.support.files import write_text
from renewal.support.text import read_text

FORMAT_VERSIONS = {"fit": 1, "sweep": 1, "sweep-point": 1, "detection": 1, "comparison": 1}


def to_json(content: Mapping[str, Any]) -> str:
    """Strict JSON, in which a number that is not finite is null."""
    return json.dumps(_plain(content), indent=2, allow_nan=False)


def save_json(path: str | os.PathLike[str], kind: str, content: Mapping[str, Any]) -> None:
    stamp = {"format": f"motorswitch-{kind}", "format_version": FORMAT_VERSIONS[kind]}
    write_text(path, to_json({**stamp, **content}) + "\n")


def load_json(path: str | os.PathLike[str], kind: str) -> dict[str, Any]:
    """What `save_json` was given."""
    try:
        content = json.loads(read_text(path))
    except json.JSONDecodeError as error:
        raise InputError(
            f"{path} is not valid JSON (line {error.lineno}: {error.msg}); restore or remove it"
        ) from error
    if not isinstance(content, dict) or content.pop("format", None) != f"motorswitch-{kind}":
        raise InputError(f"{path} is not a {kind} file; give one that motorswitch wrote")
    require_readable(path, content.pop("format_version", None), FORMAT_VERSIONS[kind])
    return content


def require_readable(path: str | os.PathLike[str], version: object, newest: int) -> None:
    if version not in range(1, newest + 1):
        raise InputError(
            f"{path} has format version {version}, and this release reads up to {newest}; "
            "upgrade motorswitch"
        )


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return value
