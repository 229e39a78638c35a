"""Simultaneous sparse coding of groups of patches: steps (a) to (e) of Algorithm 1."""

from collections.abc import Generator

import numpy as np

from napari_patchwise._patches.compiling import kernel
from napari_patchwise._patches.eigen import leading_eigenpairs
from napari_patchwise._patches.groups import Canvas, Groups, add_row, deposit, filter_groups, gather
from napari_patchwise._patches.matrices import multiply, multiply_transposed, new_matrix, transpose
from napari_patchwise._patches.simd import LANES, fma, load, splat, total

# The h of (9), as a multiple of the mean squared distance within the group.
_BANDWIDTH = 0.45


def code_groups(
    groups: Groups, sheet: np.ndarray, variances: np.ndarray, cut: float
) -> Generator[float, None, tuple[np.ndarray, np.ndarray]]:
    """The sheet of coded and averaged patches, and the map of the number of atoms in use.

    `variances`, (rows, columns), holds the noise variance of the group whose exemplar starts there.
    An atom is dropped if its variance is under about `cut` times that.
    """
    side, size = groups.search.side, groups.search.size
    order = min(size, len(sheet) * side**2)

    def work(batch: np.ndarray, canvas: Canvas) -> None:
        noise = variances.flat[batch[:, 0]]
        means = new_matrix(len(batch), len(sheet) * side**2)
        scatters = new_matrix(len(batch) * order, order).reshape(len(batch), order, -1)
        _describe(sheet, batch, side, means, scatters)  # (9)
        ranks, energies, bases = leading_eigenpairs(scatters, size * noise * max(cut - 0.3, 1))
        gains = shrinkage(energies[:, : max(ranks.max(), 1)], noise[:, None], size, cut)
        _rebuild(canvas, sheet, batch, side, means, bases, gains)  # (25)

    return filter_groups(groups, work, sheet)


def shrinkage(energies: np.ndarray, noise: np.ndarray, size: int, cut: float) -> np.ndarray:
    """One round of the inner loop, as the factor that it puts on each atom's coefficients.

    With the mean taken out, a row of `size` coefficients enters only by its sum of squares, which
    in the group's own PCA basis is the eigenvalue in `energies`.
    """
    start = np.sqrt(np.maximum(energies / size - noise, 1e-6 * noise))
    energies = np.maximum(energies, 1e-6 * noise)
    a, b, c = energies / start**2, -2 * energies / start, 4 * noise  # (16)
    discriminant = (b / (4 * a)) ** 2 - c / (2 * a)
    scale = -b / (4 * a) + np.sqrt(np.maximum(discriminant, 0))  # (19); the other root is a maximum
    log_epsilon = np.log(noise) / 2 - cut * size / 4
    beats_zero = a * scale**2 + b * scale + c * np.log(scale) < c * log_epsilon  # (21)
    scale = np.where((discriminant >= 0) & beats_zero, scale, 0)  # (20)
    return (scale**2 / (scale**2 + noise)).astype(np.float32)  # (24)


@kernel
def _describe(
    sheet: np.ndarray, batch: np.ndarray, side: int, means: np.ndarray, scatters: np.ndarray
) -> None:
    """Each group's weighted mean and its scatter about that, in Gram form if that is smaller."""
    size, pixels = batch.shape[1], len(sheet) * side * side
    group, flipped = new_matrix(size, pixels), new_matrix(pixels, size)
    weights, width = new_matrix(1, size), group.shape[1]
    for index in range(len(batch)):
        gather(group, sheet, batch[index], side)
        spread = np.float32(1e-12)
        for member in range(size):
            squares = splat(0)
            for j in range(0, width, LANES):
                difference = load(group, member * width + j) - load(group, j)
                squares = fma(difference, difference, squares)
            weights[0, member] = total(squares)
            spread += weights[0, member]
        rate, weight_sum = np.float32(-size / (_BANDWIDTH * spread)), np.float32(0)
        for member in range(size):
            weights[0, member] = np.exp(rate * weights[0, member])
            weight_sum += weights[0, member]
        for member in range(size):
            weights[0, member] /= weight_sum
        mean = means[index : index + 1]
        multiply(mean, weights, group)
        add_row(group, mean, -1.0)
        if size < pixels:
            transpose(flipped, group)
            multiply(scatters[index], group, flipped)
        else:
            multiply_transposed(scatters[index], group, group)


@kernel
def _rebuild(
    canvas: Canvas,
    sheet: np.ndarray,
    batch: np.ndarray,
    side: int,
    means: np.ndarray,
    bases: np.ndarray,
    gains: np.ndarray,
) -> None:
    """Scale each group's coefficients by its `gains`, and deposit the patches."""
    size, pixels = batch.shape[1], len(sheet) * side * side
    group, flipped = new_matrix(size, pixels), new_matrix(pixels, size)
    coefficients = new_matrix(gains.shape[1], pixels if size < pixels else size)
    weights, marks = np.ones(size, np.float32), np.empty(size, np.float32)
    for index in range(len(batch)):
        used = 0
        while used < gains.shape[1] and gains[index, used] > 0:
            used += 1
        mean, basis, codes = means[index : index + 1], bases[index, :used], coefficients[:used]
        if used:
            gather(group, sheet, batch[index], side)
            add_row(group, mean, -1.0)
            if size >= pixels:
                transpose(flipped, group)
            multiply(codes, basis, group if size < pixels else flipped)
        for atom in range(used):
            for j in range(codes.shape[1]):
                codes[atom, j] *= gains[index, atom]
        if size < pixels:
            multiply_transposed(group, basis, codes)
        else:
            multiply_transposed(group, codes, basis)
        add_row(group, mean, 1.0)
        for member in range(size):
            marks[member] = used
            weights[member] = 1 / np.sqrt(1.0 + used)
        deposit(canvas, group, batch[index], weights, marks)
