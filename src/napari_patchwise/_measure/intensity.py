"""The range of the signal, measured so that neither noise nor hot pixels move it."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

_BLOCK = 6
_MOST_BLOCKS_A_SIDE = 128


@dataclass(frozen=True)
class IntensityRange:
    low: float
    high: float

    @property
    def span(self) -> float:
        return self.high - self.low


def measure_range(planes: Sequence[np.ndarray]) -> IntensityRange:
    """The range of the medians of small blocks of planes or volumes, NaN where missing."""
    planes = [plane for array in planes for plane in array.reshape(-1, *array.shape[-2:])]
    blocks = np.sort(np.concatenate([_blocks_of(plane) for plane in planes]), axis=1)
    counts = np.isfinite(blocks).sum(axis=1)
    if not counts.any():
        blocks = np.concatenate([plane[np.isfinite(plane)] for plane in planes])[None]
        blocks, counts = np.sort(blocks), np.array([blocks.size])
        if blocks.size == 0:
            return IntensityRange(0.0, 1.0)
    # A block with hardly any known pixels could have a hot one as its median.
    full = np.flatnonzero(counts >= min(3, counts.max()))
    medians = blocks[full, counts[full] // 2]
    low, high = float(medians.min()), float(medians.max())

    # Thin lines and small spots on a flat ground leave no trace in the medians.
    values = np.sort(blocks[np.isfinite(blocks)])
    outliers = min(2 + values.size // 2000, (values.size - 1) // 2)
    span = max(high - low, float(values[-1 - outliers] - values[outliers]) / 4)
    return IntensityRange(low, low + (span or float(values[-1] - values[0]) or abs(low) or 1.0))


def _blocks_of(plane: np.ndarray) -> np.ndarray:
    """An even sample of the plane's blocks, one a row."""
    spare = [(0, max(_BLOCK - size, 0)) for size in plane.shape]
    if np.any(spare):
        plane = np.pad(plane, spare, constant_values=np.nan)
    windows = np.lib.stride_tricks.sliding_window_view(plane, (_BLOCK, _BLOCK))
    down, across = (max(_BLOCK, size // _MOST_BLOCKS_A_SIDE) for size in plane.shape)
    return windows[::down, ::across].reshape(-1, _BLOCK**2)
