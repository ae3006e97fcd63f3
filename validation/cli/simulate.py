"""The command `simulate`."""

from pathlib import Path
from typing import Annotated

import simulate as motor
import validation
from renewal import InputError
from validation.cli.shared.console import show_result
from validation.cli.shared.options import (
    Config,
    Engine,
    Json,
    Overwrite,
    Seed,
    Settings,
    Workers,
    flag,
    real_flag,
    whole_flag,
)
from validation.io.output_paths import require_free


def simulate(
    out: Annotated[Path, flag("The record to write, as .npz or .csv.", "FILE")],
    config: Config = None,
    settings: Settings = None,
    switches: Annotated[int | None, whole_flag("Switches in all. Default: 20000.", "N")] = None,
    duration: Annotated[
        float | None, real_flag("Seconds in all, in place of --switches.", "T")
    ] = None,
    seed: Seed = None,
    engine: Engine = "auto",
    dt: Annotated[
        float | None, real_flag("The time step in s. Default: from the motor.", "T")
    ] = None,
    workers: Workers = None,
    overwrite: Overwrite = False,
    as_json: Json = False,
) -> None:
    """Simulate the motor and save its switches.

    A run that was stopped or killed resumes when the same command is given again.
    """
    from validation.cli.shared.simulation import simulate_resumably
    from validation.report.lab import lab_content
    from validation.report.summary import describe_record, origin

    if out.suffix.lower() not in (".npz", ".csv"):
        raise InputError(f"--out is {out}; its name must end in .npz or .csv")
    parameters = motor.load_parameters(config, settings or ())
    require_free([out], overwrite=overwrite, inputs=[config])
    options = {"switches": switches, "duration": duration, "seed": seed, "workers": workers}
    record = simulate_resumably(parameters, out, engine=engine, dt=dt, **options)
    validation.save_record(record, out)
    content = {"record": record.summary(), **origin(record), **lab_content(parameters)}
    show_result(as_json, content, f"{describe_record(record)}\nRecord: {out}")
