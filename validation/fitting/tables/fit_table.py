"""`fit_spectrum`: a fit to a spectrum that the user computed."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from renewal import InputError, TwoState
from renewal.arguments import Floats, count
from renewal.families.registry import shapes_named
from renewal.families.shapes import Shape
from validation.fitting.bootstrap import Bootstrap, explore
from validation.fitting.identifiability import STATES_MAY_SWAP
from validation.fitting.likelihoods.missed_events import Instrument
from validation.fitting.model_selection import Search
from validation.fitting.optimiser import Solution, climb
from validation.fitting.options import RESAMPLES, Progress, ShapeName, checked_shapes
from validation.fitting.parameters import Bounds, Constraints
from validation.fitting.problem import Problem
from validation.fitting.quantity import NOT_IDENTIFIED, Quantity
from validation.fitting.residuals import Residuals, goodness_p
from validation.fitting.result import Candidate, Fit
from validation.fitting.summary import summarise
from validation.fitting.tables.likelihood import TableObjective
from validation.fitting.tables.power_table import PowerTable, read_table
from validation.fitting.tables.response import Acquisition
from validation.fitting.tables.scale_warnings import scale_warning, variance_ratio

NOISES = {"none": (), "white": ("white",), "pink": ("pink",), "both": ("white", "pink")}
_NOISE_UNITS = {"white": "1/Hz", "pink": ""}
_SIMULATIONS = 199
_COARSE_FRAME = 0.1  # of the mean dwell time
_MISFIT_LEVEL = 0.01


class TableFit(NamedTuple):
    """A fit, with the table's `power` and each fitted part's at the bins' `frequency`.

    The power is per Hz and squared amplitude. `guesses` say what had to be assumed.
    """

    fit: Fit
    frequency: Floats
    power: Floats
    parts: dict[str, Floats]
    guesses: list[str]


def fit_spectrum(
    frequency: ArrayLike,
    power: ArrayLike,
    *,
    convention: str,
    amplitude: float | None = 1.0,
    cw_bias: float | None = None,
    frame_interval: float | None = None,
    noise: str = "auto",
    exposure: float | None = None,
    low_pass: float | str | None = None,
    window: str = "auto",
    shape: ShapeName = "auto",
    symmetric: bool = False,
    fixed: Mapping[str, float] | None = None,
    bounds: Mapping[str, Bounds] | None = None,
    resamples: int = RESAMPLES,
    seed: int = 0,
    progress: Callable[[float], None] | None = None,
) -> Fit:
    """Fit propensities to a table of a power spectral density.

    Noise is fitted beside the switching. Its amplitudes are the parameters `noise.white` and
    `noise.pink`, in units of the squared `amplitude`. The CIs and the test of fit come from the
    scatter of the table.

    Parameters
    ----------
    frequency, power : array_like
        The rows, in the units of `convention`.
    convention : {"one-sided-hz", "two-sided-hz", "two-sided-rad"}
        The first is what `scipy.signal.welch` returns. The last is S(ω) against rad/s.
    amplitude : float or None
        The distance between the signal's two levels: 1 for 0 and 1, 2 for ±1, None if unknown.
    cw_bias : float, optional
        Tells the states apart, which a spectrum cannot.
    frame_interval : float, optional
        In s. Sampling aliases the spectrum. If it is not given, a measured table is also tried as
        ending at half the frame rate.
    noise : {"auto", "none", "white", "pink", "both"}
        A white floor, a 1/f term, or both. "auto" keeps those that lower the BIC.
    exposure : float, optional
        In s, the time over which a camera averages each frame. If it is not given, 0 and the whole
        frame are tried.
    low_pass : float or str, optional
        The half-power frequency in Hz of a filter with one pole, or text such as "20,bessel:8",
        "20,butterworth:4" or "20,gaussian". It filters the noise too.
    window : {"auto", "none", "hann", "hamming", "blackman", "boxcar"}
        The taper of Welch's segments. "auto" takes Hann if neighbouring rows are correlated.
    shape, symmetric, fixed, bounds, resamples, seed, progress
        As in `fit`.

    Returns
    -------
    Fit

    Raises
    ------
    InputError
        If an argument is invalid, or the rows are too few.

    Examples
    --------
    >>> from renewal import Exponential, TwoState
    >>> from validation import fit_spectrum
    >>> frequency = [0.02 * n for n in range(1, 1000)]
    >>> power = TwoState(Exponential(2), Exponential(2)).psd(frequency)
    >>> options = dict(shape="exponential", symmetric=True, resamples=0)
    >>> found = fit_spectrum(frequency, power, convention="one-sided-hz", **options)
    >>> round(found.mean_cw.value, 2)
    0.5
    """
    options = Options(
        shape, symmetric, Constraints(fixed or {}, bounds or {}), noise, cw_bias, resamples, seed
    )
    acquisition = Acquisition(frame_interval, exposure, low_pass, window)
    return fit_table(frequency, power, convention, amplitude, acquisition, options, progress).fit


@dataclass(frozen=True)
class Options:
    """The arguments of `fit_spectrum` that describe the fit and not the table."""

    shape: ShapeName
    symmetric: bool
    constraints: Constraints
    noise: str
    cw_bias: float | None
    resamples: int
    seed: int

    def __post_init__(self) -> None:
        if self.noise not in ("auto", *NOISES):
            raise InputError(f"the noise is {self.noise!r}; choose from auto, {', '.join(NOISES)}")
        if self.cw_bias is not None and (self.symmetric or not 0 < self.cw_bias < 1):
            raise InputError(
                f"the CW bias is {self.cw_bias}; it must lie between 0 and 1, and a symmetric fit "
                "takes none"
            )


def fit_table(
    frequency: ArrayLike,
    power: ArrayLike,
    convention: str,
    amplitude: float | None,
    acquisition: Acquisition,
    options: Options,
    progress: Callable[[float], None] | None,
) -> TableFit:
    shapes = checked_shapes(options.shape, options.symmetric, options.constraints)
    counter, seed = Progress(progress, options.resamples), count("the seed", options.seed)
    table = read_table(frequency, power, convention, amplitude, acquisition)
    objective = _likeliest_sampling(table, options)
    solution, comparison = _solve(objective, shapes, options, counter.searched)
    if options.noise == "auto":
        objective, solution = _with_the_noise_needed(objective, solution)
    counter.search_done()

    model, rng = _model(solution), np.random.default_rng(seed)
    objective.draw(model, max(counter.resamples, _SIMULATIONS), rng)
    best = solution.optima.x[0]
    goodness = goodness_p(Residuals(solution.problem, best, solution.distributions), rng)
    bootstrap = explore(solution, best, counter.resamples, seed, counter.advance)
    warnings = [
        *_about_the_fit(goodness, options),
        *_about_the_scale(objective, solution, shapes, options, frequency, convention),
    ]
    fit = summarise(
        solution,
        bootstrap,
        method="spectrum",
        instrument=Instrument(0.0, objective.acquisition.frame),
        comparison=comparison,
        seed=seed,
    )
    # A table has its own words for that, since it has no dwell times to turn to.
    general = [each for each in fit.warnings if not each.startswith(STATES_MAY_SWAP)]
    parameters = {**fit.parameters, **dict(_noise_parameters(objective, solution, bootstrap))}
    fit = replace(
        fit, parameters=parameters, warnings=(*general, *warnings), own_tests={"goodness": goodness}
    )
    if _is_exposure_guessed(acquisition, objective.acquisition):
        fit = _either_exposure(fit, objective.acquisition)
    level, names = objective.level(model), ("switching", *objective.noise)
    parts = dict(zip(names, objective.parts(model) / level, strict=True))
    guesses = list(_guesses(acquisition, objective.acquisition))
    return TableFit(fit, table.bins.centre, table.power / level, parts, guesses)


def _model(solution: Solution) -> TwoState:
    distributions = solution.distributions
    return TwoState(distributions[0], distributions[-1])


def _search(objective: TableObjective, options: Options, constraints: Constraints) -> Search:
    # Without a bias, CW starts as the shorter state.
    bias = options.cw_bias or 0.4
    shares = {"": 0.5} if options.symmetric else {"cw": bias, "ccw": 1 - bias}
    guesses = {state: objective.table.guesses(share) for state, share in shares.items()}
    samples = {}
    for state, own in guesses.items():
        ages = np.sort(np.concatenate([guess.ages for guess in own]))
        samples[state] = replace(own[0], ages=ages, longest=10 * ages[-1], latest_knot=ages[-1])
    return Search(objective, samples, constraints, guesses)


def _solve(
    objective: TableObjective,
    shapes: Sequence[Shape] | None,
    options: Options,
    tick: Callable[[], None] = lambda: None,
) -> tuple[Solution, tuple[Candidate, ...]]:
    search = _search(objective, options, options.constraints)
    return (search.solve(shapes), ()) if shapes else search.choose(tick)


def _bic(table: PowerTable, solution: Solution, further_parameters: int) -> float:
    events = table.guesses(0.5)[0].events
    return solution.criterion(events) + further_parameters * math.log(events)


def _likeliest_sampling(table: PowerTable, options: Options) -> TableObjective:
    """What the user left unsaid of the frames.

    It shows in the highest rows, where all shapes are alike, so a simple one is enough to judge.
    """
    given, noise = table.acquisition, NOISES.get(options.noise, NOISES["both"])
    candidates = [given]
    if table.frame_rate and not given.frame and (given.exposure or 0) * table.frame_rate < 1.001:
        candidates.append(replace(given, frame=1 / table.frame_rate))
    if table.frame_rate and given.exposure is None and given.low_pass is None:
        candidates.append(replace(candidates[-1], exposure=candidates[-1].frame))
    objectives = [TableObjective(table, each, noise, options.cw_bias) for each in candidates]
    if len(objectives) == 1:
        return objectives[0]
    alike = replace(options, symmetric=True, cw_bias=None)
    scores = []
    for each in objectives:
        search = _search(each.varied(is_absolute=False), alike, Constraints())
        # An exposure differs from none only by a level term, so it must earn its place.
        is_averaged = each.acquisition.exposure != given.exposure
        scores.append(_bic(table, search.solve(shapes_named("gamma")), is_averaged))
    return objectives[int(np.argmin(scores))]


def _with_the_noise_needed(
    objective: TableObjective, solution: Solution
) -> tuple[TableObjective, Solution]:
    """The shape was chosen with both terms free, so that it cannot have been bent to mimic them."""
    space, starts = solution.problem.space, solution.optima.x
    objectives = [objective.varied(noise=terms) for terms in NOISES.values()]
    tried = [(each, climb(Problem([each], space), starts)) for each in objectives]
    return min(tried, key=lambda pair: _bic(objective.table, pair[1], len(pair[0].noise)))


def _noise_parameters(
    objective: TableObjective, solution: Solution, bootstrap: Bootstrap
) -> Iterator[tuple[str, Quantity]]:
    space = solution.problem.space
    pairs = zip(space.slots, space.unpack(bootstrap.x), strict=True)
    cumulatives = [slot.shape.cumulative(values, objective.nodes) for slot, values in pairs]
    amplitudes = objective.amplitudes_of(cumulatives, bootstrap.resamples)
    for name, rows in zip(objective.noise, amplitudes.T[1:] / amplitudes[:, 0], strict=True):
        low, high = map(float, bootstrap.interval(rows)) if bootstrap.resamples else (0, 0)
        ci = (low, high) if bootstrap.resamples else None
        status = "free" if rows[0] else "at bound"
        yield f"noise.{name}", Quantity(float(rows[0]), ci, _NOISE_UNITS[name], status)


def _is_exposure_guessed(given: Acquisition, used: Acquisition) -> bool:
    return bool(used.frame) and given.exposure is None and given.low_pass is None


def _either_exposure(fit: Fit, used: Acquisition) -> Fit:
    """A mean over the frame Δ lowers the aliased tail by 2Δ²/3T, as a lower white floor would."""
    assert used.frame
    means = fit.mean_cw.value, fit.mean_ccw.value
    if (floor := fit.parameters.get("noise.white")) and floor.ci:
        shift = 2 * used.frame**2 / (3 * sum(means))
        low, high = floor.ci
        if shift > (high - low) / 2:
            ci = (max(low - shift, 0), high) if used.exposure else (low, high + shift)
            floor = replace(floor, ci=ci, status=NOT_IDENTIFIED)
            fit = replace(fit, parameters={**fit.parameters, "noise.white": floor})
    if used.frame > _COARSE_FRAME * min(means):
        warning = (
            f"a mean dwell time lasts only {min(means) / used.frame:.2g} frames, so the fit "
            "depends on whether a frame is a snapshot or a mean, which the table hardly shows. "
            "Give --exposure: 0, or the time in s"
        )
        fit = replace(fit, warnings=(*fit.warnings, warning))
    return fit


def _guesses(given: Acquisition, used: Acquisition) -> Iterator[str]:
    if given.window == "auto" and used.window != "none":
        yield "Neighbouring rows are correlated, as under Welch's Hann window (--window)."
    if used.frame and not given.frame:
        yield f"The table is aliased, as if sampled at {1 / used.frame:.4g} frames/s (--fps)."
    if _is_exposure_guessed(given, used):
        kind = "the mean over its whole frame" if used.exposure else "a snapshot"
        yield f"Each sample is {kind} (--exposure)."


def _about_the_fit(goodness: float | None, options: Options) -> Iterator[str]:
    if not options.symmetric and options.cw_bias is None:
        yield (
            f"{STATES_MAY_SWAP}, and so the CW bias may as well be 1 less its value: a spectrum "
            "cannot tell, and fixes each mean poorly. Give the CW bias, or make the fit symmetric"
        )
    if goodness is not None and goodness <= _MISFIT_LEVEL:
        yield (
            "the fit departs from the table by more than the table's scatter, so the CIs are too "
            "narrow; check the convention, the amplitude, the filters and the noise, or try "
            "another shape"
        )


def _about_the_scale(
    objective: TableObjective,
    solution: Solution,
    shapes: Sequence[Shape] | None,
    options: Options,
    frequency: ArrayLike,
    convention: str,
) -> Iterator[str]:
    """A table that is too high or too low by a factor can still be fitted, with wrong means."""
    table = objective.table
    if convention.startswith("one-sided") and np.min(np.asarray(frequency, dtype=float)) < 0:
        yield (
            "the table has negative frequencies, so it is probably two-sided and its power too "
            "low by a factor of 2; check the convention"
        )
    if not table.is_absolute:
        return
    bias = 0.5 if options.symmetric else options.cw_bias
    if abs(math.log(variance_ratio(objective, _model(solution), bias))) < 0.15:
        return
    free = objective.varied(is_absolute=False, noise=NOISES.get(options.noise, NOISES["both"]))
    rescaled = _solve(free, shapes, options)[0]
    if options.noise == "auto":
        free, rescaled = _with_the_noise_needed(free, rescaled)
    gain = _bic(table, solution, len(objective.noise)) - _bic(table, rescaled, len(free.noise) + 1)
    if warning := scale_warning(free, _model(rescaled), bias, fits_better=gain > 0):
        yield warning
