"""The block matcher: for a reference patch, the nearest patches in a window around it.

Kernels read a *sheet*: float32 (channels, planes, rows, columns), made by `as_sheet`. Its planes
are those of one or more *frames*, each a plane or a volume. A patch's *position* is the flat index
of its first pixel within one channel. References lie in the first frame.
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


def as_sheet(*frames: np.ndarray) -> np.ndarray:
    """Copy frames, each (channels, *space), into a sheet."""
    channels, *space = frames[0].shape
    sheet = new_sheet((channels, len(frames), *space))
    for number, frame in enumerate(frames):
        sheet[:, number] = frame
    return sheet.reshape(channels, -1, *space[-2:])


def first_frame(sheet: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """The view of a sheet's first frame, whose `shape` is (channels, *space)."""
    return sheet[:, 0] if len(shape) == 3 else sheet[:, : shape[1]]


def in_grey(sheet: np.ndarray) -> np.ndarray:
    """The mean of the channels, which has less noise than any of them and is quicker to match."""
    if len(sheet) == 1:
        return sheet
    return np.mean(sheet, axis=0, keepdims=True, out=new_sheet((1, *sheet.shape[1:])))


@kernel
def match(
    sheet: np.ndarray,
    references: np.ndarray,
    size: int,
    patch: tuple[int, int],
    window: tuple[int, int],
    frame_planes: int,
) -> np.ndarray:
    """The positions, (references, size), of the patches nearest to each reference position.

    The reference comes first; the rest are in no order. `patch` and `window` are each a depth and
    a side. The window of positions is moved to lie inside the frame, and is searched in every one.
    """
    _, planes, rows, columns = sheet.shape
    depth, side = patch
    last_plane, last_row, last_column = frame_planes - depth, rows - side, columns - side
    layers = min(window[0], last_plane + 1)
    height, width = min(window[1], last_row + 1), min(window[1], last_column + 1)
    padded = (width + LANES - 1) // LANES * LANES
    distances = np.empty((planes // frame_planes * layers, height, padded), np.float32)
    origins = np.empty(len(distances), np.int64)
    penalties = np.full(padded, np.inf, np.float32)
    members = np.empty((len(references), size), np.int32)
    for group in range(len(references)):
        reference = np.int64(references[group])
        line, column = divmod(reference, columns)
        plane, row = divmod(line, rows)
        front = max(min(plane - window[0] // 2, last_plane + 1 - layers), 0)
        top = max(min(row - window[1] // 2, last_row + 1 - height), 0)
        left = max(min(column - window[1] // 2, last_column + 1 - width), 0)
        for layer in range(len(distances)):
            frame, deep = layer // layers, front + layer % layers
            origins[layer] = ((frame * frame_planes + deep) * rows + top) * columns + left
            for j in range(width):
                penalties[j] = _TIE_BREAK * ((left + j - column) ** 2 + (deep - plane) ** 2)
            _measure(
                distances, layer, sheet, reference, patch, origins[layer], top - row, penalties
            )
        distances[plane - front, row - top, column - left] = np.inf
        members[group, 0] = reference
        _select(members[group], distances, origins, columns)
    return members


@kernel
def _measure(
    distances: np.ndarray,
    layer: int,
    sheet: np.ndarray,
    reference: int,
    patch: tuple[int, int],
    origin: int,
    offset: int,
    penalties: np.ndarray,
) -> None:
    """Squared distances in one layer of the window, for a vector of columns in four rows at a
    time. The layer starts at the position `origin`, `offset` rows from the reference."""
    channels, planes, rows, columns = sheet.shape
    _, height, padded = distances.shape
    depth, side = patch
    for i0 in range(0, height, 4):
        i1, i2, i3 = min(i0 + 1, height - 1), min(i0 + 2, height - 1), min(i0 + 3, height - 1)
        for j in range(0, padded, LANES):
            penalty = load(penalties, j)
            s0 = penalty + splat(_TIE_BREAK * (offset + i0) ** 2)
            s1 = penalty + splat(_TIE_BREAK * (offset + i1) ** 2)
            s2 = penalty + splat(_TIE_BREAK * (offset + i2) ** 2)
            s3 = penalty + splat(_TIE_BREAK * (offset + i3) ** 2)
            for channel in range(channels):
                for plane in range(channel * planes, channel * planes + depth):
                    for down in range(side):
                        line = (plane * rows + down) * columns
                        for at in range(line, line + side):
                            pixel = load_splat(sheet, reference + at)
                            d0 = load(sheet, origin + j + i0 * columns + at) - pixel
                            d1 = load(sheet, origin + j + i1 * columns + at) - pixel
                            d2 = load(sheet, origin + j + i2 * columns + at) - pixel
                            d3 = load(sheet, origin + j + i3 * columns + at) - pixel
                            s0, s1 = fma(d0, d0, s0), fma(d1, d1, s1)
                            s2, s3 = fma(d2, d2, s2), fma(d3, d3, s3)
            store(distances, (layer * height + i0) * padded + j, s0)
            store(distances, (layer * height + i1) * padded + j, s1)
            store(distances, (layer * height + i2) * padded + j, s2)
            store(distances, (layer * height + i3) * padded + j, s3)


@kernel
def _select(members: np.ndarray, distances: np.ndarray, origins: np.ndarray, columns: int) -> None:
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

    layers, height, padded = distances.shape
    found = 1
    floor = splat(-1.0)
    for cut in (low, high):  # those surely in, then ties until the group is full
        ceiling = splat(cut)
        for layer in range(layers):
            for i in range(height):
                for j in range(0, padded, LANES):
                    vector = load(distances, (layer * height + i) * padded + j)
                    bits = less_bits(vector, ceiling) & ~less_bits(vector, floor)
                    while bits and found <= wanted:
                        lane = lowest_bit(bits)
                        members[found] = origins[layer] + i * columns + j + lane
                        found += 1
                        bits &= bits - 1
        if found > wanted:
            return
        floor = ceiling
    for spare in range(found, wanted + 1):
        members[spare] = members[0]
