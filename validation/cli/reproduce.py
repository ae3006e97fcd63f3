"""The command `reproduce`."""

from collections import Counter
from dataclasses import asdict
from typing import Annotated

import validation
from validation.cli.shared.console import progress_bar, show_result
from validation.cli.shared.options import Folder, Json, Overwrite, whole_flag
from validation.io.output_paths import unused_name


def reproduce(
    out: Folder = None,
    seed: Annotated[int, whole_flag("The seed of all simulations.", "S")] = 0,
    overwrite: Overwrite = False,
    as_json: Json = False,
) -> None:
    """Compute the paper's results anew, into one page.

    Each claim of van Albada, Tănase-Nicola and ten Wolde (2009) gets a value and a verdict.
    """
    out = out or unused_name("motorswitch-reproduce")
    with progress_bar("computing") as update:
        claims = validation.reproduce(out, seed=seed, overwrite=overwrite, progress=update)
    lines = [f"{claim.verdict}: {claim.claim}\n    {claim.computed}" for claim in claims]
    tally = Counter(claim.verdict for claim in claims)
    lines += ["", ", ".join(f"{count} {verdict}" for verdict, count in tally.items())]
    report = out / "report.html"
    content = {"claims": [asdict(claim) for claim in claims], "seed": seed, "report": str(report)}
    show_result(as_json, content, "\n".join([*lines, f"Report: {report}"]))
