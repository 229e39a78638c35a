"""The index work under `coding.py`, on groups that hold one patch in each row.

A group with fewer patches than pixels is cheaper in its Gram form. Its basis then lies along the
patches, and a row of its codes along the pixels; that row has the same energy as the paper's.
"""

import numpy as np

from napari_patchwise._patches.compiling import kernel
from napari_patchwise._patches.matrices import multiply, multiply_transposed, transpose
from napari_patchwise._patches.simd import LANES, fma, load, splat, store, total


@kernel
def weigh_by_likeness(weights: np.ndarray, group: np.ndarray, bandwidth: float) -> None:
    """The w of (9), in a one-row matrix. Its h is `bandwidth` times the mean squared distance of
    the patches from the first."""
    size, width = group.shape
    spread = np.float32(1e-12)
    for member in range(size):
        squares = splat(0)
        for j in range(0, width, LANES):
            difference = load(group, member * width + j) - load(group, j)
            squares = fma(difference, difference, squares)
        weights[0, member] = total(squares)
        spread += weights[0, member]
    rate, weight_sum = np.float32(-size / (bandwidth * spread)), np.float32(0)
    for member in range(size):
        weights[0, member] = np.exp(rate * weights[0, member])
        weight_sum += weights[0, member]
    for member in range(size):
        weights[0, member] /= weight_sum


@kernel
def scatter(out: np.ndarray, group: np.ndarray, spare: np.ndarray, is_gram: bool) -> None:
    """The matrix whose eigenvectors are the group's basis. `spare` has room for its transpose."""
    if is_gram:
        transpose(spare, group)
        multiply(out, group, spare)
    else:
        multiply_transposed(out, group, group)


@kernel
def analyse(
    codes: np.ndarray, basis: np.ndarray, group: np.ndarray, spare: np.ndarray, is_gram: bool
) -> None:
    """A row of coefficients for each atom."""
    if not is_gram:
        transpose(spare, group)
    multiply(codes, basis, group if is_gram else spare)


@kernel
def synthesise(group: np.ndarray, basis: np.ndarray, codes: np.ndarray, is_gram: bool) -> None:
    if is_gram:
        multiply_transposed(group, basis, codes)
    else:
        multiply_transposed(group, codes, basis)


@kernel
def energy(codes: np.ndarray, atom: int) -> float:
    squares = splat(0)
    for at in range(atom * codes.shape[1], (atom + 1) * codes.shape[1], LANES):
        squares = fma(load(codes, at), load(codes, at), squares)
    return np.float64(total(squares))


@kernel
def scale(codes: np.ndarray, atom: int, gain: float) -> None:
    for at in range(atom * codes.shape[1], (atom + 1) * codes.shape[1], LANES):
        store(codes, at, load(codes, at) * splat(gain))
