"""The command `run`."""

import simulate
import validation
from renewal import InputError
from validation.cli.shared.console import progress_bar, warn, warnings_shown
from validation.cli.shared.options import (
    RESAMPLES,
    Config,
    Engine,
    Figures,
    Folder,
    Json,
    Method,
    Overwrite,
    Resamples,
    Seed,
    Settings,
    Shape,
    Switches,
    Workers,
)
from validation.io.output_paths import unused_name


def run(
    config: Config = None,
    settings: Settings = None,
    switches: Switches = 20_000,
    seed: Seed = None,
    engine: Engine = "auto",
    workers: Workers = None,
    method: Method = "spectrum",
    shape: Shape = "auto",
    resamples: Resamples = RESAMPLES,
    out: Folder = None,
    figures: Figures = None,
    overwrite: Overwrite = False,
    as_json: Json = False,
) -> None:
    """Simulate the motor, fit its spectrum, derive the closed form and write a report.

    The fit is symmetric unless the parameters tell CW from CCW. The report sets it beside the
    prediction from the mechanics. A simulation that was stopped resumes when the same command is
    given again.
    """
    from simulate.solvers.prediction.predict import states_are_alike
    from validation.cli.shared.analysis import check_fit_options, fewest_switches, show_analysis
    from validation.cli.shared.simulation import kept_on_failure, simulate_resumably
    from validation.fitting.options import METHODS, check_method
    from validation.report import folder
    from validation.report.analysis import Analysis

    parameters = simulate.load_parameters(config, settings or ())
    out = out or unused_name("motorswitch-run")
    draft = folder.start_report(out, figures or (), overwrite, [config])
    symmetric = states_are_alike(parameters)
    check_method(method, METHODS)
    check_fit_options(method, shape, symmetric, resamples)
    if switches < (fewest := fewest_switches(method)):
        raise InputError(
            f"--switches is {switches}, too few switches to fit; give {fewest} or more"
        )
    # A new folder is made last, so that the same command picks the same name and resumes.
    file = out / "run.npz" if out.exists() else out.with_name(f"{out.name}.npz")
    record = simulate_resumably(
        parameters, file, switches=switches, seed=seed, engine=engine, workers=workers
    )
    with kept_on_failure(record, file):
        with progress_bar("fitting") as update:
            fitted = validation.fit(
                record,
                method=method,
                shape=shape,
                symmetric=symmetric,
                resamples=resamples,
                progress=update,
            )
            checked = validation.check(record, fitted)
        with progress_bar("reporting"):
            try:
                prediction = simulate.predict(parameters)
            except InputError as reason:
                prediction = None
                warn(f"no prediction is drawn: {reason}")
            analysis = Analysis(record, fitted, checked, None, prediction, warnings_shown())
            page = analysis.write(draft)
    show_analysis(as_json, analysis, page)
