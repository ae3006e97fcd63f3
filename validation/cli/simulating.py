"""The commands `simulate` and `torque-speed`."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Any

import simulate as motor
from renewal import InputError, Record
from validation.cli.console import progress_bar, say, show_result
from validation.cli.options import (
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
from validation.formatting import text_table
from validation.io.output_paths import require_free, unused_name
from validation.io.stored_records import save_record
from validation.report.summary import describe_record, origin

_TORQUES = "-40,-20,0,10,20,30,40,46,55"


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

    if out.suffix.lower() not in (".npz", ".csv"):
        raise InputError(f"--out is {out}; its name must end in .npz or .csv")
    parameters = motor.load_parameters(config, settings or ())
    require_free([out], overwrite=overwrite, inputs=[config])
    options = {"switches": switches, "duration": duration, "seed": seed, "workers": workers}
    record = simulate_resumably(parameters, out, engine=engine, dt=dt, **options)
    save_record(record, out)
    content = {"record": record.summary(), **origin(record)}
    show_result(as_json, content, f"{describe_record(record)}\nRecord: {out}")


def simulate_resumably(parameters: motor.Parameters, file: Path, **options: Any) -> Record:
    """With a checkpoint beside `file`; after Ctrl-C, the switches so far are saved there too."""
    checkpoint = file.with_name(f"{file.name}.checkpoint")
    if checkpoint.exists():
        say(f"resuming from {checkpoint}")
    try:
        with progress_bar("simulating") as update:
            return motor.simulate(parameters, checkpoint=checkpoint, progress=update, **options)
    except motor.Interrupted as stop:
        say("stopped; give the same command again to resume")
        if stop.record and stop.record.n_switches:
            partial = unused_name(file.with_stem(f"{file.stem}-partial"))
            save_record(stop.record, partial)
            say(f"the {stop.record.n_switches} switches so far are in {partial}")
        raise


@contextmanager
def kept_on_failure(record: Record, file: Path) -> Iterator[None]:
    """A finished simulation has no checkpoint left, and may have taken hours."""
    try:
        yield
    except BaseException:
        kept = unused_name(file)
        save_record(record, kept)
        say(f"the simulation is kept in {kept}; `motorswitch fit` takes it from there")
        raise


def torque_speed(
    config: Config = None,
    settings: Settings = None,
    torques: Annotated[str, flag("Constant loads in kT/rad; negative assists.", "LIST")] = _TORQUES,
    as_json: Json = False,
) -> None:
    """Solve for the speed, diffusion and switching rate under constant loads."""

    parameters = motor.load_parameters(config, settings or ())
    try:
        loads = [float(item) for item in torques.replace("−", "-").split(",")]
    except ValueError:
        raise InputError(f"--torques is {torques!r}; give numbers such as 0,10,20") from None
    states = []
    with progress_bar("solving") as update:
        for done, load in enumerate(loads):
            update(done / len(loads))
            states.append(
                [motor.steady_state(parameters.motor, load, cw=cw) for cw in (False, True)]
            )
    points: list[Mapping[str, Any]] = [
        {
            "torque": forward.torque,
            "speed_hz": forward.speed_hz,
            "equilibrium_speed_hz": forward.equilibrium_speed_hz,
            "diffusion": forward.diffusion,
            "switch_rate_per_s": forward.switch_rate,
            "cw_switch_rate_per_s": backward.switch_rate,
        }
        for forward, backward in states
    ]
    header = ["load, kT/rad", "speed, Hz", "equilibrium, Hz", "D, rad²/s"]
    header += ["leaves CCW, 1/s", "leaves CW, 1/s"]
    text = text_table(header, [list(point.values()) for point in points])
    show_result(as_json, {"points": points, "parameters": parameters.to_dict()}, text)
