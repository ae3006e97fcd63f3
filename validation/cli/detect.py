"""The command `detect`."""

import validation
from validation.cli.shared.console import progress_bar, show_result, warnings_shown
from validation.cli.shared.options import (
    Figures,
    Files,
    Folder,
    Json,
    Overwrite,
    with_reading_flags,
)
from validation.io.output_paths import unused_name


@with_reading_flags
def detect(
    files: Files,
    reading: dict[str, str],
    out: Folder = None,
    figures: Figures = None,
    overwrite: Overwrite = False,
    as_json: Json = False,
) -> None:
    """Find the switches in recordings, and tabulate the cells.

    It writes a table with a row for each cell, the record of switches, and a page with each whole
    trace. Nothing is fitted, and a recording with no switch is a result like any other.
    """
    from validation.report import folder, summary
    from validation.report.detection import CELL_TABLE, detection_content

    out = out or unused_name("motorswitch-detect")
    folder.start_report(out, figures or (), overwrite, files)
    with progress_bar("reading"):
        recording = validation.read_recording(files, **reading)
    with progress_bar("reporting"):
        page = folder.write_report(
            out, recording, figures=figures or (), warnings=warnings_shown(), overwrite=overwrite
        )
    text = f"{summary.describe_recording(recording)}\n\nCells: {out / CELL_TABLE}\nReport: {page}"
    show_result(as_json, {**detection_content(recording, ()), "report": str(page)}, text)
