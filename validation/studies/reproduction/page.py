"""`reproduce`: every part, on one page."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import asdict, fields
from pathlib import Path

from renewal.support.files import write_text
from simulate.model.parameters import number
from validation.io.output_paths import PathLike, require_free
from validation.studies.reproduction.claims import Claim


def reproduce(
    out: PathLike,
    *,
    seed: int = 0,
    overwrite: bool = False,
    progress: Callable[[float], None] | None = None,
) -> list[Claim]:
    """Compute the paper's results; write report.html and claims.csv to the folder `out`."""
    from validation.io.stored_records import write_table
    from validation.report.figures.saving import data_url
    from validation.report.figures.style import styled
    from validation.report.pages import render
    from validation.studies.reproduction import beyond, filament, rotor, switching

    seed = number("the seed", seed, 0, whole=True)
    page, table = Path(out, "report.html"), Path(out, "claims.csv")
    require_free([page, table], overwrite=overwrite)
    parts = (
        rotor.surfaces,
        rotor.torque_speed_curve,
        switching.two_loads,
        rotor.load_and_switching,
        filament.reversal,
        switching.coarse_graining,
        filament.rod,
        beyond.dependences,
    )
    sections = []
    for index, part in enumerate(parts):
        if progress:
            progress(index / len(parts))
        with styled():
            sections.append(part(1000 * (len(parts) * seed + index)))
    claims = [claim for section in sections for claim in section.claims]
    images = [data_url(section.figure) for section in sections]
    write_text(page, render("reproduction.html", sections=sections, images=images, seed=seed))
    write_table(table, {f.name: [asdict(claim)[f.name] for claim in claims] for f in fields(Claim)})
    return claims
