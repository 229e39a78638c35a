"""Passes over groups of similar patches: find them, gather each, and aggregate the estimates.

A group is a matrix from `new_matrix`, with one patch a row in the order (channel, row, column).
"""

from collections.abc import Callable, Generator
from dataclasses import dataclass

import numpy as np

from napari_patchwise._patches.compiling import kernel
from napari_patchwise._patches.matching import match, new_sheet
from napari_patchwise._patches.simd import LANES, fma, load, splat, store
from napari_patchwise._patches.threads import in_order

# References in one piece of work, down and across. Fixed, so that sums do not depend on threads.
_BATCH = (12, 24)

Canvas = tuple[np.ndarray, np.ndarray, np.ndarray, int, int, int, int, int]
"""Where `deposit` adds patches: a window of the sheet that belongs to one piece of work."""


@dataclass(frozen=True)
class Search:
    """Groups of `size` patches of `side` px (at most 16), one around every `stride`-th position,
    each drawn from `window` x `window` positions. Multiples of 16 suit the window best."""

    side: int
    size: int
    stride: int
    window: int = 32


@dataclass(frozen=True, eq=False)
class Groups:
    """`batches` hold positions, (groups, size)."""

    search: Search
    batches: list[np.ndarray]


def find_groups(
    guide: np.ndarray, search: Search, wanted: np.ndarray | None = None, phase: int = 0
) -> Generator[float, None, Groups]:
    """Match on the sheet `guide`, yielding progress.

    With `wanted`, (rows, columns), only references that touch a True pixel get a group.
    `phase` moves the grid of references, so that successive passes need not share it.
    """
    rows, columns = (_grid(size, search, phase) for size in guide.shape[2:])
    positions = (rows[:, None] * guide.shape[3] + columns).astype(np.int32)
    if wanted is not None:
        touched = np.any([wanted[rows + down] for down in range(search.side)], axis=0)
        touched = np.any([touched[:, columns + across] for across in range(search.side)], axis=0)
        positions[~touched] = -1
    blocks = [
        positions[down : down + _BATCH[0], across : across + _BATCH[1]]
        for down in range(0, len(rows), _BATCH[0])
        for across in range(0, len(columns), _BATCH[1])
    ]
    references = [chosen for block in blocks if (chosen := block[block >= 0]).size]
    batches = []
    for members in in_order(
        lambda chosen: match(guide, chosen, search.side, search.size, search.window), references
    ):
        batches.append(members)
        yield len(batches) / len(references)
    return Groups(search, batches)


def group_at(guide: np.ndarray, search: Search, row: int, column: int) -> np.ndarray:
    """The positions in the group of the patch centred on a pixel."""
    rows, columns = guide.shape[2:]
    top = np.clip(row - search.side // 2, 0, rows - search.side)
    left = np.clip(column - search.side // 2, 0, columns - search.side)
    reference = np.array([top * columns + left], np.int32)
    return match(guide, reference, search.side, search.size, search.window)[0]


def filter_groups(
    groups: Groups, work: Callable[[np.ndarray, Canvas], None], fallback: np.ndarray
) -> Generator[float, None, tuple[np.ndarray, np.ndarray]]:
    """Run `work(batch, canvas)` on all cores, yielding progress; it calls `deposit`.

    Returns the sheet of weighted means, equal to the sheet `fallback` where nothing landed, and
    for plane 0 the map of the deposited marks, averaged with the same weights.
    """
    channels, planes, rows, columns = fallback.shape
    side = groups.search.side
    inside = (np.arange(LANES) < side).astype(np.float32)

    def paint(batch: np.ndarray) -> Canvas:
        top, left, bottom, right = _bounds(batch, rows, columns)
        window = (planes, bottom + side - top, right + side - left)
        sums, corners = new_sheet((channels, *window)), new_sheet((2, *window))
        canvas = (sums, corners, inside, side, top, left, rows, columns)
        work(batch, canvas)
        return canvas

    sums, corners = new_sheet(fallback.shape), new_sheet((2, planes, rows, columns))
    for done, canvas in enumerate(in_order(paint, groups.batches), 1):
        top, left = canvas[4:6]
        for whole, piece in ((sums, canvas[0]), (corners, canvas[1])):
            whole[:, :, top : top + piece.shape[2], left : left + piece.shape[3]] += piece
        yield done / len(groups.batches)
    return sums, _normalise(sums, corners, fallback, side)


@kernel
def gather(group: np.ndarray, sheet: np.ndarray, members: np.ndarray, side: int) -> None:
    """Copy patches into the rows of `group`. Each store overruns, and the next one mends that."""
    channels, planes, rows, columns = sheet.shape
    for member in range(len(members)):
        at = member * group.shape[1]
        for channel in range(channels):
            corner = members[member] + channel * planes * rows * columns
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
    sums, corners, inside, side, top, left, rows, columns = canvas
    channels, planes, height, width = sums.shape
    for member in range(len(members)):
        line, column = divmod(np.uint32(members[member]), np.uint32(columns))
        plane, row = divmod(np.uint32(line), np.uint32(rows))
        down, across = np.int64(row) - top, np.int64(column) - left
        corners[0, plane, down, across] += weights[member]
        corners[1, plane, down, across] += weights[member] * marks[member]
        weight = load(inside, 0) * splat(weights[member])
        source = member * group.shape[1]
        for channel in range(channels):
            at = ((channel * planes + np.int64(plane)) * height + down) * width + across
            for _ in range(side):
                store(sums, at, fma(load(group, source), weight, load(sums, at)))
                source += side
                at += width


def _grid(size: int, search: Search, phase: int) -> np.ndarray:
    last = size - search.side
    return np.unique([0, *range(phase % search.stride, last, search.stride), last])


@kernel
def _bounds(batch: np.ndarray, rows: int, columns: int) -> tuple[int, int, int, int]:
    top, left, bottom, right = rows, columns, 0, 0
    for position in batch.flat:
        line, column = divmod(np.uint32(position), np.uint32(columns))
        row = int(np.int64(np.uint32(line) % np.uint32(rows)))
        top, bottom = min(top, row), max(bottom, row)
        left, right = min(left, int(np.int64(column))), max(right, int(np.int64(column)))
    return top, left, bottom, right


@kernel
def _normalise(
    sums: np.ndarray, corners: np.ndarray, fallback: np.ndarray, side: int
) -> np.ndarray:
    """Weights were noted only at the patches' corners; spread them here, once."""
    channels, planes, rows, columns = sums.shape
    marks = np.zeros((rows, columns), np.float32)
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
            if plane == 0:
                for j in range(columns):
                    marks[row, j] = spread[1, j] / spread[0, j] if spread[0, j] > 0 else 0
    return marks
