"""Hot pixels, which are set aside so that they disturb nothing around them."""

import numpy as np

from napari_patchwise._measure.intensity import IntensityRange

_SPANS_OUTSIDE = 4
_RING = np.array([(r, c) for r in (-1, 0, 1) for c in (-1, 0, 1) if r or c])


def find_spikes(
    planes: np.ndarray, intensity: IntensityRange
) -> tuple[tuple[np.ndarray, ...], np.ndarray]:
    """Where (channels, *space) has lone pixels far outside its range, and by how much each
    exceeds its neighbours. A bright spot wider than a pixel is signal, and is left alone."""
    shape, planes = planes.shape, planes.reshape(-1, *planes.shape[-2:])
    reach = _SPANS_OUTSIDE * intensity.span
    outside = (planes > intensity.high + reach) | (planes < intensity.low - reach)
    channel, row, column = np.unravel_index(np.flatnonzero(outside), planes.shape)
    rows = np.clip(row[:, None] + _RING[:, 0], 0, planes.shape[1] - 1)
    columns = np.clip(column[:, None] + _RING[:, 1], 0, planes.shape[2] - 1)
    around = planes[channel[:, None], rows, columns]
    itself = (rows == row[:, None]) & (columns == column[:, None])
    ring = np.ma.masked_array(around, itself | np.isnan(around))
    ground = np.ma.filled(np.ma.median(ring, axis=1), intensity.low)
    excess = planes[channel, row, column] - ground
    lone = np.abs(excess) > 10 * np.abs(ground - intensity.low)
    return (*np.unravel_index(channel[lone], shape[:-2]), row[lone], column[lone]), excess[lone]
