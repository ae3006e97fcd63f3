"""The command `fit-mechanics`."""

from pathlib import Path
from typing import Annotated

import simulate
import validation
from validation.cli.shared.console import progress_bar, show_result
from validation.cli.shared.options import Files, Json, Settings, flag, with_reading_flags


@with_reading_flags
def fit_mechanics(
    files: Files,
    free: Annotated[list[str], flag("Parameters to estimate, as motor.switch_rate,...", "KEYS")],
    reading: dict[str, str],
    config: Annotated[Path | None, flag("Fixed and starting values, as TOML.", "FILE")] = None,
    settings: Settings = None,
    as_json: Json = False,
) -> None:
    """Estimate mechanical parameters from a record, by maximum likelihood.

    The parameters named by --free are estimated; the others keep the values of --config and --set.
    """
    from validation.report.lab import describe_lab, lab_content
    from validation.report.summary import describe_recording

    parameters = simulate.load_parameters(config, settings or ())
    recording = validation.read_recording(files, **reading)
    record = recording.require_switches()
    keys = [key for listed in free for key in listed.split(",")]
    with progress_bar("fitting") as update:
        fitted = validation.fit_mechanics(record, keys, parameters, progress=update)
    content = {
        "record": record.summary(),
        "traces": [trace.to_dict() for trace in recording.traces],
        "guesses": recording.guesses,
        "mechanics": fitted.to_dict(),
        "prediction": fitted.prediction.to_dict(),
        "parameters": fitted.parameters.to_dict(),
        **lab_content(fitted.parameters),
    }
    lines = [str(fitted), *describe_lab(fitted.parameters)]
    lines += ["", "The record that was fitted:", describe_recording(recording)]
    show_result(as_json, content, "\n".join(lines))
