"""TrackMate's table of spots, whose rows are in no order and whose columns have many an x."""

from __future__ import annotations

import numpy as np

from validation.io.table import Table

_ROLES = {
    "TRACK_ID": "trace",
    "POSITION_X": "x",
    "POSITION_Y": "y",
    "POSITION_T": "time",
    "FRAME": "frame",
}


def as_tracks(table: Table, guesses: list[str]) -> tuple[Table, dict[int, str | None]] | None:
    """The spots of each track in order, and the role of each column; None for another table."""
    roles = {column: _ROLES.get(table.heading(column).stem) for column in range(table.width)}
    columns = {role: column for column, role in roles.items()}
    if not columns.keys() >= {"trace", "x", "y", "frame"}:
        return None
    tracks, frames = table.values[:, columns["trace"]], table.values[:, columns["frame"]]
    order = np.lexsort((frames, tracks))
    order = order[np.isfinite(tracks[order])]
    if not order.size:
        return None
    if loose := table.height - order.size:
        guesses.append(f"{table.source}: left out {loose} spot(s) that belong to no track.")
    return table.take(order), roles
