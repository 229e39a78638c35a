"""Passes over groups of similar patches: find them, gather each, and aggregate the estimates.

A group is a matrix from `new_matrix`, with one patch a row in the order
(channel, plane, row, column).
"""

from collections.abc import Callable, Generator
from dataclasses import dataclass
from itertools import product

import numpy as np

from napari_patchwise._model.arrays import cropped
from napari_patchwise._patches.compiling import kernel
from napari_patchwise._patches.matching import match, new_sheet
from napari_patchwise._patches.simd import LANES, fma, load, splat, store
from napari_patchwise._patches.threads import in_order

# References in one piece of work, along each axis. Fixed, so that sums do not depend on threads.
_PLANE_BATCH, _VOLUME_BATCH = (1, 12, 24), (4, 8, 8)

Canvas = tuple[np.ndarray, np.ndarray, np.ndarray, int, int, int, int, int, int, np.ndarray]
"""Where `deposit` adds patches: a window of the sheet that belongs to one piece of work."""


@dataclass(frozen=True)
class Search:
    """Groups of `size` patches of `side` px (at most 16), one around every `stride`-th position,
    each drawn from `window` x `window` positions. Multiples of 16 suit the window best.

    In a volume of `planes` planes, the `depth` fields say the same along the first axis.
    """

    side: int
    size: int
    stride: int
    window: int = 32
    depth: int = 1
    depth_stride: int = 1
    depth_window: int = 1
    planes: int = 1

    @property
    def patch(self) -> tuple[int, ...]:
        """The shape of a patch."""
        return (self.depth, self.side, self.side)[self.planes == 1 :]

    @property
    def pixels(self) -> int:
        """In one channel of a patch."""
        return self.depth * self.side**2


@dataclass(frozen=True, eq=False)
class Groups:
    """`batches` hold positions, (groups, size)."""

    search: Search
    batches: list[np.ndarray]


def find_groups(
    guide: np.ndarray,
    search: Search,
    wanted: np.ndarray | None = None,
    phase: int = 0,
    origin: tuple[int, ...] = (),
) -> Generator[float, None, Groups]:
    """Match on the sheet `guide`, yielding progress.

    With `wanted`, in the shape of a frame, only references that touch a True pixel get a group.
    `phase` moves the grid of references, so that successive passes need not share it. If the
    guide is a window that begins at the pixel `origin`, the grid is that of the whole.
    """
    shape, patch = _extents(guide, search)
    strides = search.depth_stride, search.stride, search.stride
    phases = [phase - first for first in (0, 0, 0, *origin)[-3:]]
    grids = [_grid(*along) for along in zip(shape, patch, strides, phases, strict=True)]
    positions = np.ravel_multi_index(np.ix_(*grids), shape).astype(np.int32)
    if wanted is not None:
        touched = wanted.reshape(shape)
        for axis, (grid, side) in enumerate(zip(grids, patch, strict=True)):
            touched = np.any([touched.take(grid + step, axis) for step in range(side)], axis=0)
        positions[~touched] = -1
    batch = _PLANE_BATCH if search.planes == 1 else _VOLUME_BATCH
    cuts = [
        [slice(start, start + step) for start in range(0, count, step)]
        for count, step in zip(positions.shape, batch, strict=True)
    ]
    blocks = [positions[where] for where in product(*cuts)]
    references = [chosen for block in blocks if (chosen := block[block >= 0]).size]
    batches = []
    for members in in_order(lambda chosen: _match(guide, chosen, search), references):
        batches.append(members)
        yield len(batches) / len(references)
    return Groups(search, batches)


