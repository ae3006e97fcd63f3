"""`fit_within_cell`."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace

from renewal import Record
from renewal.arguments import count
from validation.estimates.resampling_unit import FEWEST_CELLS, are_replicas
from validation.fitting import Candidate
from validation.fitting.options import RESAMPLES, Progress, ShapeName, checked_shapes
from validation.fitting.parameters import Bounds, Constraints
from validation.io.recording import Recording, record_of
from validation.within_cell.bias_bins import bias_bins_of
from validation.within_cell.dwell_table import CellDwells
from validation.within_cell.estimates import Estimates
from validation.within_cell.hypotheses import departures_from
from validation.within_cell.p_values import memoryless_p, peak_p
from validation.within_cell.result import WithinCellFit
from validation.within_cell.selection import CellSearch
from validation.within_cell.spectrum import Modulation, low_frequency_power
from validation.within_cell.verdicts import with_verdicts


def fit_within_cell(
    record: Record | Recording,
    *,
    shape: ShapeName = "auto",
    symmetric: bool = False,
    fixed: Mapping[str, float] | None = None,
    bounds: Mapping[str, Bounds] | None = None,
    modulation: bool = True,
    bias_bins: bool = True,
    resamples: int = RESAMPLES,
    seed: int = 0,
    progress: Callable[[float], None] | None = None,
) -> WithinCellFit:
    """Fit one shape to all cells, each with its own time scale in each state.

    Pooling unlike cells broadens the dwell times and hides a peak. Here the two log time scales of
    a cell are normal random effects, which are integrated out of the likelihood. Censoring, frames
    and the dead time are each trace's own, and a cell that never switches counts too.

    Parameters
    ----------
    record : Record or Recording
        Each trace is a cell. A single trace has no spread, but may have a modulation.
    shape : str or callable
        As for `fit`.
    symmetric : bool
        Whether the typical cell's states share one distribution, and so one spread.
    fixed, bounds : mapping, optional
        As for `fit`. They hold for the typical cell.
    modulation : bool
        Whether to look for a time scale that wanders slowly within a cell.
    bias_bins : bool
        Whether to fit the cells in bins of their CW bias too, if there are ten or more.
    resamples : int
        The draws of the parameters from which CIs and bands are taken; 0 for none.
    seed : int
        Seeds the draws.
    progress : callable, optional
        Called with the fraction of the work that is done.

    Returns
    -------
    WithinCellFit

    Raises
    ------
    InputError
        If the record has too few switches for the shape, or an argument is invalid.

    Examples
    --------
    Twelve regular cells that differ up to twentyfold. Pooled, they show no peak.

    >>> from dataclasses import replace
    >>> import numpy as np
    >>> from renewal import Gamma, Record, TwoState
    >>> from validation import fit, fit_within_cell
    >>> segments = []
    >>> for i, rate in enumerate(np.geomspace(1, 20, 12)):
    ...     cell = TwoState(Gamma(4, rate), Gamma(4, rate)).sample(100, rng=i)
    ...     segments.append(replace(cell.segments[0], trace=f"cell {i}"))
    >>> print(fit(Record(segments), shape="gamma", resamples=0).peak_hz)
    None
    >>> found = fit_within_cell(Record(segments), shape="gamma")
    >>> round(found.cv["cw"].value, 1), round(found.spread["cw"].value, 1), found.peak_p < 0.05
    (0.5, 1.0, True)
    """
    constraints = Constraints(fixed or {}, bounds or {})
    shapes = checked_shapes(shape, symmetric, constraints)
    counter, seed = Progress(progress, resamples), count("the seed", seed)
    dwells = CellDwells(record_of(record))
    search = CellSearch(dwells, shapes, symmetric, constraints, cautious=not shapes)
    may_modulate = modulation and search.modulation_times is not None
    comparison: tuple[Candidate, ...] = ()
    if shapes:
        solution = search.solve(shapes)
        solution = search.modulate(solution) if may_modulate else solution
    else:
        solution, comparison = search.choose(may_modulate, counter.searched)
    counter.search_done()

    estimates = Estimates(solution, counter.resamples, seed)
    typical = estimates.typical(comparison)
    typical = replace(typical, warnings=(*typical.warnings, *_warnings(dwells)))
    spread, spread_p = estimates.spread()
    sd, time, amplitudes = estimates.modulation()
    power, power_p = low_frequency_power(
        dwells.record,
        typical.model,
        dict(zip(dwells.traces, solution.filtered.scales, strict=True)),
        Modulation(amplitudes, time.value) if amplitudes and time else None,
    )
    cells = estimates.cells(typical)
    bins = bias_bins_of(solution, cells, counter.resamples, seed) if bias_bins else ()
    found = WithinCellFit(
        typical,
        estimates.cv(typical),
        spread,
        estimates.correlation(spread),
        sd,
        time,
        amplitudes,
        power,
        cells,
        tuple(bins),
        resampled_models=estimates.resampled_models(),
    )

    goodness = departures_from(solution).p()
    p = {"goodness": goodness, "peak": peak_p(typical, goodness, estimates.rescaled)}
    p |= memoryless_p(search, solution)
    p |= {name: x for name, x in (("cells", spread_p), ("slow_power", power_p)) if x is not None}
    p |= {"modulation": None} if may_modulate else {}
    counter.advance(counter.resamples)
    return with_verdicts(found, p)


def _warnings(dwells: CellDwells) -> Iterator[str]:
    if 1 < (n := len(dwells.traces)) < FEWEST_CELLS and not are_replicas(dwells.record):
        yield (
            f"{n} cells are too few to measure their spread, so the 95% CIs of the typical cell's "
            "time scales and peak frequency may be too narrow"
        )
