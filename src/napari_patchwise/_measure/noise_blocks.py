"""A sample of an image's 8x8 blocks, each split into a smooth part and a fine part.

For noise alone the two parts are independent. Blocks can therefore be chosen for the calm of
their smooth part without biasing what their fine part says of the noise.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import fft

SIDE = 8
DCT = fft.dct(np.eye(SIDE), axis=0, norm="ortho")
FREQUENCY = np.add.outer(np.arange(SIDE), np.arange(SIDE)).ravel()
"""The sum of the two indices of each coefficient, in the order of `Blocks.spectra`."""

_BASIS = np.kron(DCT, DCT)
_FINE = FREQUENCY >= SIDE
_COARSE = (FREQUENCY > 0) & ~_FINE
_FINEST = FREQUENCY >= 12
_MOST_BLOCKS = 10_000
_MOST_GAPPY_BLOCKS = 2_500
_SPIKE = 8  # the largest deviation in a block over the mean one; Gaussian noise stays under 6


@dataclass(frozen=True, eq=False)
class Blocks:
    """One entry a block.

    Attributes
    ----------
    level
        The mean.
    coarse, fine
        The mean energy of a coefficient of the smooth part, and of the fine part. Both are the
        variance where there is only white noise.
    finest
        The same for the very highest frequencies, which are fewer but hold less texture.
    at_top, at_bottom
        The share of pixels at the highest and lowest value of the image, which may be clipped.
    spectra
        The squares of the 64 DCT coefficients. None if missing pixels leave too few whole blocks.
    worth
        How many independent measurements of the variance one block adds, given their overlap.
    flat_share
        The share of the image that was left out for being flat.
    """

    level: np.ndarray
    coarse: np.ndarray
    fine: np.ndarray
    finest: np.ndarray
    at_top: np.ndarray
    at_bottom: np.ndarray
    spectra: np.ndarray | None
    worth: float
    flat_share: float = 0.0

    def only(self, chosen: np.ndarray) -> "Blocks":
        arrays = {k: v[chosen] for k, v in vars(self).items() if isinstance(v, np.ndarray)}
        return replace(self, **arrays)


def sample_pixels(planes: Sequence[np.ndarray]) -> tuple[np.ndarray, float]:
    """Evenly spread blocks as (64, blocks), and the share of a block that no other covers."""
    places = sum(max(p.shape[0] - SIDE + 1, 1) * max(p.shape[1] - SIDE + 1, 1) for p in planes)
    stride = max(math.ceil(math.sqrt(places / _MOST_BLOCKS)), 2 if places > 100 else 1)
    stride += stride % SIDE == 0  # out of step with the blocks of a JPEG
    samples = []
    for plane in planes:
        spare = [(0, max(SIDE - size, 0)) for size in plane.shape]
        if np.any(spare):
            plane = np.pad(plane.astype(np.float64), spare, constant_values=np.nan)
        windows = np.lib.stride_tricks.sliding_window_view(plane, (SIDE, SIDE))[::stride, ::stride]
        samples.append(np.moveaxis(windows, (2, 3), (0, 1)).reshape(SIDE**2, -1))
    pixels = np.concatenate(samples, axis=1, dtype=np.float64)
    pixels[np.isinf(pixels)] = np.nan
    return pixels, min(stride / SIDE, 1) ** 2


def measure_blocks(pixels: np.ndarray, fresh_share: float) -> Blocks | None:
    """The blocks of `sample_pixels` that can tell of the noise, or None if there are none."""
    counts = SIDE**2 - np.isnan(pixels).sum(axis=0)
    usable, whole = counts >= max(6, counts.max() / 3), counts == SIDE**2
    if not usable.any():
        return None
    has_gaps = whole.sum() < usable.sum() / 4
    if has_gaps:
        step = math.ceil(usable.sum() / _MOST_GAPPY_BLOCKS)
        pixels, fresh_share = pixels[:, usable][:, ::step], min(fresh_share * step, 1)
    elif not whole.all():
        pixels = pixels[:, whole]

    known = ~np.isnan(pixels)
    counts = known.sum(axis=0)
    level = pixels.sum(axis=0, where=known) / counts
    deviations = np.subtract(pixels, level, out=np.zeros_like(pixels), where=known)
    if has_gaps:
        spectra, (coarse, fine, freedom) = None, _fit_smooth_part(deviations, known)
        finest = fine
    else:
        spectra = np.square(deviations.T @ _BASIS.T)
        coarse, fine, finest = (spectra @ (band / band.sum()) for band in (_COARSE, _FINE, _FINEST))
        freedom = float(_FINE.sum())
    highest, lowest = np.fmax.reduce(pixels), np.fmin.reduce(pixels)
    at_top, at_bottom = ((pixels == end).sum(0) / counts for end in (highest.max(), lowest.min()))
    blocks = Blocks(level, coarse, fine, finest, at_top, at_bottom, spectra, freedom * fresh_share)

    varies = highest > lowest
    partly_flat = varies & _has_a_flat_line(pixels)
    if partly_flat.mean() > 0.25 and _is_white(blocks.only(partly_flat)):
        return blocks.only(varies)  # so few photons that most pixels have none
    spiked = np.maximum(highest - level, level - lowest) * counts > _SPIKE * abs(deviations).sum(0)
    kept = varies & ~partly_flat & ~spiked
    flat_share = float(np.mean(partly_flat | ~varies))
    return replace(blocks.only(kept), flat_share=flat_share) if kept.any() else None


def _fit_smooth_part(
    deviations: np.ndarray, known: np.ndarray
) -> tuple[np.ndarray, np.ndarray, float]:
    """Least squares on the known pixels, with up to half as many atoms as there are of those."""
    counts = known.sum(axis=0)
    orders = [n for n in range(2, 6) if (n + 1) * (n + 2) <= counts.mean() + 1]
    atoms = _BASIS[max(orders, default=1) >= FREQUENCY]
    size, ridge = len(atoms), 1e-7  # a thin image does not determine every atom
    products = (atoms[:, None] * atoms).reshape(size * size, -1)
    inverse = np.linalg.inv((known.T @ products.T).reshape(-1, size, size) + ridge * np.eye(size))
    rank = np.rint(size - ridge * np.trace(inverse, axis1=1, axis2=2))
    weights = np.einsum("bij,jb->ib", inverse, atoms @ deviations)
    smooth = known * (atoms.T @ weights)
    freedom = np.maximum(counts - rank, 1)
    coarse = np.square(smooth).sum(axis=0) / np.maximum(rank - 1, 1)
    return coarse, np.square(deviations - smooth).sum(axis=0) / freedom, float(freedom.mean())


def _has_a_flat_line(pixels: np.ndarray) -> np.ndarray:
    squares = pixels.reshape(SIDE, SIDE, -1)
    known = ~np.isnan(squares)
    lines = [
        (np.fmax.reduce(squares, axis) == np.fmin.reduce(squares, axis)) & (known.sum(axis) >= 5)
        for axis in (0, 1)
    ]
    return np.any(np.concatenate(lines), axis=0)


def _is_white(blocks: Blocks) -> bool:
    return bool(np.mean(blocks.coarse < 1.5 * blocks.fine) > 0.6)
