"""The index work under `wiener.py`, on groups that hold one patch in each row."""

import numpy as np

from napari_patchwise._patches.compiling import kernel
from napari_patchwise._patches.matrices import multiply
from napari_patchwise._patches.simd import LANES, fma, load, splat, sqrt, store, total, where_less


@kernel
def delete_listwise(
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
def unexplained(
    out: np.ndarray, rows: np.ndarray, flipped: np.ndarray, solved: np.ndarray, spare: np.ndarray
) -> None:
    """out = rows @ s (C + sigma^2 I)^-1: the part of each that the Gaussian leaves to the noise."""
    multiply(spare, rows, flipped)
    multiply(out, spare, solved)
    for at in range(0, out.size, LANES):
        store(out, at, load(rows, at) - load(out, at))


@kernel
def aim(
    direction: np.ndarray, surprise: np.ndarray, gaps: np.ndarray, energies: np.ndarray, step: int
) -> None:
    """The first half of a conjugate gradient step: each patch's direction, on its gaps."""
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
def advance(
    patches: np.ndarray,
    surprise: np.ndarray,
    direction: np.ndarray,
    response: np.ndarray,
    energies: np.ndarray,
) -> None:
    """The second half: each patch moves to the least cost along its direction."""
    for member in range(len(patches)):
        curvature = dot(direction, response, member)
        if curvature > 1e-9:
            add_scaled(patches, direction, member, energies[member] / curvature)
            add_scaled(surprise, response, member, energies[member] / curvature)


@kernel
def dot(left: np.ndarray, right: np.ndarray, row: int) -> float:
    products = splat(0)
    for at in range(row * left.shape[1], (row + 1) * left.shape[1], LANES):
        products = fma(load(left, at), load(right, at), products)
    return np.float64(total(products))


@kernel
def add_scaled(out: np.ndarray, term: np.ndarray, row: int, scale: float) -> None:
    for at in range(row * out.shape[1], (row + 1) * out.shape[1], LANES):
        store(out, at, fma(load(term, at), splat(scale), load(out, at)))
