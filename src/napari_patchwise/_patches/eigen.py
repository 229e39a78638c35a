"""The leading eigenvectors of many small symmetric matrices, one matrix in each vector lane.

Householder reflections make the matrices tridiagonal, and shifted QL sweeps find the eigenvalues.
Both are then replayed backwards on the wanted vectors only, so that the time follows the rank.

Inside, `array[i]` is a vector that holds element i of every lane's matrix.
"""

import numpy as np

from napari_patchwise._patches.compiling import kernel
from napari_patchwise._patches.matrices import new_matrix
from napari_patchwise._patches.simd import (
    LANES,
    absolute,
    copysign,
    fma,
    less_bits,
    load,
    maximum,
    splat,
    sqrt,
    store,
    where_less,
)

# Sizes are relative to a matrix's trace.
_NEGLIGIBLE_SQUARE = 1e-30
_ROUNDING = 1e-7
_SHARE_OF_FLOOR = 3e-3
_MOST_SWEEPS = 12


def leading_eigenpairs(
    matrices: np.ndarray, floors: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The eigenvalues above `floors` of float32 covariances, with their eigenvectors.

    `matrices` is (count, size, width): columns past `size` are padding, and only the upper triangle
    is read. Returns the ranks (count,), the falling eigenvalues (count, size), and the vectors in
    rows, in the shape of `matrices`. Entries past a matrix's rank are zero, as is the padding.
    """
    count, size, _ = matrices.shape
    ranks = np.zeros(count, np.int64)
    values, vectors = np.zeros((count, size), np.float32), np.zeros_like(matrices)
    square, basis = new_matrix(size * size, LANES), new_matrix((size + 1) * size, LANES)
    diagonal, beside = new_matrix(size, LANES), new_matrix(size, LANES)
    limits, scales = new_matrix(1, LANES), new_matrix(1, LANES)
    # Left untouched, and so never mapped, beyond the two or three sweeps that are usual.
    rotations = np.empty(_MOST_SWEEPS * size * size * LANES, np.float32)
    rotations = rotations[-rotations.ctypes.data // rotations.itemsize % LANES :]
    sweeps = np.zeros(size, np.int64)
    floors = np.ascontiguousarray(floors, np.float32)
    for first in range(0, count, LANES):
        _into_lanes(matrices, floors, first, square, limits, scales)
        _tridiagonalise(square, diagonal, beside, basis)
        logged = _diagonalise(diagonal, beside, limits, rotations, sweeps)
        wanted = _choose(diagonal, limits, beside, basis)
        _rotate_back(rotations, logged, sweeps, wanted, basis)
        _reflect_back(square, size, wanted, basis)
        _out_of_lanes(diagonal, beside, basis, scales, first, ranks, values, vectors)
    return ranks, values, vectors


@kernel
def _into_lanes(
    matrices: np.ndarray,
    floors: np.ndarray,
    first: int,
    square: np.ndarray,
    limits: np.ndarray,
    scales: np.ndarray,
) -> None:
    count, size, _ = matrices.shape
    for lane in range(LANES):
        index = min(first + lane, count - 1)
        trace = np.float32(1e-20)
        for i in range(size):
            trace += matrices[index, i, i]
        scales[0, lane] = trace
        limits[0, lane] = max(floors[index] / trace, _ROUNDING)
    for i in range(size):
        for lane in range(LANES):
            row, scale = matrices[min(first + lane, count - 1), i], 1 / scales[0, lane]
            for j in range(np.uint64(i), np.uint64(size)):
                square[np.uint64(i * size) + j, lane] = row[j] * np.float32(scale)


@kernel
def _tridiagonalise(
    square: np.ndarray, diagonal: np.ndarray, beside: np.ndarray, image: np.ndarray
) -> None:
    """Leaves in row i, right of the diagonal, the v of that step's reflection I - v v^T."""
    size = len(diagonal)
    end, zero = size * LANES, splat(0)
    for step in range(size):
        here, mirror = step * LANES, step * end
        start = here + LANES
        store(diagonal, here, load(square, mirror + here))
        if start == end:
            store(beside, here, zero)
            break
        energy = zero
        for i in range(start, end, LANES):
            energy = fma(load(square, mirror + i), load(square, mirror + i), energy)
        head = load(square, mirror + start)
        length = copysign(sqrt(energy), head)
        store(beside, here, -length)
        store(square, mirror + start, head + length)
        scale = splat(1) / sqrt(fma(head, length, energy))
        scale = where_less(energy, splat(_NEGLIGIBLE_SQUARE), zero, scale)
        for i in range(start, end, LANES):
            store(square, mirror + i, load(square, mirror + i) * scale)
            store(image, i, zero)

        overlap = zero
        for i in range(start, end, LANES):
            row, v = i * size, load(square, mirror + i)
            product = fma(load(square, row + i), v, load(image, i))
            for j in range(i + LANES, end, LANES):
                entry = load(square, row + j)
                product = fma(entry, load(square, mirror + j), product)
                store(image, j, fma(entry, v, load(image, j)))
            store(image, i, product)
            overlap = fma(product, v, overlap)
        for i in range(start, end, LANES):
            store(image, i, fma(overlap * splat(0.5), load(square, mirror + i), -load(image, i)))
        for i in range(start, end, LANES):
            row, v, w = i * size, load(square, mirror + i), load(image, i)
            for j in range(i, end, LANES):
                entry = fma(v, load(image, j), load(square, row + j))
                store(square, row + j, fma(w, load(square, mirror + j), entry))


@kernel
def _diagonalise(
    diagonal: np.ndarray,
    beside: np.ndarray,
    limits: np.ndarray,
    rotations: np.ndarray,
    sweeps: np.ndarray,
) -> int:
    """Leaves the eigenvalues in `diagonal`, and returns the end of the log of rotations.

    The shift is explicit: an implicit one is lost at a zero, which each lane has in its own place.
    """
    size = len(diagonal)
    last, zero, one = (size - 1) * LANES, splat(0), splat(1)
    tiny = splat(_NEGLIGIBLE_SQUARE)
    tolerance = maximum(load(limits, 0) * splat(_SHARE_OF_FLOOR), splat(_ROUNDING))
    logged = 0
    for level in range(size):
        top = level * LANES
        sweeps[level] = 0
        while sweeps[level] < _MOST_SWEEPS and less_bits(tolerance, absolute(load(beside, top))):
            sweeps[level] += 1
            link = load(beside, top)
            link = where_less(tolerance, absolute(link), link, zero)
            store(beside, top, link)
            half_gap = (load(diagonal, top + LANES) - load(diagonal, top)) * splat(0.5)
            root = copysign(sqrt(fma(half_gap, half_gap, fma(link, link, tiny))), half_gap)
            shift = load(diagonal, top) - link * link / (half_gap + root)
            pivot, cosine, sine = load(diagonal, last) - shift, one, zero
            for i in range(last - LANES, top - 1, -LANES):
                link, entry = load(beside, i), load(diagonal, i) - shift
                turned_link, turned_pivot = cosine * link, cosine * pivot
                energy = fma(pivot, pivot, link * link)
                length = sqrt(energy)
                store(beside, i + LANES, sine * length)
                cosine = where_less(energy, tiny, one, pivot / length)
                sine = where_less(energy, tiny, zero, link / length)
                pivot = cosine * entry - sine * turned_link
                mixed = fma(cosine, turned_link, sine * entry)
                store(diagonal, i + LANES, fma(sine, mixed, turned_pivot + shift))
                store(rotations, logged, cosine)
                store(rotations, logged + LANES, sine)
                logged += 2 * LANES
            store(beside, top, sine * pivot)
            store(diagonal, top, fma(cosine, pivot, shift))
    return logged


@kernel
def _choose(diagonal: np.ndarray, limits: np.ndarray, places: np.ndarray, basis: np.ndarray) -> int:
    """Give each eigenvalue its place in falling order, or -1 if it is not wanted, and put its unit
    vector in that row of `basis`. Returns the number of rows, made even."""
    end, zero, one = len(diagonal) * LANES, splat(0), splat(1)
    highest = -one
    for i in range(0, end, LANES):
        value, place = load(diagonal, i), zero
        for j in range(0, i, LANES):
            place += where_less(load(diagonal, j), value, zero, one)
        for j in range(i + LANES, end, LANES):
            place += where_less(value, load(diagonal, j), one, zero)
        place = where_less(load(limits, 0), value, place, -one)
        store(places, i, place)
        highest = maximum(highest, place)
    rows = 0
    while rows % 2 or less_bits(splat(rows - 0.5), highest):
        for i in range(0, end, LANES):
            miss = absolute(load(places, i) - splat(rows))
            store(basis, rows * end + i, where_less(miss, one, one, zero))
        rows += 1
    return rows


@kernel
def _rotate_back(
    rotations: np.ndarray, logged: int, sweeps: np.ndarray, rows: int, basis: np.ndarray
) -> None:
    """Two rows at a time, here and below, since one alone would wait on its own last result."""
    end = len(sweeps) * LANES
    for level in range(len(sweeps) - 1, -1, -1):
        top = level * LANES
        for _ in range(sweeps[level]):
            for row in range(0, rows * end, 2 * end):
                first, second = load(basis, row + top), load(basis, row + end + top)
                entry = logged
                for i in range(row + top, row + end - LANES, LANES):
                    entry -= 2 * LANES
                    cosine, sine = load(rotations, entry), load(rotations, entry + LANES)
                    next_first, next_second = load(basis, i + LANES), load(basis, i + end + LANES)
                    store(basis, i, fma(cosine, first, sine * next_first))
                    store(basis, i + end, fma(cosine, second, sine * next_second))
                    first = fma(-sine, first, cosine * next_first)
                    second = fma(-sine, second, cosine * next_second)
                store(basis, row + end - LANES, first)
                store(basis, row + 2 * end - LANES, second)
            logged -= 2 * (end - LANES - top)


@kernel
def _reflect_back(square: np.ndarray, size: int, rows: int, basis: np.ndarray) -> None:
    end = size * LANES
    for row in range(0, rows * end, 2 * end):
        for step in range(size - 2, -1, -1):
            mirror, start = step * end, (step + 1) * LANES
            first = second = splat(0)
            for i in range(start, end, LANES):
                v = load(square, mirror + i)
                first = fma(v, load(basis, row + i), first)
                second = fma(v, load(basis, row + end + i), second)
            for i in range(start, end, LANES):
                v = load(square, mirror + i)
                store(basis, row + i, fma(-first, v, load(basis, row + i)))
                store(basis, row + end + i, fma(-second, v, load(basis, row + end + i)))


@kernel
def _out_of_lanes(
    diagonal: np.ndarray,
    places: np.ndarray,
    basis: np.ndarray,
    scales: np.ndarray,
    first: int,
    ranks: np.ndarray,
    values: np.ndarray,
    vectors: np.ndarray,
) -> None:
    size = len(diagonal)
    for lane in range(min(LANES, len(ranks) - first)):
        for source in range(size):
            place = np.int64(places[source, lane])
            if place < 0:
                continue
            ranks[first + lane] += 1
            values[first + lane, place] = diagonal[source, lane] * scales[0, lane]
            for i in range(np.uint64(size)):
                vectors[first + lane, place, i] = basis[np.uint64(place * size) + i, lane]
