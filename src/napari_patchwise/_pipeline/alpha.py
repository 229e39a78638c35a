"""Transparency, which is never restored."""

import numpy as np
from scipy import ndimage


def enlarge_alpha(alpha: np.ndarray, factor: int, sampling: str | None) -> np.ndarray:
    """A 2-D alpha plane on the grid of a zoomed result."""
    alpha = np.array(alpha, dtype=np.float64)
    if factor == 1:
        return alpha
    shift = 0 if sampling == "point" else (1 / factor - 1) / 2
    shape = tuple(size * factor for size in alpha.shape)
    return ndimage.affine_transform(
        alpha, np.eye(2) / factor, shift, shape, order=1, mode="nearest"
    )
