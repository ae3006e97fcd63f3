"""The angle of a bead from its positions: an ellipse whose centre drifts."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from validation.io.table import Flags, Floats

Points = NDArray[np.complex128]
_TURNS_PER_BLOCK = 4
_SMALLEST_BLOCK = 48
_POINTS_PER_FIT = 128
_MOST_BLOCKS = 2000
_CHUNK, _SAMPLE = 2**16, 2**14
_FAR = 2.5  # radii from the centre; the noise of a ring is under a quarter of one


def find_angle(x: Floats, y: Floats) -> NDArray[np.float32] | None:
    """The wrapped angle in radians, or None if the positions form no ring.

    An ellipse is fitted to each block of a few turns. Blocks in which the bead pauses or is lost
    fit none, so they do not pull the centre, as they would pull a running mean. A position far
    off the ring, such as a tracker's (0, 0) for a bead that it has lost, has the angle NaN.
    """
    size = min(x.size, y.size)

    def points(frames: Any) -> Points:
        z = np.empty(x[frames].shape, complex)
        z.real, z.imag = x[frames], y[frames]
        z[~(np.abs(z.real) + np.abs(z.imag) < 1e100) | (z == mark)] = np.nan
        return z

    x, y = x[:size], y[:size]
    if size < 12:
        return None
    length, mark = min(size, _CHUNK), _lost_mark(x, y)
    firsts = np.linspace(0, size - length, min(size // length, 4)).astype(int)
    period = _frames_per_turn(points(firsts[:, None] + np.arange(length)))
    block = min(size, max(_SMALLEST_BLOCK, round(_TURNS_PER_BLOCK * period)))
    starts = np.linspace(0, size - block, min(2 * size // block - 1, _MOST_BLOCKS)).astype(int)
    # Uneven picks cannot fall in step with the rotation.
    picks = np.sort(np.random.default_rng(0).permutation(block)[:_POINTS_PER_FIT])
    frames = starts[:, None] + picks
    middles, samples = frames.mean(axis=1), points(frames)
    centres, shapes, is_ring = _fit_ellipses(samples)
    if not is_ring.any():
        return None
    # Without the drift within each block, a second fit is sharper.
    drift = np.interp(frames, middles[is_ring], _without_outliers(centres[is_ring]))
    shifts, shapes, still_ring = _fit_ellipses(samples - drift)
    if not still_ring.any():
        return None
    centres = (drift.mean(axis=1) + shifts)[still_ring]
    shape = complex(np.median(shapes[still_ring].real), np.median(shapes[still_ring].imag))
    middles, centres = middles[still_ring], _without_outliers(centres)
    radii = np.abs(_to_circle(samples - np.interp(frames, middles, centres), shape))[still_ring]
    # The ring may widen as the focus drifts, so each block has its own radius.
    radii = np.nanmedian(radii, axis=1) if np.isnan(radii).any() else np.median(radii, axis=1)
    angles = np.empty(size, np.float32)
    for first in range(0, size, _CHUNK):
        stop = min(first + _CHUNK, size)
        frames = np.arange(first, stop)
        centred = points(slice(first, stop)) - np.interp(frames, middles, centres)
        round_ = _to_circle(centred, shape).astype(np.complex64)
        is_off = np.abs(round_) > _FAR * np.interp(frames, middles, radii)
        angles[first:stop] = np.where(is_off, np.nan, np.angle(round_))
    return angles


def _lost_mark(x: Floats, y: Floats) -> complex:
    """The one point, such as (0, 0) or (-1, -1), that a tracker writes when it has lost the bead.

    It is the commonest point, and lies off the ring, perhaps at its centre. NaN if there is none.
    """
    stride = x.size // _SAMPLE + 1
    sample = x[::stride] + 1j * y[::stride]
    sample = sample[np.abs(sample) < 1e100]
    values, counts = np.unique(sample, return_counts=True)
    if counts.max(initial=0) < 2:
        return complex("nan")
    mark = complex(values[np.argmax(counts)])
    others = sample[sample != mark]
    # On a grid of pixels the points of the ring recur too, but they have neighbours.
    is_near = np.abs(others - mark) < 0.5 * others.std() if others.size else np.ones(1, bool)
    return mark if is_near.mean() < 0.02 else complex("nan")


def _frames_per_turn(pieces: Points) -> float:
    """From the strongest line in the spectrum of the positions, above that of their drift."""
    size, counts = pieces.shape[1], np.maximum((~np.isnan(pieces)).sum(axis=1, keepdims=True), 1)
    pieces = np.nan_to_num(pieces - np.nansum(pieces, axis=1, keepdims=True) / counts)
    power = (np.abs(np.fft.fft(pieces * np.hanning(size))) ** 2).sum(axis=0)
    cycles = np.abs(np.fft.fftfreq(size, 1 / size))
    octaves = np.floor(2 * np.log2(np.maximum(cycles, 1))).astype(int)
    # Power times frequency: a drift has its power at the lowest ones. White noise gains in this
    # way, so its floor is taken off first.
    excess = np.where(cycles >= 2, power - 1.5 * np.median(power), 0) * np.sqrt(cycles)
    return float(size / 2 ** ((np.argmax(np.bincount(octaves, excess)) + 0.5) / 2))


def _fit_ellipses(samples: Points) -> tuple[Points, Points, Flags]:
    """For each row: the centre, the shape q of |z|² - Re(q z̄²) = const, and whether it fits."""
    weights = (~np.isnan(samples)).astype(float)
    counts = np.maximum(weights.sum(axis=1, keepdims=True), 1)
    mean = np.nansum(samples, axis=1, keepdims=True) / counts
    z = np.nan_to_num(samples - mean)
    scale = np.sqrt((np.abs(z) ** 2).sum(axis=1, keepdims=True) / counts)
    z /= np.where(scale > 0, scale, 1)
    terms = np.stack([(z * z).real, (z * z).imag, z.real, z.imag, np.ones(z.shape)], axis=-1)
    kept = weights
    for _ in range(3):
        weighted = (terms * kept[..., None]).swapaxes(1, 2)
        normal = weighted @ terms + 1e-9 * np.eye(5)
        a, b, c, d, _ = np.linalg.solve(normal, weighted @ (np.abs(z) ** 2)[..., None])[..., 0].T
        shape, linear = a + 1j * b, (c + 1j * d) / 2
        is_ellipse = np.abs(shape) < 0.95
        shape = np.where(is_ellipse, shape, 0)
        centre = (linear + shape * linear.conj()) / (1 - np.abs(shape) ** 2)
        round_ = _to_circle(z - centre[:, None], shape[:, None])
        radius = np.abs(round_)
        radius /= (radius * kept).sum(axis=1, keepdims=True) / counts + 1e-300
        radius *= kept.sum(axis=1, keepdims=True) / counts
        kept = weights * (np.abs(radius - 1) < 0.7)
    scatter = np.sqrt(((radius - 1) ** 2 * kept).sum(axis=1) / np.maximum(kept.sum(axis=1), 1))
    lopsidedness = np.abs((np.exp(1j * np.angle(round_)) * kept).sum(axis=1)) / counts[:, 0]
    is_full = (kept.sum(axis=1) > 0.9 * counts[:, 0]) & (counts[:, 0] >= 12)
    is_ring = is_ellipse & is_full & (scatter < 0.25) & (lopsidedness < 0.5) & (scale[:, 0] > 0)
    return mean[:, 0] + scale[:, 0] * centre, shape, is_ring


def _to_circle(points: Points, shape: Any) -> Points:
    """Undo the ellipse's stretch without turning it."""
    return points - shape / (1 + np.sqrt(1 - np.abs(shape) ** 2)) * points.conj()


def _without_outliers(centres: Points) -> Points:
    """A running median of three."""
    if centres.size < 3:
        return centres
    triples = np.stack([centres[:-2], centres[1:-1], centres[2:]])
    medians = np.median(triples.real, axis=0) + 1j * np.median(triples.imag, axis=0)
    return np.concatenate((centres[:1], medians, centres[-1:]))
