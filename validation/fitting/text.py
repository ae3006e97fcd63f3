"""A fit in words, with every value rounded to its error."""

from __future__ import annotations

import math

from validation.fitting.result import Fit, Quantity


def format_quantity(quantity: Quantity) -> str:
    """Such as "0.566 s (0.561 to 0.571)"."""
    unit = f" {quantity.unit}" if quantity.unit else ""
    if quantity.ci is None or quantity.ci[0] == quantity.ci[1]:
        text = f"{quantity.value:.4g}{unit}"
    else:
        error = (quantity.ci[1] - quantity.ci[0]) / 2
        value, low, high = (_rounded(x, error) for x in (quantity.value, *quantity.ci))
        text = f"{value}{unit} ({low} to {high})"
    return text if quantity.status == "free" else f"{text}, {quantity.status}"


def _rounded(value: float, error: float) -> str:
    """To the error's first digit, or second if it begins with 1 or 2; two digits at least."""
    if value == 0:
        return "0"
    size = math.floor(math.log10(abs(value)))
    last = max(min(math.floor(math.log10(error / 3)), size - 1), size - 9)
    if -5 < size < 6:
        return f"{round(value, -last):.{max(-last, 0)}f}"
    return f"{value:.{size - last}e}"


def format_fit(fit: Fit) -> str:
    lines = [] if fit.converged else ["THE FIT DID NOT CONVERGE. Do not rely on these values."]
    target = "intervals" if fit.method == "dwells" else "spectrum"
    lines.append(
        f"Shape {fit.shape}{', symmetric,' if fit.symmetric else ''} fitted to the {target}"
    )
    if not fit.symmetric and fit.labels != ("CW", "CCW"):
        lines[-1] += f" (cw is {fit.labels[0]}, ccw is {fit.labels[1]})"
    if fit.resamples:
        lines.append(
            f"In brackets: 95% intervals, from {fit.resamples} resamples of {fit.resampled}"
        )
    rows: dict[str, object] = dict(fit.parameters)
    if fit.symmetric:
        rows["mean interval"] = fit.mean_cw
    else:
        cw, ccw = fit.labels
        rows |= {f"mean {cw} interval": fit.mean_cw, f"mean {ccw} interval": fit.mean_ccw}
        rows[f"{cw} bias"] = fit.cw_bias
    rows["peak"] = fit.peak_hz or "none"
    if fit.peak_ratio:
        rows["peak over S(0)"] = fit.peak_ratio
    if fit.missed_share:
        rows["switches missed"] = f"about {100 * fit.missed_share:.2g}%, allowed for"
    width = max(map(len, rows))
    lines += [f"  {name:<{width}}  {value}" for name, value in rows.items()]
    if fit.comparison:
        width = max(len(row.shape) for row in fit.comparison)
        lines.append("Shapes compared (the least BIC wins)")
        lines.append(f"  {'shape':<{width}}  parameters  Δ log-likelihood       ΔBIC")
        for row in fit.comparison:
            note = "  chosen" * (row.shape == fit.shape) + "  not converged" * (not row.converged)
            note += "  passed over: rests on unseen switches" * row.extrapolates
            numbers = f"{row.parameters:>10}  {row.log_likelihood:>16.1f}  {row.bic:>9.1f}"
            lines.append(f"  {row.shape:<{width}}  {numbers}{note}")
    return "\n".join(lines + [f"Warning: {warning}" for warning in fit.warnings])
