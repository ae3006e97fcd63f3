"""How the plain and the fitted means change with the shortest dwell time that is kept."""

from __future__ import annotations

from contextlib import suppress
from typing import Any

from renewal import InputError
from validation.fitting import Fit, fit
from validation.io.recording import Recording


def scan_resolution(recording: Recording, fitted: Fit) -> dict[str, list[Any]]:
    """Columns with a row for each resolution, at which the same shape is fitted anew."""
    rows = recording.resolution_scan()
    if len(rows) < 2:
        return {}
    fixed = {name: q.value for name, q in fitted.parameters.items() if q.status == "fixed"}
    # A raw trace has no resolution to vary.
    method = "dwells" if fitted.method == "trace" else fitted.method
    for row in rows:
        again = fitted if row["chosen"] and method == fitted.method else None
        with suppress(InputError):  # A coarse resolution may leave too few switches.
            again = again or fit(
                recording.record if row["chosen"] else recording.at_resolution(row["resolution_s"]),
                method=method,
                shape=fitted._family or fitted.shape,
                symmetric=fitted.symmetric,
                fixed=fixed,
                bounds=fitted.bounds,
                resamples=0,
            )
        row["fit_mean_cw_s"] = again.mean_cw.value if again and again.converged else None
        row["fit_mean_ccw_s"] = again.mean_ccw.value if again and again.converged else None
    return {key: [row[key] for row in rows] for key in rows[0]}
