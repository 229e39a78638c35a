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
    counts = _sum_blocks(known.astype(np.uint8))
    coarse = fill_smoothly(_sum_blocks(filled) / np.maximum(counts, 1), counts > 0)
    where = channel, row, column = np.unravel_index(np.flatnonzero(~known), known.shape)
    filled[where] = coarse[channel, row // 2, column // 2]
    if len(row) > known.size // 8:
        for _ in range(_SWEEPS):
            filled = np.where(known, planes, ndimage.correlate(filled, _NEIGHBOURS))
        return filled
    # The same sweeps, in a time that follows the number of missing pixels.
    down, across = np.mgrid[-1:2, -1:2].reshape(2, 9, 1)
    around = channel, np.clip(row + down, 0, rows - 1), np.clip(column + across, 0, columns - 1)
    for _ in range(_SWEEPS):
        filled[where] = _NEIGHBOURS.ravel() @ filled[around]
    return filled


def _sum_blocks(planes: np.ndarray) -> np.ndarray:
    spare = (0, 0), (0, planes.shape[1] % 2), (0, planes.shape[2] % 2)
    even = np.pad(planes, spare) if np.any(spare) else planes
    return even[:, ::2, ::2] + even[:, 1::2, ::2] + even[:, ::2, 1::2] + even[:, 1::2, 1::2]
