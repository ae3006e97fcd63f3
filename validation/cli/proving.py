"""The commands that test motorswitch itself: `cross-check`, `calibrate` and `reproduce`."""

from collections import Counter
from dataclasses import asdict
from typing import Annotated

import typer

from renewal import InputError, TwoState, parse_shape
from simulate import load_parameters
from validation.cli.console import progress_bar, show_result
from validation.cli.options import (
    Config,
    Engine,
    Folder,
    Json,
    Overwrite,
    Resamples,
    Seed,
    Settings,
    Shape,
    Switches,
    flag,
    whole_flag,
)
from validation.fitting.options import RESAMPLES
from validation.io.output_paths import unused_name
from validation.studies.calibration import calibrate as calibration
from validation.studies.crosscheck import cross_check as checking
from validation.studies.reproduction import page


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
    model = TwoState(parse_shape(cw), parse_shape(ccw or cw)) if cw else None
    subject = model or load_parameters(config, settings or ())
    with progress_bar("checking") as update:
        result = checking.cross_check(
            subject, switches=switches, seed=seed, engine=engine, progress=update
        )
    show_result(as_json, {"cross_check": result.to_dict(), "seed": result.seed}, str(result))
    if not result.passed:
        raise typer.Exit(1)


def calibrate(
    parts: Annotated[str, flag("What to measure.", "LIST")] = "coverage,tests,bias,auto",
    records: Annotated[int, whole_flag("Synthetic records for each case.", "N")] = 400,
    sizes: Annotated[str, flag("Switches in a record.", "LIST")] = "500,5000",
    methods: Annotated[str, flag("The fits to try.", "LIST")] = "dwells,spectrum",
    shape: Shape = "linear:3",
    resamples: Resamples = RESAMPLES,
    seed: Annotated[int, whole_flag("The seed of all records.", "S")] = 0,
    as_json: Json = False,
) -> None:
    """Measure the coverage of the fits' intervals, and the error rates of their tests."""
    if not all(size.strip().isdecimal() for size in sizes.split(",")):
        raise InputError(f"--sizes is {sizes!r}; give whole numbers such as 500,5000")
    with progress_bar("calibrating") as update:
        result = calibration.calibrate(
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


def reproduce(
    out: Folder = None,
    seed: Annotated[int, whole_flag("The seed of all simulations.", "S")] = 0,
    overwrite: Overwrite = False,
    as_json: Json = False,
) -> None:
    """Compute the paper's results anew, into one page."""

    out = out or unused_name("motorswitch-reproduce")
    with progress_bar("computing") as update:
        claims = page.reproduce(out, seed=seed, overwrite=overwrite, progress=update)
    lines = [f"{claim.verdict}: {claim.claim}\n    {claim.computed}" for claim in claims]
    tally = Counter(claim.verdict for claim in claims)
    lines += ["", ", ".join(f"{count} {verdict}" for verdict, count in tally.items())]
    report = out / "report.html"
    content = {"claims": [asdict(claim) for claim in claims], "seed": seed, "report": str(report)}
    show_result(as_json, content, "\n".join([*lines, f"Report: {report}"]))
