"""The filter of one group: a smooth threshold on its eigenvalues, found without them.

With C the group's covariance, W = I - t (C + t I)^-1 has the eigenvalues e / (e + t), a Wiener
filter. Each W <- 3 W^2 - 2 W^3 pushes those under a half towards 0 and the others towards 1.
"""

import numpy as np

from napari_patchwise._patches.compiling import kernel
from napari_patchwise._patches.groups import Canvas, add_row, deposit, gather, subtract_mean
from napari_patchwise._patches.matrices import (
    invert,
    multiply,
    multiply_transposed,
    new_matrix,
    scale_and_shift,
    trace,
    transpose,
)

# Float32 cannot invert C + t I if t is a smaller part of the trace than this.
_LEAST_THRESHOLD = 1e-6


@kernel
def filter_batch(
    batch: np.ndarray,
    canvas: Canvas,
    source: np.ndarray,
    pilot: np.ndarray,
    has_pilot: bool,
    threshold: float,
    sharpenings: int,
    colouring: np.ndarray,
) -> None:
    """Filter each group of the sheet `source` and deposit it, marked with the trace of W.

    With `has_pilot`, C comes from the sheet `pilot`. `colouring` is empty for white noise, and
    otherwise holds the matrices that whiten a patch and that undo it.
    """
    side, depth, size = canvas[3], canvas[8], batch.shape[1]
    pixels = source.shape[0] * depth * side * side
    order = min(size, pixels)  # few patches are cheaper in their Gram form
    patches, result = new_matrix(size, pixels), new_matrix(size, pixels)
    guide = new_matrix(size, pixels) if has_pilot else patches
    mean, guide_mean = new_matrix(1, pixels), new_matrix(1, pixels)
    columns = new_matrix(pixels, size)
    gain, spare, other = (
        new_matrix(order, order),
        new_matrix(order, order),
        new_matrix(order, order),
    )
    weights, marks = np.empty(size, np.float32), np.empty(size, np.float32)

    for group in range(len(batch)):
        members = batch[group]
        _load(patches, mean, source, members, side, depth, colouring, result)
        if has_pilot:
            _load(guide, guide_mean, pilot, members, side, depth, colouring, result)
        if size < pixels:
            transpose(columns, guide)
            multiply(gain, guide, columns)
        else:
            multiply_transposed(gain, guide, guide)

        level = max(threshold * size, _LEAST_THRESHOLD * trace(gain))
        scale_and_shift(gain, gain, 1 / level, 1.0)
        invert(gain)
        scale_and_shift(gain, gain, -1.0, 1.0)
        for _ in range(sharpenings):
            multiply(spare, gain, gain)
            scale_and_shift(other, gain, -2.0, 3.0)
            multiply(gain, spare, other)
        kept = max(trace(gain), 0.0)

        if size >= pixels:
            multiply(result, patches, gain)
        elif has_pilot:  # Y G' (G G' + t I)^-1 G, which holds for an unsharpened W
            scale_and_shift(gain, gain, -1 / level, 1 / level)
            multiply(spare, patches, columns)
            multiply(other, spare, gain)
            multiply(result, other, guide)
        else:
            multiply(result, gain, patches)
        filtered = result
        if len(colouring):
            multiply(patches, result, colouring[1])
            filtered = patches
        add_row(filtered, mean, 1.0)
        for member in range(size):
            weights[member], marks[member] = 1 / (1 + kept), kept
        deposit(canvas, filtered, members, weights, marks)


@kernel
def _load(
    group: np.ndarray,
    mean: np.ndarray,
    sheet: np.ndarray,
    members: np.ndarray,
    side: int,
    depth: int,
    colouring: np.ndarray,
    scratch: np.ndarray,
) -> None:
    """Gather, centre and whiten."""
    raw = scratch if len(colouring) else group
    gather(raw, sheet, members, side, depth)
    subtract_mean(raw, mean)
    if len(colouring):
        multiply(group, raw, colouring[0])
