"""A smooth first guess for missing pixels."""

import numpy as np
from scipy import ndimage

_NEIGHBOURS = np.array([[[1, 4, 1], [4, 0, 4], [1, 4, 1]]]) / 20
_SWEEPS = 6


def fill_smoothly(planes: np.ndarray, known: np.ndarray) -> np.ndarray:
    """Fill (channels, rows, columns) with a nearly harmonic surface, from coarse to fine."""
    if known.all():
        return planes
    filled = np.where(known, planes, 0)
    rows, columns = planes.shape[1:]
    if rows == columns == 1:
        return filled
    counts = _sum_blocks(known.astype(planes.dtype))
    coarse = fill_smoothly(_sum_blocks(filled) / np.maximum(counts, 1), counts > 0)
    filled = np.where(known, planes, coarse.repeat(2, 1).repeat(2, 2)[:, :rows, :columns])
    for _ in range(_SWEEPS):
        filled = np.where(known, planes, ndimage.correlate(filled, _NEIGHBOURS))
    return filled


def _sum_blocks(planes: np.ndarray) -> np.ndarray:
    even = np.pad(planes, ((0, 0), (0, planes.shape[1] % 2), (0, planes.shape[2] % 2)))
    return even[:, ::2, ::2] + even[:, 1::2, ::2] + even[:, ::2, 1::2] + even[:, 1::2, 1::2]
