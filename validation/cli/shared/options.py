"""The arguments and flags that several commands share."""

from __future__ import annotations

import functools
import inspect
from collections.abc import Callable, Mapping
from dataclasses import fields
from pathlib import Path
from typing import Annotated, Any

import typer

from renewal import InputError
from validation.io.options import ReadOptions

# The default of the fits, repeated here because their module is slow to import.
RESAMPLES = 300


def flag(help: str, metavar: str | None = None, *names: str) -> Any:
    return typer.Option(*names, help=help, metavar=metavar)


def whole_flag(help: str, metavar: str) -> Any:
    def parse(text: str) -> int:
        if str(text).isdecimal():
            return int(text)
        if not _real(text).is_integer():
            raise typer.BadParameter(f"{text!r} is not a whole number; write one such as 2000")
        return int(float(text))

    return typer.Option(help=help, metavar=metavar, parser=parse)


def real_flag(help: str, metavar: str) -> Any:
    return typer.Option(help=help, metavar=metavar, parser=_real)


def _real(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        raise typer.BadParameter(f"{text!r} is not a number; write one as 2000 or 2.5e-3") from None


Config = Annotated[
    Path | None, typer.Argument(help="A TOML file of parameters. Default: the paper's motor.")
]
Files = Annotated[list[Path], typer.Argument(help="Recordings, or records from `simulate`.")]
Settings = Annotated[
    list[str] | None, flag("Change a parameter, as in motor.switch_rate=0.5.", "KEY=VALUE", "--set")
]
Switches = Annotated[int, whole_flag("Switches to simulate, in all replicas together.", "N")]
Seed = Annotated[
    int | None, whole_flag("One seed gives one result. Default: a new one, shown.", "S")
]
ResamplingSeed = Annotated[int, whole_flag("The seed of the bootstrap.", "S")]
Engine = Annotated[str, flag("The simulation engine: auto, averaged, metropolis or heun.", "NAME")]
Workers = Annotated[int | None, whole_flag("Cores to use. Default: all.", "N")]
Method = Annotated[str, flag("What is fitted: dwells (the dwell times) or spectrum.", "NAME")]
Shape = Annotated[
    str, flag("The family of the propensity: auto, exponential, gamma, linear:KNOTS, ...", "NAME")
]
Symmetric = Annotated[bool, flag("One propensity for both states.", None, "--symmetric")]
Fixed = Annotated[
    list[str] | None, flag("Fix a parameter, as in cw.rate0=0.", "NAME=VALUE", "--fix")
]
Bounds = Annotated[
    list[str] | None,
    flag("Bound a parameter, as in time1=0.1:0.3 or rate=1:", "NAME=LOW:HIGH", "--bound"),
]
Resamples = Annotated[
    int, whole_flag("Bootstrap resamples for the 95% confidence intervals; 0 for none.", "N")
]
Folder = Annotated[Path | None, flag("The folder for the results. Default: a new one.", "DIR")]
Overwrite = Annotated[bool, flag("Replace earlier results in --out.", None, "--overwrite")]
Figures = Annotated[
    str | None, flag("Also save each figure as pdf, svg or png; several as pdf,svg.", "FORMATS")
]
Json = Annotated[bool, flag("Print one JSON object in place of the summary.", None, "--json")]


def constraints(fixed: list[str] | None, bounds: list[str] | None) -> dict[str, Any]:
    """The keywords of a fit, from --fix and --bound."""
    found: dict[str, Any] = {"fixed": {}, "bounds": {}}
    try:
        for text in fixed or ():
            name, value = text.split("=")
            found["fixed"][name.strip()] = float(value)
        for text in bounds or ():
            name, value = text.split("=")
            low, high = (float(end) if end.strip() else None for end in value.split(":"))
            found["bounds"][name.strip()] = low, high
    except ValueError:
        raise InputError(
            f"{text!r} is not understood; write --fix rate0=0.1 or --bound time1=0.1:0.3"
        ) from None
    return found


def with_reading_flags(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command one flag for each field of `ReadOptions`; it gets them as `reading`.

    A field's metadata has its "help" and "choices". It may have a "metavar", and a "flag" where
    that cannot be the field's name, as `from` cannot.
    """
    signature = inspect.signature(command, eval_str=True)
    own = [each for each in signature.parameters.values() if each.name != "reading"]
    added = [
        inspect.Parameter(
            option.name,
            inspect.Parameter.KEYWORD_ONLY,
            default=None,
            annotation=Annotated[str | None, _reading_flag(option.name, option.metadata)],
        )
        for option in fields(ReadOptions)
    ]

    @functools.wraps(command)
    def with_flags(**values: Any) -> None:
        given = {each.name: values.pop(each.name) for each in added}
        command(**values, reading={k: value for k, value in given.items() if value is not None})

    parameters = own + added
    with_flags.__signature__ = signature.replace(parameters=parameters)  # type: ignore[attr-defined]
    with_flags.__annotations__ = {each.name: each.annotation for each in parameters}
    return with_flags


def _reading_flag(name: str, about: Mapping[str, Any]) -> Any:
    metavar = about.get("metavar") or "|".join(about["choices"] or ["VALUE"])
    return flag(about["help"], metavar, about.get("flag") or f"--{name.replace('_', '-')}")
