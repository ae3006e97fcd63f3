"""The ages at which a fit evaluates a survival function, and integrals of it over them."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import logit, spherical_jn

from renewal.arguments import Complexes, Floats

_RATIO = 1.35
_FAR_RATIO = 2.0
_NEAR, _FAR = 30, 3e4


@dataclass(frozen=True, eq=False)
class AgeGrid:
    """Panels from age 0 to far beyond the data. A function is a parabola on each.

    With a `frame`, the edges lie halfway between whole frames and integrals are sums over frames.
    """

    edges: Floats
    frame: float | None = None
    # On this many panels, the first ones, a function keeps its value at the middle instead.
    steps: int = 0

    @classmethod
    def around(
        cls,
        ended: Floats,
        start: float = 0.0,
        longest: float = 0.0,
        frame: float | None = None,
        firsts: Sequence[float] = (),
    ) -> AgeGrid:
        """Fine where the sorted dwell times `ended` are dense. `start` becomes an edge.

        So do the ages just after `firsts`, the shortest dwell time of each state: a fit must
        then begin before them, and cannot call a dwell time that was seen impossible.
        """
        edges = np.append(
            _spread(ended, max(longest, ended[-1]), start), np.multiply(firsts, 1 + 1e-5)
        )
        edges = _between_ties(edges, ended)
        if frame:
            edges = (np.floor(edges / frame + 1e-9) + 0.5) * frame
            edges = np.append(edges, frame / 2)
        edges = np.unique(np.append(edges, [0.0, start]))
        distinct = np.diff(edges, prepend=-1) > 1e-9 * edges
        edges = edges[distinct & ((edges == 0) | (edges >= start * (1 - 1e-9)))]
        return cls(edges, frame)

    @cached_property
    def nodes(self) -> Floats:
        """The edges, followed by the middles of the panels."""
        return np.concatenate((self.edges, (self.edges[1:] + self.edges[:-1]) / 2))

    @cached_property
    def _weights(self) -> tuple[Floats, Floats]:
        """Simpson's rule, or its sum over frames: for each panel's ends, and for its middle."""
        width = np.diff(self.edges)
        frames = np.maximum(width / self.frame, 1) if self.frame else np.inf
        ends = width * (1 / 6 + 1 / (3 * frames**2))
        return ends, width - 2 * ends

    def integral_from_edges(self, survival: Floats) -> Floats:
        """∫ survival from each edge but the last to ∞, for rows of values at the nodes."""
        n, (ends, middles) = self.edges.size, self._weights
        areas = ends * (survival[:, : n - 1] + survival[:, 1:n]) + middles * survival[:, n:]
        areas[:, -1] += self.area_beyond(survival)
        areas = np.cumsum(areas[:, ::-1], axis=1)[:, ::-1]
        if self.frame:
            areas[:, 1:] += self.frame / 2 * survival[:, 1 : n - 1]
        return areas

    def area_beyond(self, survival: Floats) -> Floats:
        """∫ survival from the last edge on. Only a power law has any left there."""
        n = self.edges.size
        before, last = survival[:, n - 2] + 1e-300, survival[:, n - 1] + 1e-300
        exponent = np.log(before / last) / math.log(self.edges[-1] / self.edges[-2])
        return last * self.edges[-1] / np.maximum(exponent - 1, 0.005)

    def fourier_weights(self, omega: Floats) -> Complexes:
        """W such that survival @ W is R(iω), exactly for the parabolas (Filon's method)."""
        n, half = self.edges.size, np.diff(self.edges)[:, None] / 2
        angle = half * omega
        j0, j1, j2 = (spherical_jn(order, np.abs(angle)) for order in range(3))
        phase = half * np.exp(-1j * self.nodes[n:, None] * omega)
        even, odd = (j0 - 2 * j2) / 3, 1j * np.sign(angle) * j1
        middle = 4 / 3 * (j0 + j2)
        even[: self.steps], odd[: self.steps], middle[: self.steps] = 0, 0, 2 * j0[: self.steps]
        weights = np.zeros((2 * n - 1, omega.size), dtype=complex)
        weights[: n - 1] = phase * (even + odd)
        weights[1:n] += phase * (even - odd)
        weights[n:] = phase * middle
        return weights


def _spread(ended: Floats, longest: float, start: float) -> Floats:
    """Edges that are even in a blend of the rank, its log-odds and the logarithm of the age."""
    n = ended.size
    tail = np.geomspace(max(0.5 / n, 1e-5), 0.03, 6)[:-1]
    level = np.unique(np.concatenate((tail, np.linspace(0.03, 0.97, 48), 1 - tail)))
    anchors = np.log(np.interp(level * n, np.arange(n) + 0.5, ended))
    anchors += 1e-6 * np.arange(anchors.size)
    position = min(3 * n**0.38, 200) * level + 1.5 * logit(level) + anchors / math.log(_RATIO)
    even = np.linspace(position[0], position[-1], math.ceil(position[-1] - position[0]) + 1)
    inner = np.interp(even, position, anchors)
    lowest = math.log(start or ended[n // 2] / 30)
    edges = np.exp(
        np.concatenate(
            (
                inner[0] - _widening(inner[1] - inner[0], inner[0] - lowest)[::-1],
                inner,
                inner[-1] + _widening(inner[-1] - inner[-2], math.log(_NEAR * longest) - inner[-1]),
            )
        )
    )
    far = edges[-1] * _FAR_RATIO ** np.arange(1, math.log(_FAR / _NEAR, _FAR_RATIO) + 1)
    # The first edge would fall on a dwell time, where rounding would decide its bin.
    return np.append(edges, far) * (1 + 1e-5)


def _widening(step: float, reach: float) -> Floats:
    steps: list[float] = []
    while sum(steps) < reach:
        step = min(1.5 * step, math.log(_RATIO))
        steps.append(step)
    return np.cumsum(steps)


def _between_ties(edges: Floats, ended: Floats) -> Floats:
    """Rounded durations stand for a range of ages, which no edge should cut."""
    distinct = ended[np.append(True, np.diff(ended) > 1e-9 * ended[1:])]
    if not 1 < distinct.size < ended.size / 2:
        return edges
    gaps = np.diff(distinct)
    walls = np.concatenate(([distinct[0] - gaps[0] / 2], distinct[:-1] + gaps / 2))
    walls = np.append(walls, distinct[-1] + gaps[-1] / 2)
    inside = (edges > walls[0]) & (edges < walls[-1])
    edges = np.where(inside, walls[np.searchsorted(distinct, edges)], edges)
    return np.unique(edges[edges > 0])
