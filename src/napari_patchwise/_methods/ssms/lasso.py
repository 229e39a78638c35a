"""The weighted lasso (16), for many patches at once: one in each lane of a vector."""

import numpy as np

from napari_patchwise._patches.compiling import kernel
from napari_patchwise._patches.matrices import new_matrix
from napari_patchwise._patches.simd import (
    LANES,
    Vector,
    absolute,
    copysign,
    fma,
    less_bits,
    load,
    load_splat,
    maximum,
    splat,
    store,
)


def lasso(
    targets: np.ndarray,
    known: np.ndarray,
    dictionaries: np.ndarray,
    penalties: np.ndarray,
    sweeps: int,
    start: np.ndarray | None = None,
) -> tuple[np.ndarray, np.ndarray]:
    """Minimise |known (target - a D)|^2 / 2 + sum of penalty |a|, for each patch and dictionary D.

    `targets` and `known` (0 or 1) are (count, channels, pixels), `dictionaries` (models, atoms,
    pixels), and `penalties` (models, channels, atoms). Returns the minima, (count, models), and the
    last dictionary's coefficients.
    """
    count, channels, pixels = targets.shape
    if spare := -pixels % 4:  # the kernel takes four pixels at a time
        widths = (0, 0), (0, 0), (0, spare)
        targets, known, dictionaries = (np.pad(a, widths) for a in (targets, known, dictionaries))
    if start is None:
        start = np.zeros((count, channels, dictionaries.shape[1]), np.float32)
    costs = np.zeros((count, len(dictionaries)), np.float32)
    arrays = [np.array(array, np.float32, order="C") for array in (dictionaries, penalties, start)]
    _solve(targets, known, *arrays, sweeps, costs)
    return costs, arrays[-1]


@kernel
def _solve(
    targets: np.ndarray,
    known: np.ndarray,
    dictionaries: np.ndarray,
    penalties: np.ndarray,
    coefficients: np.ndarray,
    sweeps: int,
    costs: np.ndarray,
) -> None:
    count, channels, pixels = targets.shape
    models, atoms, _ = dictionaries.shape
    width = np.int64(LANES)
    target, mask = new_matrix(pixels, width), new_matrix(pixels, width)
    start, values = new_matrix(atoms, width), new_matrix(atoms, width)
    residual, norms = new_matrix(pixels, width), new_matrix(atoms, width)
    cost = np.empty(LANES, np.float32)
    for first in range(0, count, LANES):
        lanes = min(LANES, count - first)
        for channel in range(channels):
            for lane in range(lanes):
                for pixel in range(pixels):
                    target[pixel, lane] = targets[first + lane, channel, pixel]
                    mask[pixel, lane] = known[first + lane, channel, pixel]
                for atom in range(atoms):
                    start[atom, lane] = coefficients[first + lane, channel, atom]
            for model in range(models):
                for at in range(0, pixels * LANES, LANES):
                    store(residual, at, load(target, at) * load(mask, at))
                for at in range(0, atoms * LANES, LANES):
                    store(values, at, load(start, at))
                atoms_of, weights = dictionaries[model], penalties[model, channel]
                store(cost, 0, _descend(residual, mask, atoms_of, weights, values, norms, sweeps))
                for lane in range(lanes):
                    costs[first + lane, model] += cost[lane]
            for lane in range(lanes):
                for atom in range(atoms):
                    coefficients[first + lane, channel, atom] = values[atom, lane]


@kernel
def _descend(
    residual: np.ndarray,
    mask: np.ndarray,
    dictionary: np.ndarray,
    penalties: np.ndarray,
    values: np.ndarray,
    norms: np.ndarray,
    sweeps: int,
) -> Vector:
    """Soft-threshold each coefficient in turn, given the others. Returns the cost."""
    atoms, pixels = dictionary.shape
    zero = splat(0.0)
    for atom in range(atoms):
        norm = splat(1e-6)
        for pixel in range(pixels):
            tap = load_splat(dictionary, atom * pixels + pixel)
            norm = fma(tap * tap, load(mask, pixel * LANES), norm)
        store(norms, atom * LANES, norm)
        _subtract(residual, mask, dictionary, atom * pixels, load(values, atom * LANES))
    for _ in range(sweeps):
        for atom in range(atoms):
            old, norm = load(values, atom * LANES), load(norms, atom * LANES)
            pull = fma(old, norm, _dot(dictionary, atom * pixels, residual))
            new = copysign(maximum(absolute(pull) - load_splat(penalties, atom), zero), pull) / norm
            store(values, atom * LANES, new)
            _subtract(residual, mask, dictionary, atom * pixels, new - old)
    cost = zero
    for at in range(0, pixels * LANES, LANES):
        cost = fma(load(residual, at), load(residual, at), cost)
    cost = cost * splat(0.5)
    for atom in range(atoms):
        cost = fma(absolute(load(values, atom * LANES)), load_splat(penalties, atom), cost)
    return cost


@kernel
def _dot(rows: np.ndarray, start: int, lanes: np.ndarray) -> Vector:
    a = b = c = d = splat(0.0)
    for pixel in range(0, len(lanes), 4):
        a = fma(load_splat(rows, start + pixel), load(lanes, pixel * LANES), a)
        b = fma(load_splat(rows, start + pixel + 1), load(lanes, (pixel + 1) * LANES), b)
        c = fma(load_splat(rows, start + pixel + 2), load(lanes, (pixel + 2) * LANES), c)
        d = fma(load_splat(rows, start + pixel + 3), load(lanes, (pixel + 3) * LANES), d)
    return (a + b) + (c + d)


@kernel
def _subtract(
    residual: np.ndarray, mask: np.ndarray, rows: np.ndarray, start: int, amount: Vector
) -> None:
    if less_bits(splat(0.0), absolute(amount)):
        for pixel in range(len(residual)):
            term = amount * load_splat(rows, start + pixel) * load(mask, pixel * LANES)
            store(residual, pixel * LANES, load(residual, pixel * LANES) - term)
