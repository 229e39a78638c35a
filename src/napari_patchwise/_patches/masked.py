"""The Wiener filter of one Gaussian, for patches that each have a mask of their own."""

import numpy as np

from napari_patchwise._patches.cholesky import factorise, substitute_back
from napari_patchwise._patches.compiling import kernel
from napari_patchwise._patches.simd import LANES, fma, load, splat, store


@kernel
def masked_wiener(
    patches: np.ndarray,
    known: np.ndarray,
    covariance: np.ndarray,
    noise_variance: float,
    distances: np.ndarray,
    block: np.ndarray,
) -> None:
    """Replace each centred patch y, with known pixels o, by C[:, o] (C[o, o] + s² I)⁻¹ y[o].

    `patches`, `known` (non-zero where so) and `covariance` come from `new_matrix`, and `block` from
    `new_block(pixels + 1, pixels)`. `distances` receives y[o]ᵀ (C[o, o] + s² I)⁻¹ y[o].
    """
    pixels, width = covariance.shape
    places = np.empty((LANES, pixels), np.uint32)
    counts = np.empty(LANES, np.int64)
    for first in range(0, len(patches), LANES):
        lanes = min(LANES, len(patches) - first)
        size = 0
        for lane in range(lanes):
            count = 0
            for pixel in range(pixels):
                places[lane, count] = pixel
                count += known[first + lane, pixel] != 0
            counts[lane], size = count, max(size, count)

        # Lanes with fewer known pixels are padded with the identity.
        for i in range(size + 1):
            for j in range(min(i + 1, size)):
                store(block, (i * block.shape[1] + j) * LANES, splat(i == j))
        for lane in range(lanes):
            for i in range(counts[lane]):
                place = places[lane, i]
                for j in range(i + 1):
                    block[i, j, lane] = covariance[place, places[lane, j]]
                block[i, i, lane] += noise_variance
                block[size, i, lane] = patches[first + lane, place]

        factorise(block, size, size + 1)
        for lane in range(lanes):
            distance = np.float32(0)
            for i in range(size):
                distance += block[size, i, lane] ** 2
            distances[first + lane] = distance
        substitute_back(block, size)

        for lane in range(lanes):
            for j in range(0, width, LANES):
                estimate = splat(0.0)
                for i in range(counts[lane]):
                    row = load(covariance, places[lane, i] * width + j)
                    estimate = fma(row, splat(block[size, i, lane]), estimate)
                store(patches, (first + lane) * width + j, estimate)
