"""The command `cross-check`."""

from typing import Annotated

import typer

import renewal
import simulate
import validation
from renewal import InputError
from validation.cli.shared.console import progress_bar, show_result
from validation.cli.shared.options import Config, Engine, Json, Seed, Settings, Switches, flag


def cross_check(
    config: Config = None,
    settings: Settings = None,
    cw: Annotated[str | None, flag("Check this model in place of a motor.", "SHAPE")] = None,
    ccw: Annotated[str | None, flag("The CCW propensity. Default: as --cw.", "SHAPE")] = None,
    switches: Switches = 20_000,
    seed: Seed = None,
    engine: Engine = "auto",
    as_json: Json = False,
) -> None:
    """Simulate a motor or a two-state model, and compare it with its theory.

    The exit status is 1 if they differ.
    """
    if (cw and (config or settings)) or (ccw and not cw):
        raise InputError("give either a motor (CONFIG, --set) or a model (--cw, then --ccw)")
    from renewal.families.registry import distributions_named

    model = renewal.TwoState(*distributions_named(cw, ccw)) if cw else None
    subject = model or simulate.load_parameters(config, settings or ())
    with progress_bar("checking") as update:
        result = validation.cross_check(
            subject, switches=switches, seed=seed, engine=engine, progress=update
        )
    show_result(as_json, {"cross_check": result.to_dict(), "seed": result.seed}, str(result))
    if not result.passed:
        raise typer.Exit(1)
