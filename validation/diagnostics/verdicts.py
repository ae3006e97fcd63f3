"""`Checks`: p-values, and what each means in plain words."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, fields
from typing import Any

from renewal import InputError
from validation.fitting.quantity import LEVEL
from validation.formatting import p_value

__all__ = ["LEVEL", "Checks", "Verdict"]

FORMAT = 1


@dataclass(frozen=True)
class Verdict:
    """The `answer` at the 5% level. `p` is None where there was nothing to test, or too little."""

    name: str
    question: str
    answer: str
    p: float | None

    def __str__(self) -> str:
        if self.p is None:
            return f"{self.question} {self.answer}"
        size = p_value(self.p, equals="= ")
        return f"{self.question} {self.answer} (p {size})"


@dataclass(frozen=True)
class Checks:
    """The result of `check`. Printing it gives the verdicts.

    Each p-value is small where the data speak against a hypothesis, and None where there was
    nothing to test, or too little.

    Attributes
    ----------
    goodness_p : float or None
        That the fit describes the data.
    renewal_p : float or None
        That the dwell times are independent.
    poisson_p : float or None
        That the propensities are constant.
    peak_p : float or None
        That the spectrum is largest at 0 Hz.
    drift_p : float or None
        That nothing drifts.
    cells_p : float or None
        That all cells are alike.
    verdicts : tuple
        For each test its `name`, `question`, `answer` at the 5% level, and `p`.
    equilibrium_p : float or None
        That a switch at equilibrium could give these dwell times.
    local_peak_p : float or None
        That the spectrum nowhere rises by more than a ripple.
    slow_power_p : float or None
        That the record has no more power at low frequencies than the fit.

    Examples
    --------
    >>> from renewal import Gamma, TwoState
    >>> from validation import Checks, check, fit
    >>> record = TwoState(Gamma(4, 8), Gamma(4, 8)).sample(400, rng=1)
    >>> checks = check(record, fit(record, shape="gamma", resamples=0))
    >>> checks.verdicts[2].question
    'Would constant propensities do?'
    >>> Checks.from_dict(checks.to_dict()) == checks
    True
    """

    goodness_p: float | None
    renewal_p: float | None
    poisson_p: float | None
    peak_p: float | None
    drift_p: float | None
    cells_p: float | None
    verdicts: tuple[Verdict, ...]
    equilibrium_p: float | None = None
    local_peak_p: float | None = None
    slow_power_p: float | None = None

    @classmethod
    def _of(cls, verdicts: Sequence[Verdict]) -> Checks:
        p: dict[str, Any] = {f"{verdict.name}_p": verdict.p for verdict in verdicts}
        names = [each.name for each in fields(cls) if each.name != "verdicts"]
        return cls(**{name: p.get(name) for name in names}, verdicts=tuple(verdicts))

    def to_dict(self) -> dict[str, Any]:
        """Give plain values for strict JSON.

        Returns
        -------
        dict
            What `from_dict` restores. Its key `format` is the version of the layout.
        """
        p = {f"{each.name}_p": each.p for each in self.verdicts if each.name != "converged"}
        own = {name: value for name, value in vars(self).items() if name != "verdicts"}
        return {"format": FORMAT, **p, **own, "verdicts": [asdict(v) for v in self.verdicts]}

    @classmethod
    def from_dict(cls, stored: Mapping[str, Any]) -> Checks:
        """Restore the checks.

        Parameters
        ----------
        stored : mapping
            What `to_dict` returned, in this release or an earlier one.

        Returns
        -------
        Checks

        Raises
        ------
        InputError
            If it is damaged, or of a later format.
        """
        try:
            if stored["format"] == FORMAT:
                return cls._of([Verdict(**each) for each in stored["verdicts"]])
        except (KeyError, TypeError):
            pass
        raise InputError(
            f"the stored checks are damaged or not of format {FORMAT}; give the result of "
            "`Checks.to_dict()`, or run the checks again"
        )

    def __str__(self) -> str:
        return "\n".join(map(str, self.verdicts))
