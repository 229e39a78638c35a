"""The block matcher: for a reference patch, the nearest patches in a window around it.

Kernels read a *sheet*: float32 (channels, planes, rows, columns), made by `as_sheet`. A patch's
*position* is the flat index of its top left pixel within one channel. References lie in plane 0.
"""

import numpy as np

from napari_patchwise._patches.compiling import kernel
from napari_patchwise._patches.simd import (
    LANES,
    fma,
    less_bits,
    load,
    load_splat,
    lowest_bit,
    splat,
    store,
    total,
    where_less,
)

# Added for each squared pixel of offset, so that among equal patches the closest win.
_TIE_BREAK = 1e-4
_BISECTIONS = 28


def new_sheet(shape: tuple[int, ...]) -> np.ndarray:
    """Zeros, with room for a vector to overrun the end."""
    size = int(np.prod(shape))
    return np.zeros(size + LANES, np.float32)[:size].reshape(shape)


def as_sheet(*planes: np.ndarray) -> np.ndarray:
    """Copy planes, each (channels, rows, columns), into a sheet."""
    channels, rows, columns = planes[0].shape
    sheet = new_sheet((channels, len(planes), rows, columns))
    for number, plane in enumerate(planes):
        sheet[:, number] = plane
    return sheet


def in_grey(sheet: np.ndarray) -> np.ndarray:
    """The mean of the channels, which has less noise than any of them and is quicker to match."""
    if len(sheet) == 1:
        return sheet
    return np.mean(sheet, axis=0, keepdims=True, out=new_sheet((1, *sheet.shape[1:])))


@kernel
def match(
    sheet: np.ndarray, references: np.ndarray, side: int, size: int, window: int
) -> np.ndarray:
    """The positions, (references, size), of the patches nearest to each reference position.

    The reference comes first; the rest are in no order. The window of `window` x `window`
    positions is moved to lie inside the plane, and must hold at least `size` of them.
    """
    _, planes, rows, columns = sheet.shape
    height, width = min(window, rows - side + 1), min(window, columns - side + 1)
    padded = (width + LANES - 1) // LANES * LANES
    distances = np.empty((planes, height, padded), np.float32)
    penalties = np.full(padded, np.inf, np.float32)
    members = np.empty((len(references), size), np.int32)
    for group in range(len(references)):
        reference = np.int64(references[group])
        row, column = reference // columns, reference % columns
        top = max(min(row - window // 2, rows - side + 1 - height), 0)
        left = max(min(column - window // 2, columns - side + 1 - width), 0)
        for j in range(width):
            penalties[j] = _TIE_BREAK * (left + j - column) ** 2
        _measure(distances, sheet, reference, side, top, left, penalties)
        distances[0, row - top, column - left] = np.inf
        members[group, 0] = reference
        _select(members[group], distances, top * columns + left, rows, columns)
    return members


@kernel
def _measure(
    distances: np.ndarray,
    sheet: np.ndarray,
    reference: int,
    side: int,
    top: int,
    left: int,
    penalties: np.ndarray,
) -> None:
    """Squared distances, for a vector of columns in four rows of the window at a time."""
    channels, planes, rows, columns = sheet.shape
    _, height, padded = distances.shape
    offset = top - reference // columns
    for plane in range(planes):
        origin = (plane * rows + top) * columns + left
        for i0 in range(0, height, 4):
            i1, i2, i3 = min(i0 + 1, height - 1), min(i0 + 2, height - 1), min(i0 + 3, height - 1)
            for j in range(0, padded, LANES):
                penalty = load(penalties, j)
                s0 = penalty + splat(_TIE_BREAK * (offset + i0) ** 2)
                s1 = penalty + splat(_TIE_BREAK * (offset + i1) ** 2)
                s2 = penalty + splat(_TIE_BREAK * (offset + i2) ** 2)
                s3 = penalty + splat(_TIE_BREAK * (offset + i3) ** 2)
                for channel in range(channels):
                    for down in range(side):
                        line = (channel * planes * rows + down) * columns
                        for at in range(line, line + side):
                            pixel = load_splat(sheet, reference + at)
                            d0 = load(sheet, origin + j + i0 * columns + at) - pixel
                            d1 = load(sheet, origin + j + i1 * columns + at) - pixel
                            d2 = load(sheet, origin + j + i2 * columns + at) - pixel
                            d3 = load(sheet, origin + j + i3 * columns + at) - pixel
                            s0, s1 = fma(d0, d0, s0), fma(d1, d1, s1)
                            s2, s3 = fma(d2, d2, s2), fma(d3, d3, s3)
                store(distances, (plane * height + i0) * padded + j, s0)
                store(distances, (plane * height + i1) * padded + j, s1)
                store(distances, (plane * height + i2) * padded + j, s2)
                store(distances, (plane * height + i3) * padded + j, s3)


@kernel
def _select(
    members: np.ndarray, distances: np.ndarray, origin: int, rows: int, columns: int
) -> None:
    """Fill `members[1:]`. Bisecting for the cut-off has no branch to mispredict, unlike a heap."""
    wanted = len(members) - 1
    low, high = np.float32(1e-6), np.float32(1e18)
    one, zero = splat(1.0), splat(0.0)
    for _ in range(_BISECTIONS):
        middle = np.sqrt(low * high)
        limit, below = splat(middle), zero
        for at in range(0, distances.size, LANES):
            below += where_less(load(distances, at), limit, one, zero)
        count = total(below)
        if count <= wanted:
            low = middle
        if count >= wanted:
            high = middle
        if count == wanted:
            break

    planes, height, padded = distances.shape
    found = 1
    floor = splat(-1.0)
    for cut in (low, high):  # those surely in, then ties until the group is full
        ceiling = splat(cut)
        for plane in range(planes):
            for i in range(height):
                for j in range(0, padded, LANES):
                    vector = load(distances, (plane * height + i) * padded + j)
                    bits = less_bits(vector, ceiling) & ~less_bits(vector, floor)
                    while bits and found <= wanted:
                        lane = lowest_bit(bits)
                        members[found] = origin + (plane * rows + i) * columns + j + lane
                        found += 1
                        bits &= bits - 1
        if found > wanted:
            return
        floor = ceiling
    for spare in range(found, wanted + 1):
        members[spare] = members[0]
