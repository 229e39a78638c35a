"""Parts of an array that is too large to read whole."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from napari_patchwise._model.layout import Layout

Index = tuple[int, ...]

_MOST_TRIES = 256
# Multiples of these, modulo 1, fill a cube evenly and never fall in step with a regular pattern.
_STRIDES = np.array([0.8191725133961645, 0.6710436067037893, 0.5497004779019703])


def spread_windows(layout: Layout, side: int) -> Iterator[tuple[Index, slice, slice]]:
    """Distinct windows of at most `side` px, so ordered that any first few are spread evenly over
    the stack and the plane. They depend on the shape alone, not on how the array is stored."""
    grid = (math.prod(layout.stack), *(math.ceil(size / side) for size in layout.plane))
    points = (0.5 + np.arange(_MOST_TRIES)[:, None] * _STRIDES) % 1
    cells = [tuple(cell) for cell in (points * grid).astype(int).tolist()]
    if math.prod(grid) <= _MOST_TRIES:
        cells += np.ndindex(grid)
    for number, *cell in dict.fromkeys(cells):
        rows, columns = (
            slice(size * place // count, size * (place + 1) // count)
            for size, place, count in zip(layout.plane, cell, grid[1:], strict=True)
        )
        yield tuple(map(int, np.unravel_index(number, layout.stack))), rows, columns


def select(layout: Layout, array: Any, where: tuple[slice, ...]) -> Any:
    """`layout.mask_to_planes(array)[where]`, for an image or a mask. Slicing comes first, since
    every operation on a whole dask array costs time for each of its chunks."""
    *stack, channels, rows, columns = where
    key = [*stack, rows, columns]
    if array.shape == layout.shape:
        if layout.channel_axis is not None:
            key.insert(layout.channel_axis, channels)
        return layout.to_planes(array[tuple(key)])
    sizes = zip((*layout.stack, channel_count(layout), *layout.plane), where, strict=True)
    shape = tuple(len(range(size)[part]) for size, part in sizes)
    return np.broadcast_to(array[tuple(key[-array.ndim :])][..., None, :, :], shape)


def channel_count(layout: Layout) -> int:
    return 1 if layout.channel_axis is None else layout.shape[layout.channel_axis]
