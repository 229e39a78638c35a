"""Products and inverses of matrices small enough to stay in the processor's first cache.

Matrices come from `new_matrix`. Their rows are padded to whole vectors, and every kernel here
keeps that padding at zero.
"""

import numpy as np

from napari_patchwise._patches.compiling import kernel
from napari_patchwise._patches.simd import LANES, fma, load, load_splat, splat, store


@kernel
def new_matrix(rows: int, columns: int) -> np.ndarray:
    """Zeros, aligned to a cache line, with room to overrun the last row by a vector."""
    width = (columns + LANES - 1) // LANES * LANES
    memory = np.zeros(rows * width + 2 * LANES, np.float32)
    start = (LANES - np.int64(memory.ctypes.data) // 4 % LANES) % LANES
    return memory[start : start + rows * width].reshape((rows, width))


@kernel
def _product(out: np.ndarray, a: np.ndarray, b: np.ndarray, down: int, along: int) -> None:
    """Element (i, k) of the left factor is at i * down + k * along. Six rows are done at once,
    which fills the registers of a 256-bit processor and hides the latency of a wider one."""
    rows, width = out.shape
    last = rows - 1
    for i0 in range(0, rows, 6):
        i1, i2, i3 = min(i0 + 1, last), min(i0 + 2, last), min(i0 + 3, last)
        i4, i5 = min(i0 + 4, last), min(i0 + 5, last)
        for j in range(0, width, LANES):
            s0 = s1 = s2 = s3 = s4 = s5 = splat(0.0)
            for k in range(b.shape[0]):
                right, at = load(b, k * width + j), k * along
                s0 = fma(load_splat(a, i0 * down + at), right, s0)
                s1 = fma(load_splat(a, i1 * down + at), right, s1)
                s2 = fma(load_splat(a, i2 * down + at), right, s2)
                s3 = fma(load_splat(a, i3 * down + at), right, s3)
                s4 = fma(load_splat(a, i4 * down + at), right, s4)
                s5 = fma(load_splat(a, i5 * down + at), right, s5)
            store(out, i0 * width + j, s0)
            store(out, i1 * width + j, s1)
            store(out, i2 * width + j, s2)
            store(out, i3 * width + j, s3)
            store(out, i4 * width + j, s4)
            store(out, i5 * width + j, s5)


@kernel
def multiply(out: np.ndarray, a: np.ndarray, b: np.ndarray) -> None:
    """out = a @ b. `out` is as wide as `b`, and is neither factor."""
    _product(out, a, b, a.shape[1], np.int64(1))


@kernel
def multiply_transposed(out: np.ndarray, a: np.ndarray, b: np.ndarray) -> None:
    """out = a.T @ b."""
    _product(out, a, b, np.int64(1), a.shape[1])


@kernel
def transpose(out: np.ndarray, matrix: np.ndarray) -> None:
    for i in range(out.shape[0]):
        for j in range(matrix.shape[0]):
            out[i, j] = matrix[j, i]


@kernel
def scale_and_shift(out: np.ndarray, matrix: np.ndarray, scale: float, shift: float) -> None:
    """out = scale * matrix + shift * I, for a square matrix. `out` may be `matrix`."""
    factor = splat(scale)
    for at in range(0, matrix.size, LANES):
        store(out, at, load(matrix, at) * factor)
    for i in range(matrix.shape[0]):
        out[i, i] += shift


@kernel
def trace(matrix: np.ndarray) -> float:
    result = 0.0
    for i in range(matrix.shape[0]):
        result += matrix[i, i]
    return result


@kernel
def invert(matrix: np.ndarray) -> None:
    """Invert a positive definite matrix in place, by Gauss-Jordan elimination."""
    size, width = matrix.shape
    column = np.empty(size, np.float32)
    for pivot in range(size):
        reciprocal = np.float32(1) / matrix[pivot, pivot]
        for i in range(size):
            column[i] = -matrix[i, pivot]
            matrix[i, pivot] = 0
        matrix[pivot, pivot] = 1
        for j in range(0, width, LANES):
            row = load(matrix, pivot * width + j) * splat(reciprocal)
            for i in range(size):
                at = i * width + j
                store(matrix, at, fma(load_splat(column, i), row, load(matrix, at)))
            store(matrix, pivot * width + j, row)
