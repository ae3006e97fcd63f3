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
    """Compute the results of van Albada et al. (2009) from the model, and judge each claim.

    Parameters
    ----------
    out : path
        The folder for report.html and claims.csv.
    seed : int
        The seed of the simulations.
    overwrite : bool
        Whether existing files may be replaced.
    progress : callable, optional
        It is called with the fraction done.

    Returns
    -------
    list
        One item for each claim, with the texts `claim`, `computed`, `criterion` and `verdict`.

    Raises
    ------
    InputError
        If the files exist and may not be replaced, or the seed is no whole number from 0 up.

    Examples
    --------
    The whole takes about a minute. Earlier results are safe from it:

    >>> from pathlib import Path
    >>> from renewal import InputError
    >>> from validation import reproduce
    >>> Path("claims.csv").touch()
    >>> try:
    ...     claims = reproduce(".")
    ... except InputError:
    ...     claims = "not replaced"
    >>> claims
    'not replaced'
    """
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
