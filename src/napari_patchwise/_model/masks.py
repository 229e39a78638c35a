"""Masks of missing pixels."""

from typing import Any

import numpy as np

from napari_patchwise._model.arrays import as_array
from napari_patchwise._model.checks import check_number, check_real


def random_mask(shape: tuple[int, ...], missing: float, *, seed: int = 0) -> np.ndarray:
    """A mask in which each pixel is missing (True) with the probability `missing`.

    Examples
    --------
    >>> import napari_patchwise as pw
    >>> print(pw.random_mask((100, 100), 0.3).mean().round(1))
    0.3
    """
    return np.random.default_rng(seed).random(shape) < check_number("missing", missing, 0, 1)


def as_mask(mask: Any) -> Any:
    """A boolean copy of a user's mask. A dask array stays lazy."""
    mask = as_array(mask)
    check_real("mask", mask.dtype)
    if mask.ndim < 2:
        raise ValueError(
            f"The mask must be an array with the shape of the image, not of shape {mask.shape}. "
            "random_mask makes a random one."
        )
    return mask != 0
