"""Simultaneous sparse coding of groups of patches: steps (a) to (e) of Algorithm 1.

A group is coded about its biased mean, so Γ is 0. One atom's row of coefficients A then stays a
multiple of itself through (20) and (24), and enters them only by its energy, |A|².
`rows.py` has the index work.
"""

import math
from collections.abc import Generator
from typing import NamedTuple

import numpy as np

from napari_patchwise._methods.ssc_gsm import rows
from napari_patchwise._patches.compiling import kernel
from napari_patchwise._patches.eigen import leading_eigenpairs
from napari_patchwise._patches.groups import Canvas, Groups, add_row, deposit, filter_groups, gather
from napari_patchwise._patches.matrices import multiply, new_matrix

# Of the noise variance. A basis that is kept needs its weak atoms too, as they may yet grow.
_WEAKEST_KEPT = 1e-3


class Coding(NamedTuple):
    """The settings of the same names."""

    epsilon: float
    threshold: float
    bandwidth: float
    inner_iterations: int
    by_sparsity: bool


Bases = dict[int, tuple[np.ndarray, np.ndarray]]
"""For each batch of groups, under its first position: the numbers of atoms, and the atoms."""


def code_groups(
    groups: Groups,
    sheet: np.ndarray,
    variances: np.ndarray,
    coding: Coding,
    kept: Bases | None = None,
) -> Generator[float, None, tuple[np.ndarray, np.ndarray]]:
    """The sheet of coded and averaged patches, and the map of the number of atoms in use.

    `variances`, (rows, columns), holds the noise variance of the group whose exemplar starts there.
    The bases are taken from `kept` if they are there, and else put there.
    """
    side, size, pixels = groups.search.side, groups.search.size, len(sheet) * groups.search.pixels
    is_gram = size < pixels and kept is None
    order = size if is_gram else pixels
    weakest = max(coding.threshold, 1) if kept is None else _WEAKEST_KEPT

    def work(batch: np.ndarray, canvas: Canvas) -> None:
        noise, bases = variances.flat[batch[:, 0]].astype(np.float64), {} if kept is None else kept
        if (key := int(batch[0, 0])) not in bases:  # (e)
            scatters = new_matrix(len(batch) * order, order).reshape(len(batch), order, -1)
            _scatter(scatters, sheet, batch, side, coding.bandwidth, is_gram)
            ranks, _, atoms = leading_eigenpairs(scatters, size * weakest * noise)
            bases[key] = ranks, atoms
        _code(canvas, sheet, batch, side, *bases[key], noise, coding, is_gram)

    return filter_groups(groups, work, sheet)


@kernel
def shrinkage(energy: float, size: int, noise: float, coding: Coding) -> float:
    """The inner loop (c), as the factor that it puts on one atom's `size` coefficients."""
    if energy <= size * noise * max(coding.threshold, 1.0):
        return 0.0
    theta = math.sqrt(energy / size - noise)  # the signal's deviation
    beta = 1 / theta  # B is this multiple of A
    for _ in range(coding.inner_iterations):
        a, b, c = energy * beta**2, -2 * energy * beta, 4 * noise  # (16)
        discriminant = (b / (4 * a)) ** 2 - c / (2 * a)
        if discriminant < 0:  # (20)
            return 0.0
        theta = -b / (4 * a) + math.sqrt(discriminant)  # (19); the other root is a maximum
        if a * theta**2 + b * theta + c * math.log1p(theta / coding.epsilon) >= 0:  # (21)
            return 0.0
        beta = theta / (theta**2 + noise)  # (24)
    return theta * beta


@kernel
def _code(
    canvas: Canvas,
    sheet: np.ndarray,
    batch: np.ndarray,
    side: int,
    ranks: np.ndarray,
    bases: np.ndarray,
    noise: np.ndarray,
    coding: Coding,
    is_gram: bool,
) -> None:
    size, pixels = batch.shape[1], len(sheet) * side * side
    group, spare = new_matrix(size, pixels), new_matrix(pixels, size)
    mean, likeness = new_matrix(1, pixels), new_matrix(1, size)
    coefficients = new_matrix(bases.shape[1], pixels if is_gram else size)
    weights, marks = np.empty(size, np.float32), np.empty(size, np.float32)
    for index in range(len(batch)):
        gather(group, sheet, batch[index], side)  # (a)
        _centre(group, mean, likeness, coding.bandwidth)  # (b)
        basis, codes, used = bases[index, : ranks[index]], coefficients[: ranks[index]], 0
        if len(basis):
            rows.analyse(codes, basis, group, spare, is_gram)
        for atom in range(len(basis)):
            gain = shrinkage(rows.energy(codes, atom), size, noise[index], coding)  # (c)
            rows.scale(codes, atom, gain)
            used += gain > 0
        rows.synthesise(group, basis, codes, is_gram)  # (d): (25)
        add_row(group, mean, 1.0)
        weights[:], marks[:] = 1 / math.sqrt(1.0 + used) if coding.by_sparsity else 1.0, used
        deposit(canvas, group, batch[index], weights, marks)


@kernel
def _scatter(
    scatters: np.ndarray,
    sheet: np.ndarray,
    batch: np.ndarray,
    side: int,
    bandwidth: float,
    is_gram: bool,
) -> None:
    """For the PCA of each group about its biased mean."""
    size, pixels = batch.shape[1], len(sheet) * side * side
    group, spare = new_matrix(size, pixels), new_matrix(pixels, size)
    mean, likeness = new_matrix(1, pixels), new_matrix(1, size)
    for index in range(len(batch)):
        gather(group, sheet, batch[index], side)
        _centre(group, mean, likeness, bandwidth)
        rows.scatter(scatters[index], group, spare, is_gram)


@kernel
def _centre(group: np.ndarray, mean: np.ndarray, likeness: np.ndarray, bandwidth: float) -> None:
    """Take the biased mean (9) from the patches, and leave it in `mean`."""
    rows.weigh_by_likeness(likeness, group, bandwidth)
    multiply(mean, likeness, group)
    add_row(group, mean, -1.0)
