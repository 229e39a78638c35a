"""Matching 8x8 patches on a grid of every fourth position, several times quicker than `match`.

A reference is four 4x4 *cells*, each shared with three other references, so a cell is correlated
with its window only once. The nearest patches are then picked without a branch.
"""

import numpy as np

from napari_patchwise._patches.compiling import kernel
from napari_patchwise._patches.matrices import new_matrix
from napari_patchwise._patches.shuffles import TAG_BITS, tagged
from napari_patchwise._patches.simd import (
    LANES,
    fma,
    load,
    load_splat,
    maximum,
    minimum,
    splat,
    store,
    where_less,
)

SIDE, STRIDE, WINDOW = 8, 4, 32
REACH = WINDOW // 2

# Each lane keeps its 2 nearest. With rows this far apart, a straight edge crosses all the lanes.
_PITCH = WINDOW + 3
_FINALISTS = 2 * LANES
_FAR = 1e37
_TIE_BREAK = 1e-3  # for each squared pixel of offset, so that among equal patches the closest win


@kernel
def match_grid(guide: np.ndarray, inside: tuple[int, int, int, int], size: int) -> np.ndarray:
    """(references, size) flat positions in the tile `guide`, the nearest first. A few of the
    farthest may give way to the next nearest.

    The references lie `REACH` inside its frame. The other patches lie within `inside`: a top,
    bottom, left and right.
    """
    height, width = guide.shape
    rows, columns = (height - WINDOW) // STRIDE - 1, (width - WINDOW) // STRIDE - 1
    energies = patch_sums(guide * guide, np.full(SIDE, np.sqrt(0.5), np.float32))  # halved
    allowed = np.full_like(energies, _FAR)
    top, bottom, left, right = inside
    for line in range(top * width, (bottom - SIDE + 1) * width, width):
        for at in range(line + left, line + right - SIDE + 1):
            allowed[at] = energies[at]
    penalties, distances = new_matrix(WINDOW, WINDOW), new_matrix(1, WINDOW * _PITCH)
    distances[:] = _FAR
    offsets = np.zeros(WINDOW * _PITCH, np.int32)
    for down in range(WINDOW):
        for across in range(WINDOW):
            away = (down - REACH) ** 2 + (across - REACH) ** 2
            penalties[down, across] = _TIE_BREAK * away if away else -2 * _FAR
            offsets[down * _PITCH + across] = down * width + across
    tags = np.arange(WINDOW * _PITCH).astype(np.int32).view(np.float32)
    cell, beside = new_matrix(WINDOW, WINDOW), new_matrix(WINDOW, WINDOW)
    above = new_matrix(columns, WINDOW * WINDOW)
    finalists, ranks = new_matrix(1, _FINALISTS), new_matrix(1, _FINALISTS)
    bits = finalists.view(np.int32)
    ordered = np.zeros(_FINALISTS, np.int32)
    members = np.empty((rows * columns, size), np.int32)

    for row in range(-1, rows):
        for column in range(-1, columns):
            origin = STRIDE * (row * width + column)  # of the reference's window
            cell, beside = beside, cell
            _correlate(cell, guide, origin + STRIDE * (width + 1))
            if column < 0:
                continue
            corner = max(origin, 0)
            own = load_splat(energies, corner + REACH * (width + 1))
            for down in range(WINDOW):
                for across in range(0, WINDOW, LANES):
                    at = down * WINDOW + across
                    lower = load(cell, at) + load(beside, at)
                    shared = lower + load(above, column * WINDOW * WINDOW + at)
                    store(above, column * WINDOW * WINDOW + at, lower)
                    distance = own + load(allowed, corner + down * width + across) - shared
                    store(distances, down * _PITCH + across, distance + load(penalties, at))
            if row < 0:
                continue
            _shortlist(finalists, distances, tags)
            _rank(ranks, finalists)
            for finalist in range(_FINALISTS):
                ordered[np.uint32(ranks[0, finalist])] = bits[0, finalist] & (2**TAG_BITS - 1)
            for place in range(size):
                members[row * columns + column, place] = origin + offsets[np.uint32(ordered[place])]
    return members


@kernel
def patch_sums(tile: np.ndarray, taps: np.ndarray) -> np.ndarray:
    """Flat: the sum of the patch at each position, weighted by `taps` along both axes."""
    width = tile.shape[1]
    sums = np.zeros(tile.size + SIDE * (width + LANES), np.float32)
    flat = tile.ravel()
    for at in range(tile.size):
        sums[at] = flat[at]
    for step in (1, width):
        for at in range(0, tile.size, LANES):
            total = splat(0.0)
            for tap in range(SIDE):
                total = fma(load_splat(taps, tap), load(sums, at + tap * step), total)
            store(sums, at, total)
    return sums


@kernel
def _correlate(products: np.ndarray, guide: np.ndarray, origin: int) -> None:
    """The cell in the middle of the window at `origin`, times the cell at each place in it.
    Four rows of places at a time share their loads."""
    width = guide.shape[1]
    own = origin + REACH * (width + 1)
    for down in range(0, WINDOW, 4):
        for across in range(0, WINDOW, LANES):
            s0 = s1 = s2 = s3 = splat(0.0)
            for j in range(STRIDE):
                p0, p1 = load_splat(guide, own + j), load_splat(guide, own + j + width)
                p2 = load_splat(guide, own + j + 2 * width)
                p3 = load_splat(guide, own + j + 3 * width)
                at = origin + down * width + across + j
                s0 = fma(p0, load(guide, at), s0)
                line = load(guide, at + width)
                s0, s1 = fma(p1, line, s0), fma(p0, line, s1)
                line = load(guide, at + 2 * width)
                s0, s1, s2 = fma(p2, line, s0), fma(p1, line, s1), fma(p0, line, s2)
                line = load(guide, at + 3 * width)
                s0, s1 = fma(p3, line, s0), fma(p2, line, s1)
                s2, s3 = fma(p1, line, s2), fma(p0, line, s3)
                line = load(guide, at + 4 * width)
                s1, s2, s3 = fma(p3, line, s1), fma(p2, line, s2), fma(p1, line, s3)
                line = load(guide, at + 5 * width)
                s2, s3 = fma(p3, line, s2), fma(p2, line, s3)
                s3 = fma(p3, load(guide, at + 6 * width), s3)
            at = down * WINDOW + across
            store(products, at, s0)
            store(products, at + WINDOW, s1)
            store(products, at + 2 * WINDOW, s2)
            store(products, at + 3 * WINDOW, s3)


@kernel
def _shortlist(finalists: np.ndarray, distances: np.ndarray, tags: np.ndarray) -> None:
    """The two least distances of each lane, tagged with their places."""
    first = second = splat(np.inf)
    for at in range(0, len(tags), LANES):
        new = tagged(load(distances, at), load(tags, at))
        first, second = minimum(first, new), minimum(second, maximum(first, new))
    store(finalists, 0, first)
    store(finalists, LANES, second)


@kernel
def _rank(ranks: np.ndarray, finalists: np.ndarray) -> None:
    """How many finalists are less than each. Their tags make them all differ."""
    one, zero = splat(1.0), splat(0.0)
    firsts, seconds = load(finalists, 0), load(finalists, LANES)
    under_firsts = under_seconds = zero
    for other in range(_FINALISTS):
        rival = load_splat(finalists, other)
        under_firsts += where_less(rival, firsts, one, zero)
        under_seconds += where_less(rival, seconds, one, zero)
    store(ranks, 0, under_firsts)
    store(ranks, LANES, under_seconds)
