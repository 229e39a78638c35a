"""Shrinking groups in a fixed basis, two groups at a time, one in each half of the vectors.

A *block* is (patches, 8 x LANES): for each place in the groups, a pair as in `shuffles`.
"""

import numpy as np

from napari_patchwise._methods.lowrank.quick.matching import SIDE, patch_sums
from napari_patchwise._methods.lowrank.quick.transforms import (
    Eight,
    butterfly,
    cosine,
    haar,
    inlined,
    inverse_cosine,
    inverse_haar,
)
from napari_patchwise._patches.compiling import kernel
from napari_patchwise._patches.matrices import new_matrix
from napari_patchwise._patches.shuffles import (
    HALF,
    add_halves,
    half_totals,
    load_halves,
    transposed,
)
from napari_patchwise._patches.simd import (
    LANES,
    fma,
    load,
    load_splat,
    maximum,
    splat,
    store,
    where_less,
)

GROUP = 16

_PAIR = SIDE * LANES
# Counted with the noise that a group lets through, so that no flat group outweighs all others.
_LEAST_NOISE = 2.0


@kernel
def shrink_groups(
    noisy: np.ndarray,
    pilot: np.ndarray,
    has_pilot: bool,
    members: np.ndarray,
    levels: np.ndarray,
    pooling: float,
    taps: np.ndarray,
) -> np.ndarray:
    """Three tiles: the weighted sum of the filtered patches, their weights, and the weighted sum
    of the number of atoms that their groups kept. `taps` taper a patch along both axes.

    Without a pilot, Haar coefficients are dropped if their squares are under `levels`, a block.
    With one, DCT coefficients get Wiener's gain against `levels`. A group holds `GROUP` patches.
    """
    size, width = members.shape[1], noisy.shape[1]
    block, guide = new_matrix(size, _PAIR), new_matrix(size, _PAIR)
    canvas = np.zeros((3, *noisy.shape), np.float32)
    sums, noted = canvas[0], canvas.reshape(3, -1)
    taper, tally = new_matrix(SIDE, LANES), new_matrix(2, LANES)
    for group in range(0, len(members), 2):
        first, second = members[group], members[min(group + 1, len(members) - 1)]
        _analyse(block, noisy, first, second, has_pilot)
        if has_pilot:
            _analyse(guide, pilot, first, second, has_pilot)
        _shrink(block, guide, has_pilot, levels, pooling, tally)
        for row in range(SIDE):
            weighted = load(tally, 0) * load_splat(taps, row) * load_halves(taps, 0, 0)
            store(taper, row * LANES, weighted)
        _synthesise(sums, block, first, second, has_pilot, taper)
        # Noted at each patch's last pixel only, and spread over the patch below.
        for place in range(size):
            for position, lane in ((first[place], 0), (second[place], HALF)):
                last = np.uint32(position + (SIDE - 1) * (width + 1))
                noted[1, last] += tally[0, lane]
                noted[2, last] += tally[1, lane]
    for layer in range(1, 3):
        spread = patch_sums(canvas[layer], taps)
        for at in range(noisy.size):
            noted[layer, at] = spread[at]
    return canvas


@kernel
def _analyse(
    block: np.ndarray, tile: np.ndarray, first: np.ndarray, second: np.ndarray, is_cosine: bool
) -> None:
    """Gather two groups, and transform each patch and then, by Haar's wavelet, across them."""
    width = tile.shape[1]
    for place in range(len(first)):
        a, b = np.int64(first[place]), np.int64(second[place])
        pair = (
            load_halves(tile, a, b),
            load_halves(tile, a + width, b + width),
            load_halves(tile, a + 2 * width, b + 2 * width),
            load_halves(tile, a + 3 * width, b + 3 * width),
            load_halves(tile, a + 4 * width, b + 4 * width),
            load_halves(tile, a + 5 * width, b + 5 * width),
            load_halves(tile, a + 6 * width, b + 6 * width),
            load_halves(tile, a + 7 * width, b + 7 * width),
        )
        pair = cosine(transposed(cosine(pair))) if is_cosine else haar(transposed(haar(pair)))
        _store_eight(block, place * _PAIR, LANES, pair)
    for start in range(0, block.size, 8 * _PAIR):
        for at in range(start, start + _PAIR, LANES):
            _store_eight(block, at, _PAIR, haar(_load_eight(block, at, _PAIR)))
    _join(block)


