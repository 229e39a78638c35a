"""One pass of the group filter over an image."""

from collections.abc import Generator

import numpy as np

from napari_patchwise._methods.lowrank.filters import filter_batch
from napari_patchwise._patches.groups import Groups, filter_groups
from napari_patchwise._patches.matching import new_sheet
from napari_patchwise._patches.matrices import new_matrix

_WHITE = np.zeros((0, 1, 1), np.float32)
_LEAST_POWER = 0.03  # of the noise's mean power, at any frequency


def filter_pass(
    groups: Groups,
    source: np.ndarray,
    threshold: float,
    sharpenings: int = 2,
    pilot: np.ndarray | None = None,
    correlation: np.ndarray | None = None,
) -> Generator[float, None, tuple[np.ndarray, np.ndarray]]:
    """The filtered sheet, and the map of atoms in use. With a `pilot`, it is a Wiener filter."""
    colouring = _colouring(correlation, groups.search.patch, len(source))
    has_pilot = pilot is not None
    arguments = (
        source,
        pilot if has_pilot else source,
        has_pilot,
        float(threshold),
        0 if has_pilot else sharpenings,
        colouring,
    )
    return filter_groups(
        groups, lambda batch, canvas: filter_batch(batch, canvas, *arguments), source
    )


def between(start: np.ndarray, end: np.ndarray, fraction: float) -> np.ndarray:
    """The sheet `fraction` of the way from `start` to `end`."""
    sheet = np.subtract(end, start, out=new_sheet(start.shape))
    sheet *= np.float32(fraction)
    sheet += start
    return sheet


def patch_covariance(correlation: np.ndarray, patch: tuple[int, ...]) -> np.ndarray:
    """Between each two pixels of a patch, given an autocorrelation with lag 0 in its middle."""
    padded = np.pad(correlation, max(patch))
    offsets = np.indices(patch).reshape(len(patch), -1)
    lags = offsets[:, :, None] - offsets[:, None, :] + np.reshape(padded.shape, (-1, 1, 1)) // 2
    return padded[*lags]


def _colouring(correlation: np.ndarray | None, patch: tuple[int, ...], channels: int) -> np.ndarray:
    """The inverse square root of the noise's covariance over a patch, and the square root."""
    if correlation is None:
        return _WHITE
    powers, axes = np.linalg.eigh(patch_covariance(correlation, patch))
    pixels = channels * len(powers)
    roots = np.stack([new_matrix(pixels, pixels)] * 2)
    for root, exponent in zip(roots, (-0.5, 0.5), strict=True):
        scaled = axes * np.maximum(powers, _LEAST_POWER) ** exponent
        root[:, :pixels] = np.kron(np.eye(channels), scaled @ axes.T)
    return roots
