"""`Calibration`: what was measured, beside what it should be."""

from __future__ import annotations

from dataclasses import asdict, dataclass, replace
from itertools import groupby
from typing import Any

from validation.studies.calibration.parts import PARTS


@dataclass(frozen=True)
class Row:
    """`value` and its standard `error` are fractions. `target` is None where there is none."""

    part: str
    case: str
    quantity: str
    value: float
    error: float
    target: tuple[float, float] | None

    @property
    def met(self) -> bool | None:
        return None if self.target is None else self.target[0] <= self.value <= self.target[1]


@dataclass(frozen=True)
class Calibration:
    """Every row rests on `records` synthetic records. With few, a target is missed by chance."""

    rows: tuple[Row, ...]
    records: int
    resamples: int
    seed: int

    @property
    def passed(self) -> bool:
        return all(row.met is not False for row in self.rows)

    def to_dict(self) -> dict[str, Any]:
        rows = [
            asdict(r) | {"target": r.target and list(r.target), "met": r.met} for r in self.rows
        ]
        return {"format": 1, **asdict(self), "rows": rows, "passed": self.passed}

    def __str__(self) -> str:
        lines = [f"{self.records} records per case, {self.resamples} resamples, seed {self.seed}"]
        for part, group in groupby(self.rows, lambda row: row.part):
            rows = [_reworded(row) for row in group]
            widths = max(len(row.case) for row in rows), max(len(row.quantity) for row in rows)
            lines += ["", PARTS[part].TITLE]
            for row in rows:
                line = f"  {row.case:<{widths[0]}}  {row.quantity:<{widths[1]}}"
                line += f"  {100 * row.value:5.1f} ± {100 * row.error:.1f}%"
                if row.target:
                    line += f"  target {100 * row.target[0]:g} to {100 * row.target[1]:g}%"
                lines.append(line + "  MISSED" * (row.met is False))
        return "\n".join(lines)


def _reworded(row: Row) -> Row:
    """Programs look rows up by their released names, in which a dwell time is an "interval"."""
    case, quantity = (name.replace("interval", "dwell time") for name in (row.case, row.quantity))
    return replace(row, case=case, quantity=quantity)
