"""`Experiment`: the conditions of an experiment, and how they differ from the reference."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING, Any

from validation.diagnostics.verdicts import LEVEL
from validation.experiments.differences import Difference
from validation.experiments.sample import Change
from validation.experiments.time_course import TimeCourse
from validation.fitting import Quantity
from validation.formatting import p_value, plain, text_table
from validation.io.recording import Recording

if TYPE_CHECKING:
    from validation.within_cell.result import WithinCellFit


@dataclass(frozen=True, eq=False)
class Condition:
    """`unit` is "films" or "cells": what the CIs take to be independent."""

    name: str
    n_cells: int
    n_films: int
    unit: str
    cw_bias: Quantity
    switch_rate: Quantity
    time_course: TimeCourse
    response: Mapping[str, Change]
    drift: Mapping[str, Change]
    within_cell: WithinCellFit | None
    fitted: Mapping[str, Quantity]
    cells: tuple[Mapping[str, Any], ...]
    films: tuple[Mapping[str, Any], ...]
    recording: Recording

    @property
    def seen_rate(self) -> float:
        """The switches per second, without the missed-event correction."""
        return self.recording.record.n_switches / self.recording.record.duration

    @property
    def is_unsteady(self) -> bool:
        return bool(_significant(self.response) or _significant(self.drift))

    @property
    def quantities(self) -> dict[str, Quantity]:
        """By the names that the differences use."""
        return {"cw_bias": self.cw_bias, "switch_rate_per_s": self.switch_rate, **self.fitted}

    def to_dict(self) -> dict[str, Any]:
        record = self.recording.record
        return {
            "name": self.name,
            "n_cells": self.n_cells,
            "n_films": self.n_films,
            "n_switches": record.n_switches,
            "unit": self.unit,
            **_with_cis({"cw_bias": self.cw_bias, "switch_rate_per_s": self.switch_rate}),
            "seen_cw_bias": record.cw_bias,
            "seen_switch_rate_per_s": self.seen_rate,
            "time_course": self.time_course.to_dict(),
            "response": {name: each.to_dict() for name, each in self.response.items()} or None,
            "drift": {name: each.to_dict() for name, each in self.drift.items()} or None,
            "within_cell": self.within_cell.to_dict() if self.within_cell else None,
            "films": [dict(film) for film in self.films],
            "guesses": list(self.recording.guesses),
            "columns": [column.to_dict() for column in self.recording.columns],
        }


@dataclass(frozen=True)
class Dose:
    """The films of one condition that have the value `x` in a numeric column of the manifest."""

    column: str
    x: float
    condition: str
    n_cells: int
    quantities: Mapping[str, Quantity]

    def to_dict(self) -> dict[str, Any]:
        keys = ("column", "x", "condition", "n_cells")
        return {key: getattr(self, key) for key in keys} | _with_cis(self.quantities)


@dataclass(frozen=True, eq=False, repr=False)
class Experiment:
    """The result of `compare`. Printing it gives the summary, and `write_report` the page.

    Attributes
    ----------
    conditions : tuple
        The reference first. Each has its `name`, `n_cells` and `n_films`; `cw_bias` and
        `switch_rate` (in 1/s), each a `Quantity` corrected for missed events; their `time_course`,
        their `drift` and their `response` to the stimulus; `within_cell`, a `WithinCellFit` or
        None; the `cells` as rows of `cell_table`; and the `recording`. Its `unit`, "films" or
        "cells", is what its CIs take to be independent.
    differences : tuple
        For each other `condition` and each `quantity`: its `value` less the reference's, the 95%
        CI `ci`, and the p-value `p` of Welch's test, not adjusted for multiple comparisons.
    doses : tuple
        For each numeric `column` of the manifest, each value `x` in it and each `condition`, the
        `quantities` of those films.
    aligned : bool
        Whether time is counted from the stimulus.
    warnings : tuple of str
        Reasons to distrust the result.
    seed : int
        Of the bootstrap.

    Examples
    --------
    >>> import warnings
    >>> from validation import compare, write_example_experiment
    >>> manifest = write_example_experiment("small", films=3, cells=2)
    >>> with warnings.catch_warnings(action="ignore"):  # They are in experiment.warnings too.
    ...     experiment = compare(manifest, shape="gamma", resamples=0)
    >>> [(each.name, each.n_cells, each.unit) for each in experiment.conditions[:2]]
    [('buffer', 6, 'films'), ('attractant 1 µM', 6, 'films')]
    >>> sorted(experiment.to_dict()["differences"][0])
    ['ci', 'condition', 'p', 'quantity', 'value']
    """

    conditions: tuple[Condition, ...]
    differences: tuple[Difference, ...]
    doses: tuple[Dose, ...]
    aligned: bool
    warnings: tuple[str, ...]
    seed: int

    def to_dict(self) -> dict[str, Any]:
        """The keys of `motorswitch compare --json`.

        Returns
        -------
        dict
            Plain values, under `conditions`, `differences`, `doses`, `aligned_on_stimulus`, `seed`
            and `warnings`.
        """
        return {
            "conditions": [condition.to_dict() for condition in self.conditions],
            "differences": [asdict(difference) for difference in self.differences],
            "doses": [dose.to_dict() for dose in self.doses],
            "aligned_on_stimulus": self.aligned,
            "seed": self.seed,
            "warnings": list(self.warnings),
        }

    def __str__(self) -> str:
        titles = quantity_titles(self.conditions[0].recording.record.labels)
        header = ["condition", "cells", "films", titles["cw_bias"], titles["switch_rate_per_s"]]
        header += ["as seen"]
        rows = [
            [c.name, c.n_cells, c.n_films, str(c.cw_bias), bare(c.switch_rate), c.seen_rate]
            for c in self.conditions
        ]
        parts = [text_table(header, rows)]
        if any(c.within_cell for c in self.conditions):
            names = list(titles)[2:]
            rows = [
                [c.name, c.within_cell.typical.shape, *(bare(c.fitted[n]) for n in names)]
                for c in self.conditions
                if c.within_cell
            ]
            parts.append(
                text_table(["typical cell", "shape", *map(titles.__getitem__, names)], rows)
            )
        if self.differences:
            rows = [
                [d.condition, titles[d.quantity], signed(d.value, d.ci), p_value(d.p)]
                for d in self.differences
            ]
            header = [f"less {self.conditions[0].name}", "quantity", "difference", "p"]
            parts.append(text_table(header, rows))
        courses = [
            f"{c.name}: {' '.join(describe_changes(c, self.aligned))}" for c in self.conditions
        ]
        parts += ["\n".join(courses), "In brackets: 95% confidence intervals."]
        return "\n\n".join(parts + [f"Warning: {warning}" for warning in self.warnings])

    def __repr__(self) -> str:
        cells = sum(condition.n_cells for condition in self.conditions)
        return f"<Experiment: {len(self.conditions)} condition(s), {cells} cells>"


def quantity_titles(labels: tuple[str, str]) -> dict[str, str]:
    cw, ccw = labels
    return {
        "cw_bias": f"{cw} bias",
        "switch_rate_per_s": "switching rate, 1/s",
        "cw.mean_s": f"mean {cw} dwell time, s",
        "ccw.mean_s": f"mean {ccw} dwell time, s",
        "cw.cv": f"CV of {cw} dwell times",
        "ccw.cv": f"CV of {ccw} dwell times",
    }


def bare(quantity: Quantity) -> str:
    """Without its unit, for a table whose header has it."""
    return str(Quantity(quantity.value, quantity.ci, "", quantity.status))


def signed(value: float, ci: tuple[float, float] | None) -> str:
    return "+" * (value > 0) + str(Quantity(value, ci))


def describe_changes(condition: Condition, aligned: bool) -> list[str]:
    """The verdicts on its response and its drift, each with direction and size."""
    titles = quantity_titles(condition.recording.record.labels)
    after = " after the stimulus" * aligned
    sentences = []
    for changes, when, none in (
        (condition.response, "At the stimulus", "No response to the stimulus was found."),
        (condition.drift, f"From the first quarter{after} to the last", "No drift was found."),
    ):
        found = []
        for name, change in _significant(changes).items():
            title, _, unit = titles[name].partition(",")
            first, second = (plain(x, 2) for x in (change.earlier, change.later))
            verb = "rises" if change.later > change.earlier else "falls"
            size = f"from {first} to {second}{' a second' * bool(unit)}"
            found.append(f"the {title} {verb} {size} (p {p_value(change.contrast.p, '= ')})")
        if any(change.contrast.p is not None for change in changes.values()):
            sentences.append(f"{when}, {', and '.join(found)}." if found else none)
    return sentences or ["A change in time could not be tested."]


def _significant(changes: Mapping[str, Change]) -> dict[str, Change]:
    """Either of the two quantities may show a change, so each is tested at half the level."""
    tested = {name: each for name, each in changes.items() if each.contrast.p is not None}
    return {n: c for n, c in tested.items() if (c.contrast.p or 0) <= LEVEL / len(changes)}


def _with_cis(quantities: Mapping[str, Quantity]) -> dict[str, Any]:
    return {
        key: value
        for name, quantity in quantities.items()
        for key, value in ((name, quantity.value), (f"{name}_ci", quantity.ci))
    }
