"""The command `calibrate`."""

from typing import Annotated

import validation
from renewal import InputError
from validation.cli.shared.console import progress_bar, show_result
from validation.cli.shared.options import RESAMPLES, Json, Resamples, Shape, flag, whole_flag


def calibrate(
    parts: Annotated[
        str, flag("What to measure. The manual lists further parts, such as cells.", "LIST")
    ] = "coverage,tests,bias,auto",
    records: Annotated[int, whole_flag("Synthetic records for each case.", "N")] = 400,
    sizes: Annotated[str, flag("Switches in a record.", "LIST")] = "500,5000",
    methods: Annotated[str, flag("The fits to try.", "LIST")] = "dwells,spectrum",
    shape: Shape = "linear:3",
    resamples: Resamples = RESAMPLES,
    seed: Annotated[int, whole_flag("The seed of all records.", "S")] = 0,
    as_json: Json = False,
) -> None:
    """Measure the coverage of confidence intervals, and the error rates of tests.

    It fits many synthetic records whose truth is known.
    """
    if not all(size.strip().isdecimal() for size in sizes.split(",")):
        raise InputError(f"--sizes is {sizes!r}; give whole numbers such as 500,5000")
    with progress_bar("calibrating") as update:
        result = validation.calibrate(
            parts.split(","),
            records=records,
            sizes=[int(size) for size in sizes.split(",")],
            methods=methods.split(","),
            shape=shape,
            resamples=resamples,
            seed=seed,
            progress=update,
        )
    show_result(as_json, {"calibration": result.to_dict(), "seed": seed}, str(result))
