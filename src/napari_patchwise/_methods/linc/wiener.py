"""The restoration step: a Gaussian for each group, its Wiener filter, and the weights.

With Z the k centred patches in rows, the covariance (7) is C = Z'Z / k + delta I. It is never
formed: with s = sigma^2 + delta, s (C + sigma^2 I)^-1 = I - Z' (Z Z' + k s I)^-1 Z.
"""

from collections.abc import Generator

import numpy as np

from napari_patchwise._patches.compiling import kernel
from napari_patchwise._patches.groups import (
    Canvas,
    Groups,
    add_row,
    deposit,
    filter_groups,
    gather,
    subtract_mean,
)
from napari_patchwise._patches.matrices import (
    invert,
    multiply,
    new_matrix,
    scale_and_shift,
    trace,
    transpose,
)
from napari_patchwise._patches.simd import LANES, fma, load, splat, sqrt, store, total, where_less

_DELTA = 0.1
_GAMMA = 0.015
_GRADIENT_STEPS = 3
# Of the trace: keeps the inverse within the reach of float32.
_LEAST_RIDGE = 1e-5
# Keeps the weights of (11) from underflowing to zero.
_LARGEST_EXPONENT = 20.0


def restore_groups(
    groups: Groups,
    estimate: np.ndarray,
    data: np.ndarray,
    missing: np.ndarray | None,
    variance: float,
    listwise: bool,
) -> Generator[float, None, tuple[np.ndarray, np.ndarray]]:
    """The next estimate (12), and the map of how well patches fit their Gaussians.

    All three images are sheets. The Gaussians come from `estimate`, and filter `data`. `missing` is
    1 where `data` holds only a guess.
    """
    side, steps = groups.search.side, 0 if missing is None else _GRADIENT_STEPS
    gaps = data if missing is None else missing

    def work(batch: np.ndarray, canvas: Canvas) -> None:
        _restore(canvas, batch, side, estimate, data, gaps, float(variance), steps, listwise)

    restored, misfit = yield from filter_groups(groups, work, estimate)
    return restored, np.clip(1 - misfit, 0, 1)


@kernel
def _restore(
    canvas: Canvas,
    batch: np.ndarray,
    side: int,
    estimate: np.ndarray,
    data: np.ndarray,
    missing: np.ndarray,
    variance: float,
    steps: int,
    listwise: bool,
) -> None:
    size, pixels = batch.shape[1], len(data) * side * side
    model, flipped = new_matrix(size, pixels), new_matrix(pixels, size)
    gram, solved = new_matrix(size, size), new_matrix(size, pixels)
    patches, surprise = new_matrix(size, pixels), new_matrix(size, pixels)
    gaps, mean = new_matrix(size, pixels), new_matrix(1, pixels)
    direction, response = new_matrix(size, pixels), new_matrix(size, pixels)
    weights, marks = np.empty(size, np.float32), np.empty(size, np.float32)
    for index in range(len(batch)):
        members = batch[index]
        gather(model, estimate, members, side)
        gather(patches, data, members, side)
        if steps:
            gather(gaps, missing, members, side)
        subtract_mean(model, mean)  # (6)
        if listwise:
            _delete_listwise(model, mean, patches, gaps)
        add_row(patches, mean, -1.0)

        transpose(flipped, model)
        multiply(gram, model, flipped)  # (7)
        ridge = max(variance + _DELTA, _LEAST_RIDGE * trace(gram) / size)
        scale_and_shift(gram, gram, 1.0, size * ridge)
        invert(gram)
        multiply(solved, gram, model)

        _unexplained(surprise, patches, flipped, solved, gram)
        for step in range(steps):
            _aim(direction, surprise, gaps, weights, step)
            _unexplained(response, direction, flipped, solved, gram)
            _advance(patches, surprise, direction, response, weights)
        for member in range(size):
            _add_scaled(patches, surprise, member, -variance / ridge)  # (9), (13)
            distance = _dot(patches, surprise, member) / ridge
            weights[member] = np.exp(-min(_GAMMA / 2 * abs(distance), _LARGEST_EXPONENT))  # (11)
            marks[member] = 1 - weights[member]
        add_row(patches, mean, 1.0)
        deposit(canvas, patches, members, weights, marks)


@kernel
def _delete_listwise(
    model: np.ndarray, mean: np.ndarray, patches: np.ndarray, gaps: np.ndarray
) -> None:
    """(14) and (15), from the known pixels alone; a pixel known in no patch keeps its `mean`.

    Each product is divided by the geometric mean of its two pixels' counts, and not by the count
    of the pair, which can be zero. That also keeps the covariance positive.
    """
    size, width = model.shape
    one = splat(1)
    for j in range(0, width, LANES):
        count = summed = splat(0)
        for at in range(j, size * width, width):
            count += one - load(gaps, at)
            summed = fma(one - load(gaps, at), load(patches, at), summed)
        centre = where_less(count, one, load(mean, j), summed / count)
        scale = where_less(count, one, one, sqrt(splat(size) / count))
        store(mean, j, centre)
        for at in range(j, size * width, width):
            store(model, at, (one - load(gaps, at)) * (load(patches, at) - centre) * scale)


@kernel
def _unexplained(
    out: np.ndarray, rows: np.ndarray, flipped: np.ndarray, solved: np.ndarray, spare: np.ndarray
) -> None:
    """out = rows @ s (C + sigma^2 I)^-1: the part of each that the Gaussian leaves to the noise."""
    multiply(spare, rows, flipped)
    multiply(out, spare, solved)
    for at in range(0, out.size, LANES):
        store(out, at, load(rows, at) - load(out, at))


# With a mask, (9) is (13) on the patch whose missing pixels are the likeliest ones. These two are
# the halves of a conjugate gradient step towards them, for all of a group's patches at once.


@kernel
def _aim(
    direction: np.ndarray, surprise: np.ndarray, gaps: np.ndarray, energies: np.ndarray, step: int
) -> None:
    size, width = direction.shape
    for member in range(size):
        squares = splat(0)
        for at in range(member * width, (member + 1) * width, LANES):
            squares = fma(load(surprise, at) * load(gaps, at), load(surprise, at), squares)
        energy = total(squares) + np.float32(1e-12)
        kept = splat(energy / energies[member] if step else 0)
        energies[member] = energy
        for at in range(member * width, (member + 1) * width, LANES):
            store(direction, at, kept * load(direction, at) - load(surprise, at) * load(gaps, at))


@kernel
def _advance(
    patches: np.ndarray,
    surprise: np.ndarray,
    direction: np.ndarray,
    response: np.ndarray,
    energies: np.ndarray,
) -> None:
    for member in range(len(patches)):
        curvature = _dot(direction, response, member)
        if curvature > 1e-9:
            _add_scaled(patches, direction, member, energies[member] / curvature)
            _add_scaled(surprise, response, member, energies[member] / curvature)


@kernel
def _dot(left: np.ndarray, right: np.ndarray, row: int) -> float:
    products = splat(0)
    for at in range(row * left.shape[1], (row + 1) * left.shape[1], LANES):
        products = fma(load(left, at), load(right, at), products)
    return np.float64(total(products))


@kernel
def _add_scaled(out: np.ndarray, term: np.ndarray, row: int, scale: float) -> None:
    for at in range(row * out.shape[1], (row + 1) * out.shape[1], LANES):
        store(out, at, fma(load(term, at), splat(scale), load(out, at)))