@kernel
def _synthesise(
    sums: np.ndarray,
    block: np.ndarray,
    first: np.ndarray,
    second: np.ndarray,
    is_cosine: bool,
    taper: np.ndarray,
) -> None:
    """Undo `_analyse`, and add the patches to `sums`."""
    width = sums.shape[1]
    _join(block)
    for start in range(0, block.size, 8 * _PAIR):
        for at in range(start, start + _PAIR, LANES):
            _store_eight(block, at, _PAIR, inverse_haar(_load_eight(block, at, _PAIR)))
    for place in range(len(first)):
        a, b = np.int64(first[place]), np.int64(second[place])
        pair = _load_eight(block, place * _PAIR, LANES)
        if is_cosine:
            pair = inverse_cosine(transposed(inverse_cosine(pair)))
        else:
            pair = inverse_haar(transposed(inverse_haar(pair)))
        for row in range(SIDE):
            weighted = pair[row] * load(taper, row * LANES)
            add_halves(sums, a + row * width, b + row * width, weighted)


@kernel
def _join(block: np.ndarray) -> None:
    """The coarsest level of Haar's wavelet across the group, or its inverse."""
    for at in range(0, _PAIR, LANES):
        mean, step = butterfly(load(block, at), load(block, at + 8 * _PAIR))
        store(block, at, mean)
        store(block, at + 8 * _PAIR, step)


@kernel
def _shrink(
    block: np.ndarray,
    guide: np.ndarray,
    has_pilot: bool,
    levels: np.ndarray,
    pooling: float,
    tally: np.ndarray,
) -> None:
    """Leaves in `tally` each group's weight, and that times the number of atoms that it kept."""
    one, zero = splat(1.0), splat(0.0)
    noise = atoms = zero
    for row in range(0, _PAIR, LANES):
        pooled = most = zero
        if has_pilot:
            # One coefficient is a poor guide to its variance, so it borrows from the group's.
            for at in range(row + _PAIR, block.size, _PAIR):
                pooled = fma(load(guide, at), load(guide, at), pooled)
            pooled *= splat(pooling / (len(block) - 1))
        for at in range(row, block.size, _PAIR):
            value = load(block, at)
            if has_pilot:
                power = fma(load(guide, at), load(guide, at), pooled)
                gain = power / (power + load(levels, at))
            else:
                gain = where_less(value * value, load(levels, at), zero, one)
            store(block, at, value * gain)
            noise, most = fma(gain, gain, noise), maximum(most, gain)
        atoms += most
    weight = one / (half_totals(noise) + splat(_LEAST_NOISE))
    store(tally, 0, weight)
    store(tally, LANES, weight * half_totals(atoms))


@inlined
def _load_eight(block: np.ndarray, at: int, step: int) -> Eight:
    return (
        load(block, at),
        load(block, at + step),
        load(block, at + 2 * step),
        load(block, at + 3 * step),
        load(block, at + 4 * step),
        load(block, at + 5 * step),
        load(block, at + 6 * step),
        load(block, at + 7 * step),
    )


@inlined
def _store_eight(block: np.ndarray, at: int, step: int, vectors: Eight) -> None:
    store(block, at, vectors[0])
    store(block, at + step, vectors[1])
    store(block, at + 2 * step, vectors[2])
    store(block, at + 3 * step, vectors[3])
    store(block, at + 4 * step, vectors[4])
    store(block, at + 5 * step, vectors[5])
    store(block, at + 6 * step, vectors[6])
    store(block, at + 7 * step, vectors[7])
