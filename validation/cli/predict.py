"""The command `predict`."""

from pathlib import Path
from typing import Annotated, Any

import simulate
import validation
from validation.cli.shared.console import show_result
from validation.cli.shared.options import Config, Json, Overwrite, Settings, flag, whole_flag
from validation.io.output_paths import require_free


def predict(
    config: Config = None,
    settings: Settings = None,
    knots: Annotated[int, whole_flag("Knots of the nearest piecewise-linear shape.", "N")] = 3,
    out: Annotated[Path | None, flag("A folder for the curves, as CSV.", "DIR")] = None,
    overwrite: Overwrite = False,
    as_json: Json = False,
) -> None:
    """Compute dwell-time distributions and spectra from the mechanics, without sampling.

    It also gives the nearest piecewise-linear propensity, in the form that `derive` takes.
    """
    from validation.io.stored_records import write_table
    from validation.report.lab import describe_lab, lab_content
    from validation.report.prediction_tables import TABLES
    from validation.report.summary import describe_prediction, typed_knots

    parameters = simulate.load_parameters(config, settings or ())
    files = {out / name: table for name, table in TABLES.items()} if out else {}
    require_free(files, overwrite=overwrite, inputs=[config])
    prediction = simulate.predict(parameters)
    nearest = validation.nearest_linear(
        prediction.model, 1 if parameters.load.kind == "constant" else knots
    )
    for path, table in files.items():
        write_table(path, table(prediction))
    states: dict[str, Any] = {"cw": nearest.cw, "ccw": nearest.ccw}
    shapes = {
        name: {"times_s": own.times, "rates_per_s": own.rates} for name, own in states.items()
    }
    content = {
        "prediction": prediction.to_dict(exact=True) | {"nearest_linear": shapes},
        "parameters": parameters.to_dict(),
        **lab_content(parameters),
    }
    flags = " ".join(f'--{name} "{typed_knots(own)}"' for name, own in states.items())
    lines = [
        *describe_lab(parameters),
        describe_prediction(prediction),
        "For the closed form of the nearest piecewise-linear shape (s:1/s):",
        f"  motorswitch derive {flags}",
        *([f"Curves: {', '.join(map(str, files))}"] if files else []),
    ]
    show_result(as_json, content, "\n".join(lines))
