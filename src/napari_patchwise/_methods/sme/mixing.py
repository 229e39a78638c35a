"""The mixing weights: two ways to minimise the Lagrangian (29)."""

from collections.abc import Generator

import numpy as np

from napari_patchwise._methods.sme.directions import DIRECTIONS, Direction
from napari_patchwise._methods.sme.filters import Filter, flat_offsets
from napari_patchwise._methods.sme.plan import SmeSettings
from napari_patchwise._patches.compiling import kernel
from napari_patchwise._patches.threads import in_order, side_by_side

_BLOCK_REACH = 7
_FLAT = 1e-4
"""A block with less energy is flat: (25) would be a ratio of rounding errors."""


def mixing_weights(
    coefficients: np.ndarray, threshold: float, settings: SmeSettings
) -> Generator[float, None, np.ndarray]:
    """a(direction, row, column), averaged over the shifted grids (18)."""
    penalty, grids = settings.regularity, settings.grids
    bands = coefficients.reshape(-1, *coefficients.shape[-2:])
    power = np.square(bands).sum(axis=0)
    measures = side_by_side(lambda d: _measure_blocks(bands, power, d, penalty), DIRECTIONS)
    energy, rho = (np.stack(arrays) for arrays in zip(*measures, strict=True))
    gain = energy * rho**2  # (26)
    is_candidate = np.zeros(gain.shape, bool)
    inner = (..., *(slice(_BLOCK_REACH, -_BLOCK_REACH),) * 2)
    is_candidate[inner] = gain[inner] > max(threshold, _FLAT)
    blocks, sizes = _flat_blocks(power.shape[1])

    def solve(shift: int) -> tuple[np.ndarray, np.ndarray]:
        on_grid = np.zeros(gain.shape, bool)
        for index, direction in enumerate(DIRECTIONS):
            on_grid[index][direction.grid(shift)] = True
        candidates = _by_falling(gain.ravel(), np.flatnonzero(on_grid & is_candidate))
        kinds, places = np.divmod(candidates, power.size)
        alone = rho.ravel()[candidates]
        if settings.solver == "pursuit":
            return candidates, alone * _pursue(kinds, places, blocks, sizes, power.size)
        energies = energy.ravel()[candidates]
        geometry = kinds, places, blocks, sizes
        return candidates, _descend(*geometry, power.ravel(), energies, alone, settings.iterations)

    amounts = np.zeros(gain.shape, np.float32)
    for done, (candidates, amount) in enumerate(in_order(solve, range(grids)), 1):
        amounts.ravel()[candidates] += amount / grids
        yield done / grids
    for plane, direction in zip(amounts, DIRECTIONS, strict=True):
        plane[...] = Filter.summing(direction.block).adjoint(plane)  # (14)
    return amounts


def _measure_blocks(
    bands: np.ndarray, power: np.ndarray, direction: Direction, penalty: float
) -> tuple[np.ndarray, np.ndarray]:
    """The energy of the block at every place, and the weight (25) that it would have alone."""
    energy = Filter.summing(direction.block)(power)
    regular = sum(np.square(Filter.summing(line)(bands)).sum(axis=0) for line in direction.lines)
    irregularity = np.maximum(energy - regular / direction.length, 0)
    return energy, np.maximum(1 - penalty * irregularity / np.maximum(energy, _FLAT), 0)


def _flat_blocks(columns: int) -> tuple[np.ndarray, np.ndarray]:
    blocks = [flat_offsets(direction.block, columns) for direction in DIRECTIONS]
    sizes = np.array([len(block) for block in blocks])
    return np.stack([np.resize(block, sizes.max()) for block in blocks]), sizes


def _by_falling(gain: np.ndarray, indices: np.ndarray) -> np.ndarray:
    """Positive floats sort as their bits do, and one sort of packed keys beats an argsort."""
    keys = gain[indices].view(np.int32).astype(np.int64) << 32 | indices
    keys.sort()
    return keys[::-1] & 0xFFFFFFFF


@kernel
def _pursue(
    kinds: np.ndarray, places: np.ndarray, blocks: np.ndarray, sizes: np.ndarray, pixels: int
) -> np.ndarray:
    """Orthogonal block matching pursuit (27): take each block that meets none taken before."""
    covered = np.zeros(pixels, np.bool_)
    taken = np.zeros(len(kinds), np.bool_)
    for index in range(len(kinds)):
        kind, place = kinds[index], places[index]
        is_free = True
        for point in range(sizes[kind]):
            if covered[place + blocks[kind, point]]:
                is_free = False
                break
        if is_free:
            taken[index] = True
            for point in range(sizes[kind]):
                covered[place + blocks[kind, point]] = True
    return taken


@kernel
def _descend(
    kinds: np.ndarray,
    places: np.ndarray,
    blocks: np.ndarray,
    sizes: np.ndarray,
    power: np.ndarray,
    energies: np.ndarray,
    alone: np.ndarray,
    sweeps: int,
) -> np.ndarray:
    """Iterative l1: soft-threshold each block's weight in turn, given those of the others."""
    explained = np.zeros(len(power), np.float32)
    amounts = np.zeros(len(kinds), np.float32)
    for _ in range(sweeps):
        for index in range(len(kinds)):
            kind, place = kinds[index], places[index]
            overlap = np.float32(0)
            for point in range(sizes[kind]):
                overlap += explained[place + blocks[kind, point]]
            change = max(alone[index] - overlap / energies[index], -amounts[index])
            if change != 0:
                amounts[index] += change
                for point in range(sizes[kind]):
                    pixel = place + blocks[kind, point]
                    explained[pixel] += change * power[pixel]
    return amounts
