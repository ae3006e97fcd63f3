"""The steps that `run` and `fit` share."""

from pathlib import Path
from typing import Any

from validation.cli.shared.console import show_result
from validation.fitting import fit_records
from validation.fitting.likelihoods import spectrum
from validation.fitting.options import check_method, checked_resamples, checked_shapes
from validation.fitting.parameters import Constraints


def check_fit_options(
    method: str, shape: str, symmetric: bool, resamples: int, **limits: Any
) -> None:
    """Before a long file is read, or a simulation that may take hours."""
    checked_shapes(shape, symmetric, Constraints(**limits))
    check_method(method)
    checked_resamples(resamples)


def fewest_switches(method: str) -> int:
    return (spectrum if method == "spectrum" else fit_records).FEWEST_SWITCHES


def show_analysis(as_json: bool, content: dict[str, Any], page: Path, *parts: object) -> None:
    first = [] if content["fit"]["converged"] else ["THE FIT DID NOT CONVERGE."]
    text = "\n\n".join([*first, *map(str, parts), f"Report: {page}"])
    show_result(as_json, {**content, "report": str(page)}, text)