def group_at(guide: np.ndarray, search: Search, *pixel: int) -> np.ndarray:
    """The positions in the group of the patch centred on a pixel of the first frame."""
    shape, patch = np.array(_extents(guide, search))
    corner = np.clip((0, *pixel)[-3:] - patch // 2, 0, shape - patch)
    return _match(guide, np.array([np.ravel_multi_index(corner, shape)], np.int32), search)[0]


def filter_groups(
    groups: Groups, work: Callable[[np.ndarray, Canvas], None], fallback: np.ndarray
) -> Generator[float, None, tuple[np.ndarray, np.ndarray]]:
    """Run `work(batch, canvas)` on all cores, yielding progress; it calls `deposit`.

    Returns the sheet of weighted means, equal to the sheet `fallback` where nothing landed, and
    for the first frame the map of the deposited marks, averaged with the same weights.
    """
    channels, all_planes, rows, columns = fallback.shape
    side, depth, planes = groups.search.side, groups.search.depth, groups.search.planes
    frames = all_planes // planes
    frame_of, plane_of = np.divmod(np.arange(all_planes), planes)
    inside = (np.arange(LANES) < side).astype(np.float32)

    def paint(batch: np.ndarray) -> tuple[tuple[slice, ...], np.ndarray, np.ndarray]:
        front, top, left, back, bottom, right = _bounds(batch, plane_of, rows, columns)
        layers = back + depth - front
        window = (frames * layers, bottom + side - top, right + side - left)
        sums, corners = new_sheet((channels, *window)), new_sheet((2, *window))
        layer_of = frame_of * layers + plane_of - front
        work(batch, (sums, corners, inside, side, top, left, rows, columns, depth, layer_of))
        where = slice(front, back + depth), slice(top, bottom + side), slice(left, right + side)
        return where, sums, corners

    sums, corners = new_sheet(fallback.shape), new_sheet((2, all_planes, rows, columns))
    for done, (where, *pieces) in enumerate(in_order(paint, groups.batches), 1):
        for whole, piece in zip((sums, corners), pieces, strict=True):
            window = cropped(whole.reshape(-1, frames, planes, rows, columns), where)
            window += piece.reshape(window.shape)
        yield done / len(groups.batches)
    for plane in range(all_planes - 1, 0, -1) if depth > 1 else ():
        corners[:, plane] += corners[:, max(plane - depth + 1, 0) : plane].sum(axis=1)
    marks = _normalise(sums, corners, fallback, side, planes)
    return sums, marks[0] if planes == 1 else marks


@kernel
def gather(
    group: np.ndarray, sheet: np.ndarray, members: np.ndarray, side: int, depth: int = 1
) -> None:
    """Copy patches into the rows of `group`. Each store overruns, and the next one mends that."""
    channels, planes, rows, columns = sheet.shape
    for member in range(len(members)):
        at = member * group.shape[1]
        for channel in range(channels):
            for plane in range(channel * planes, channel * planes + depth):
                corner = members[member] + plane * rows * columns
                for down in range(side):
                    store(group, at, load(sheet, corner + down * columns))
                    at += side
        store(group, at, splat(0.0))


@kernel
def subtract_mean(group: np.ndarray, mean: np.ndarray) -> None:
    """Centre the patches, and leave their mean in the one-row matrix `mean`."""
    count, width = group.shape
    for j in range(0, width, LANES):
        accumulated = splat(0.0)
        for i in range(count):
            accumulated += load(group, i * width + j)
        store(mean, j, accumulated / splat(count))
    add_row(group, mean, -1.0)


@kernel
def add_row(group: np.ndarray, row: np.ndarray, scale: float) -> None:
    """Add `scale` times a one-row matrix to every patch."""
    count, width = group.shape
    for j in range(0, width, LANES):
        term = load(row, j) * splat(scale)
        for i in range(count):
            store(group, i * width + j, load(group, i * width + j) + term)


@kernel
def deposit(
    canvas: Canvas, group: np.ndarray, members: np.ndarray, weights: np.ndarray, marks: np.ndarray
) -> None:
    """Add each patch with its weight. A mark is any number about a patch that should be mapped."""
    sums, corners, inside, side, top, left, rows, columns, depth, layer_of = canvas
    channels, layers, height, width = sums.shape
    for member in range(len(members)):
        line, column = divmod(np.uint32(members[member]), np.uint32(columns))
        plane, row = divmod(np.uint32(line), np.uint32(rows))
        front, down, across = layer_of[plane], np.int64(row) - top, np.int64(column) - left
        corners[0, front, down, across] += weights[member]
        corners[1, front, down, across] += weights[member] * marks[member]
        weight = load(inside, 0) * splat(weights[member])
        source = member * group.shape[1]
        for channel in range(channels):
            for layer in range(front, front + depth):
                at = ((channel * layers + layer) * height + down) * width + across
                for _ in range(side):
                    store(sums, at, fma(load(group, source), weight, load(sums, at)))
                    source += side
                    at += width


def _extents(sheet: np.ndarray, search: Search) -> tuple[tuple[int, ...], tuple[int, ...]]:
    """The (planes, rows, columns) of a frame and of a patch."""
    return (search.planes, *sheet.shape[2:]), (search.depth, search.side, search.side)


def _match(guide: np.ndarray, references: np.ndarray, search: Search) -> np.ndarray:
    patch, window = (search.depth, search.side), (search.depth_window, search.window)
    return match(guide, references, search.size, patch, window, search.planes)


def _grid(size: int, side: int, stride: int, phase: int) -> np.ndarray:
    last = size - side
    return np.unique([0, *range(phase % stride, last, stride), last])


@kernel
def _bounds(batch: np.ndarray, plane_of: np.ndarray, rows: int, columns: int) -> tuple[int, ...]:
    """The least and then the greatest plane, row and column of the positions, in their frames."""
    front, top, left, back, bottom, right = len(plane_of), rows, columns, 0, 0, 0
    for position in batch.flat:
        line, column = divmod(np.uint32(position), np.uint32(columns))
        plane, row = divmod(np.uint32(line), np.uint32(rows))
        front, back = min(front, plane_of[plane]), max(back, plane_of[plane])
        top, bottom = min(top, int(np.int64(row))), max(bottom, int(np.int64(row)))
        left, right = min(left, int(np.int64(column))), max(right, int(np.int64(column)))
    return front, top, left, back, bottom, right


@kernel
def _normalise(
    sums: np.ndarray, corners: np.ndarray, fallback: np.ndarray, side: int, marked_planes: int
) -> np.ndarray:
    """In each plane, weights were noted only at the patches' corners; spread them here, once."""
    channels, planes, rows, columns = sums.shape
    marks = np.zeros((marked_planes, rows, columns), np.float32)
    above = np.zeros((2, side + columns + LANES), np.float32)
    spread = np.zeros((2, columns + LANES), np.float32)
    for plane in range(planes):
        for row in range(rows):
            for layer in range(2):
                start = layer * above.shape[1] + side
                for j in range(0, columns, LANES):
                    accumulated = splat(0.0)
                    for i in range(max(row - side + 1, 0), row + 1):
                        accumulated += load(
                            corners, ((layer * planes + plane) * rows + i) * columns + j
                        )
                    store(above, start + j, accumulated)
                for j in range(0, columns, LANES):
                    accumulated = splat(0.0)
                    for back in range(side):
                        accumulated += load(above, start + j - back)
                    store(spread, layer * spread.shape[1] + j, accumulated)
            for channel in range(channels):
                for j in range(columns):
                    mean = sums[channel, plane, row, j] / spread[0, j]
                    untouched = fallback[channel, plane, row, j]
                    sums[channel, plane, row, j] = mean if spread[0, j] > 0 else untouched
            if plane < marked_planes:
                for j in range(columns):
                    marks[plane, row, j] = spread[1, j] / spread[0, j] if spread[0, j] > 0 else 0
    return marks
