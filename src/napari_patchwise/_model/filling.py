"""A smooth first guess for missing pixels."""

import numpy as np
from scipy import ndimage

# A neighbour's weight, by the number of axes along which it is off: 0 is the pixel itself.
_WEIGHTS = np.array([0, 4, 1, 0])
_SWEEPS = 6


def fill_smoothly(planes: np.ndarray, known: np.ndarray) -> np.ndarray:
    """Fill (channels, *space) with a nearly harmonic surface, from coarse to fine."""
    if known.all():
        return planes
    filled = np.where(known, planes, 0)
    space = planes.shape[1:]
    if max(space) == 1:
        return filled
    counts = _sum_blocks(known.astype(np.uint8))
    coarse = fill_smoothly(_sum_blocks(filled) / np.maximum(counts, 1), counts > 0)
    where = channel, *places = np.unravel_index(np.flatnonzero(~known), known.shape)
    filled[where] = coarse[channel, *(place // 2 for place in places)]
    offsets = np.indices((3,) * len(space)) - 1
    weights = _WEIGHTS[abs(offsets).sum(axis=0)]
    weights = weights / weights.sum()
    if len(channel) > known.size // (weights.size - 1):
        for _ in range(_SWEEPS):
            filled = np.where(known, planes, ndimage.correlate(filled, weights[None]))
        return filled
    # The same sweeps, in a time that follows the number of missing pixels.
    around = [
        np.clip(place + offset.reshape(-1, 1), 0, size - 1)
        for place, offset, size in zip(places, offsets, space, strict=True)
    ]
    for _ in range(_SWEEPS):
        filled[where] = weights.ravel() @ filled[channel, *around]
    return filled


def _sum_blocks(planes: np.ndarray) -> np.ndarray:
    spare = [(0, 0), *((0, size % 2) for size in planes.shape[1:])]
    even = np.pad(planes, spare) if np.any(spare) else planes
    corners = np.ndindex((2,) * (planes.ndim - 1))
    first, *others = (even[:, *(slice(at, None, 2) for at in corner[::-1])] for corner in corners)
    return sum(others, first)
