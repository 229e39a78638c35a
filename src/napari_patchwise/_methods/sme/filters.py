"""Small filters with few taps, of which the whole method is made."""

from dataclasses import dataclass

import numpy as np

from napari_patchwise._patches.compiling import kernel
from napari_patchwise._patches.simd import LANES, fma, load, load_splat, store


@dataclass(frozen=True, eq=False)
class Filter:
    """result[p] = sum of weights[i] * planes[p + offsets[i]], with offsets in (down, right)."""

    offsets: np.ndarray
    weights: np.ndarray

    @classmethod
    def summing(cls, offsets: np.ndarray) -> "Filter":
        return cls(offsets, np.ones(len(offsets)))

    @property
    def adjoint(self) -> "Filter":
        return Filter(-self.offsets, self.weights)

    def __call__(self, planes: np.ndarray) -> np.ndarray:
        """Within the filter's reach of a plane's frame the result means nothing: pad first."""
        result = np.zeros(planes.shape, np.float32)
        self.add_to(result, planes)
        return result

    def add_to(self, result: np.ndarray, planes: np.ndarray) -> None:
        _add_filtered(
            np.ascontiguousarray(planes, np.float32).reshape(-1),
            flat_offsets(self.offsets, planes.shape[-1]),
            self.weights.astype(np.float32),
            result.reshape(-1),
        )


def flat_offsets(offsets: np.ndarray, columns: int) -> np.ndarray:
    return (offsets[:, 0] * columns + offsets[:, 1]).astype(np.int64)


@kernel
def _add_filtered(
    source: np.ndarray, offsets: np.ndarray, weights: np.ndarray, result: np.ndarray
) -> None:
    first, last = 0, len(source)
    for offset in offsets:
        first, last = max(first, -offset), min(last, len(source) - offset)
    paired = first + max(last - first, 0) // (2 * LANES) * 2 * LANES
    for place in range(first, paired, 2 * LANES):
        low, high = load(result, place), load(result, place + LANES)
        for tap in range(len(offsets)):
            weight = load_splat(weights, tap)
            low = fma(weight, load(source, place + offsets[tap]), low)
            high = fma(weight, load(source, place + offsets[tap] + LANES), high)
        store(result, place, low)
        store(result, place + LANES, high)
    for place in range(paired, last):
        for tap in range(len(offsets)):
            result[place] += weights[tap] * source[place + offsets[tap]]
