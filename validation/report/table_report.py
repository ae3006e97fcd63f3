"""The report of a fit to a table of a spectrum."""

from __future__ import annotations

from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from renewal.arguments import Floats
from renewal.support.files import VERSION
from validation.diagnostics import goodness
from validation.diagnostics.diagnostic import decide
from validation.diagnostics.verdicts import Verdict
from validation.estimates.comparison import Comparison, Line, interpolated
from validation.estimates.estimate import Estimate
from validation.fitting.tables.fit_table import TableFit
from validation.report.analysis import write_spectrum_fit
from validation.report.draft import Draft


def write_table_report(draft: Draft, found: TableFit) -> tuple[dict[str, Any], Path]:
    """Returns what fit.json holds, and the page's path."""
    fit, p = found.fit, found.fit.own_tests["goodness"]
    finding = decide(
        p, "No: it departs from the table by more than its scatter.", "Yes: no departure was found."
    )
    verdict = Verdict("goodness", goodness.DIAGNOSTIC.question, finding.answer, p)
    content = {
        "fit": fit.to_dict(),
        "checks": {"goodness_p": p, "verdicts": [asdict(verdict)]},
        "guesses": found.guesses,
        "seed": fit.seed,
        "version": VERSION,
        "warnings": fit.warnings,
    }
    return content, write_spectrum_fit(draft, content, fit, {"spectrum": _spectrum(found)})


def _spectrum(found: TableFit) -> Comparison:
    """The table with the fit as it was measured, and with each part if there is noise."""
    frequency, parts = found.frequency, found.parts

    def line(power: Floats) -> Line:
        logarithmic = interpolated(np.log(frequency), np.log(np.maximum(power, 1e-300)))
        return lambda at: np.exp(logarithmic(np.log(np.maximum(at, 1e-300))))

    total = np.sum(list(parts.values()), axis=0)
    lines = {"fit": line(total)}
    lines |= {name: line(power) for name, power in parts.items() if len(parts) > 1}
    unknown = np.full(frequency.size, np.nan)
    data = Estimate(frequency, found.power, unknown, unknown)
    band = found.fit.psd_band
    if band:
        # The band is of the true spectrum. It is laid about the switching as that was measured.
        value, low, high = (
            np.interp(frequency, band.x, y) for y in (band.value, band.low, band.high)
        )
        rest = total - parts["switching"]
        band = Estimate(
            frequency, *(rest + parts["switching"] * y / value for y in (value, low, high))
        )
    return Comparison(data, lines, band, logarithmic=True)
