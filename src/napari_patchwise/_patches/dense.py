"""Patches on a regular grid: out of an image into the rows of a matrix, and back.

An image is float32 (channels, rows, columns), a patch is in the order (channel, row, column), and
`corners` are (count, 2) int64: the patches' top left pixels.
"""

import numpy as np

from napari_patchwise._patches.compiling import kernel


def grid_axis(length: int, side: int, stride: int = 1, phase: int = 0) -> np.ndarray:
    """Every `stride`-th corner from `phase`, with the first and last so that all is covered."""
    last = length - side
    return np.unique([0, *range(phase % stride, last, stride), last])


def corners_of(rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """Every pair of a row and a column, row by row."""
    return np.stack(np.meshgrid(rows, columns, indexing="ij"), axis=-1).reshape(-1, 2)


def extract(image: np.ndarray, corners: np.ndarray, side: int) -> np.ndarray:
    """(count, channels * side * side)."""
    patches = np.empty((len(corners), len(image) * side**2), np.float32)
    _extract(patches, np.ascontiguousarray(image, np.float32), corners, side)
    return patches


@kernel
def _extract(patches: np.ndarray, image: np.ndarray, corners: np.ndarray, side: int) -> None:
    channels, rows, columns = image.shape
    source, target = image.reshape(-1), patches.reshape(-1)
    at = 0
    for patch in range(len(corners)):
        for channel in range(channels):
            start = (channel * rows + corners[patch, 0]) * columns + corners[patch, 1]
            for _ in range(side):
                for across in range(side):  # unsigned, to spare the test for a negative index
                    target[np.uint64(at + across)] = source[np.uint64(start + across)]
                at += side
                start += columns


@kernel
def accumulate(
    sums: np.ndarray,
    patches: np.ndarray,
    corners: np.ndarray,
    weights: np.ndarray,
    taper: np.ndarray,
) -> None:
    """Add patches to `sums`, (channels + 1, rows, columns), whose last plane sums the weights.

    A pixel's weight is its patch's, from `weights`, times its own, from `taper`, (side, side).
    """
    planes, rows, columns = sums.shape
    side = len(taper)
    source, target, shape = patches.reshape(-1), sums.reshape(-1), taper.reshape(-1)
    ones = np.ones(side * side, np.float32)
    for patch in range(len(corners)):
        weight = weights[patch]
        for plane in range(planes):
            values = ones if plane == planes - 1 else source
            first = 0 if plane == planes - 1 else patch * patches.shape[1] + plane * side * side
            start = (plane * rows + corners[patch, 0]) * columns + corners[patch, 1]
            for at in range(0, side * side, side):
                for across in range(side):
                    here = np.uint64(at + across)
                    term = weight * shape[here] * values[np.uint64(first) + here]
                    target[np.uint64(start + across)] += term
                start += columns


def average(sums: np.ndarray, fallback: np.ndarray) -> np.ndarray:
    """The weighted means from `accumulate`, and `fallback` where no patch landed."""
    return np.divide(sums[:-1], sums[-1], out=fallback.astype(np.float32), where=sums[-1] > 0)


def bell(side: int) -> np.ndarray:
    """A taper for `accumulate`: a patch knows its middle best."""
    profile = np.sin(np.pi * (np.arange(side) + 0.5) / side) ** 1.2
    return np.outer(profile, profile).astype(np.float32)
