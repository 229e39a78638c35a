"""Cholesky factors of `LANES` matrices at once, one in each lane of a vector.

A block is (rows, columns, LANES), from `new_block`. Only its lower triangle is read.
"""

import numpy as np

from napari_patchwise._patches.compiling import kernel
from napari_patchwise._patches.matrices import new_matrix
from napari_patchwise._patches.simd import LANES, fma, load, maximum, splat, sqrt, store

# Rounding can leave a nearly singular matrix with a pivot at or under zero.
_LEAST_PIVOT = 1e-3


@kernel
def new_block(rows: int, size: int) -> np.ndarray:
    """Room for `factorise` to overrun. An odd width keeps the rows in different cache sets."""
    width = (size + 1) | 1
    return new_matrix((rows + 4) * width, np.int64(LANES)).reshape((rows + 4, width, LANES))


@kernel
def factorise(block: np.ndarray, size: int, rows: int) -> None:
    """Replace the matrix in the first `size` rows by its factor L, with the reciprocals on the
    diagonal, and each further row r, up to `rows`, by the solution of L x = r.

    Four rows of two columns are done at once, to keep the sums in registers.
    """
    down = block.shape[1] * LANES
    for column in range(0, size, 2):
        left, right = column * LANES, (column + 1) * LANES
        upper, lower = column * down, (column + 1) * down
        first = second = below = splat(0.0)
        for row in range(column, rows, 4):
            r0, r1, r2, r3 = row * down, (row + 1) * down, (row + 2) * down, (row + 3) * down
            a0, b0 = load(block, r0 + left), load(block, r0 + right)
            a1, b1 = load(block, r1 + left), load(block, r1 + right)
            a2, b2 = load(block, r2 + left), load(block, r2 + right)
            a3, b3 = load(block, r3 + left), load(block, r3 + right)
            for k in range(0, left, LANES):
                p, q = -load(block, upper + k), -load(block, lower + k)
                v0, v1 = load(block, r0 + k), load(block, r1 + k)
                v2, v3 = load(block, r2 + k), load(block, r3 + k)
                a0, b0, a1, b1 = fma(v0, p, a0), fma(v0, q, b0), fma(v1, p, a1), fma(v1, q, b1)
                a2, b2, a3, b3 = fma(v2, p, a2), fma(v2, q, b2), fma(v3, p, a3), fma(v3, q, b3)
            if row == column:
                first = splat(1.0) / sqrt(maximum(a0, splat(_LEAST_PIVOT)))
                below = a1 * first
                second = splat(1.0) / sqrt(maximum(b1 - below * below, splat(_LEAST_PIVOT)))
            a0, a1, a2, a3 = a0 * first, a1 * first, a2 * first, a3 * first
            store(block, r0 + left, first if row == column else a0)
            store(block, r1 + left, a1)
            store(block, r2 + left, a2)
            store(block, r3 + left, a3)
            if column + 1 < size:
                store(block, r0 + right, (b0 - a0 * below) * second)
                store(block, r1 + right, second if row == column else (b1 - a1 * below) * second)
                store(block, r2 + right, (b2 - a2 * below) * second)
                store(block, r3 + right, (b3 - a3 * below) * second)
    # What overran would otherwise grow with each use, and slow the processor once denormal.
    for at in range(rows * down, (rows + 3) * down, down):
        for k in range(0, size * LANES, LANES):
            store(block, at + k, splat(0.0))


@kernel
def substitute_back(block: np.ndarray, size: int) -> None:
    """After `factorise`, turn row `size` from L⁻¹ r into (L Lᵀ)⁻¹ r."""
    down = block.shape[1] * LANES
    solution = size * down
    for row in range(size - 1, -1, -1):
        value = load(block, solution + row * LANES) * load(block, row * down + row * LANES)
        store(block, solution + row * LANES, value)
        for k in range(0, row * LANES, LANES):
            term = fma(load(block, row * down + k), -value, load(block, solution + k))
            store(block, solution + k, term)


@kernel
def add_log_determinants(out: np.ndarray, block: np.ndarray, size: int) -> None:
    """After `factorise`, add each matrix's log-determinant to `out`, (LANES,)."""
    for start in range(0, size, 32):  # so many factors cannot overflow
        for lane in range(LANES):
            product = 1.0
            for i in range(start, min(start + 32, size)):
                product *= block[i, i, lane]
            out[lane] -= 2 * np.log(product)
