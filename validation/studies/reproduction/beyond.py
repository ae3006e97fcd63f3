"""Beyond the paper: what the peak depends on."""

from __future__ import annotations

from typing import Any

import numpy as np

from renewal import InputError
from simulate import Parameters
from simulate.solvers.prediction.predict import predict_quietly
from validation.report.figures.style import CCW, new_figure
from validation.studies.reproduction.claims import NEW, Claim, Section

_VARIED: dict[str, tuple[str, list[Any]]] = {
    "filament.wells": ("the number of wells", [1, 3, 5, 7, 10, 15, 20]),
    "load.friction": ("the bead's friction", [0.05, 0.1, 0.2, 0.51, 2, 5]),
    "motor.stators": ("the number of evenly spaced stators", [1, 2, 3, 4]),
    "motor.window_shape": ("the reconstructed window shape", ["triangle", "cosine", "box"]),
    "motor.mirror_offset": ("the reconstructed mirror offset", [-0.1, -0.05, 0, 0.05, 0.1]),
}


def dependences(seed: int) -> Section:
    figure, axes = new_figure(2, len(_VARIED), height=4.6, sharey="row")
    claims, notes = [], []
    for number, (key, (name, values)) in enumerate(_VARIED.items()):
        peaks, said = np.full((len(values), 2), np.nan), []
        for index, value in enumerate(values):
            try:
                prediction = predict_quietly(Parameters().with_values({key: value}))
            except InputError as refusal:
                said.append(f"{value}: not computed")
                notes.append(f"For {key} = {value}, {refusal}.")
                continue
            if peak := prediction.exact_peak:
                peaks[index] = peak.frequency_hz, peak.ratio
            found = (
                f"{peak.frequency_hz:.2f} Hz, {peak.ratio:.{2 * (peak.ratio < 100)}f}"
                if peak
                else "no peak"
            )
            said.append(f"{value}: {found}")
        for ax, column in zip(axes[number :: len(_VARIED)], peaks.T, strict=True):
            ax.plot(range(len(values)), column, "o-", color=CCW)
            ax.set_xticks(range(len(values)), map(str, values), rotation=60, fontsize="small")
            ax.set_xlim(-0.5, len(values) - 0.5)
        axes[number + len(_VARIED)].set_xlabel(key)
        claim = f"The peak's frequency and height over S(0), against {name}"
        claims.append(Claim(claim, "; ".join(said), "none", NEW))
    axes[0].set(ylabel="peak frequency, Hz", ylim=(0, None))
    axes[len(_VARIED)].set(ylabel="S(peak) / S(0)", yscale="log")
    figure.align_xlabels()
    caption = (
        "From the exact spectrum of the averaged model, without sampling. It keeps the correlation "
        "between dwell times, which is strong with several stators. A missing point has no peak, "
        "or was not computed. "
    )
    return Section("What the peak depends on", caption + " ".join(notes), figure, claims)
