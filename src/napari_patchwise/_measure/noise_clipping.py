"""A ground that lies under the black level, so that only a few bright objects show any noise.

Block by block that looks like a few photons: the variance rises with the mean. But within the
objects photons would be far noisier still, and clipped noise is not.
"""

from collections.abc import Sequence

import numpy as np
from scipy import ndimage

from napari_patchwise._model.noise import NoiseModel

_MOSTLY_BLACK = 0.5
_LEAST_PIXELS = 40
_LEAST_PHOTONS = 3  # with fewer, leaving out the pixels that have none would lower the variance
_FAR_QUIETER = 0.6  # than photons, by variance
_MEDIAN_SQUARE = 0.455  # of a Gaussian variable, over its variance


def clipped_or(photons: NoiseModel, planes: Sequence[np.ndarray]) -> NoiseModel:
    """White noise clipped at black, if that explains the 2-D `planes` better than `photons`."""
    black = min(float(np.fmin.reduce(plane, axis=None)) for plane in planes)
    if not photons.gain or np.mean([np.mean(p == black) for p in planes]) < _MOSTLY_BLACK:
        return photons
    levels, squares = np.concatenate([_within_objects(plane, black) for plane in planes], axis=1)
    bright = levels > photons.offset + _LEAST_PHOTONS * photons.gain
    if bright.sum() < _LEAST_PIXELS:
        return photons
    bright &= levels >= np.median(levels[bright])
    levels, squares = levels[bright], squares[bright] / _MEDIAN_SQUARE
    if not 0 < np.median(squares / photons.variance(levels)) < _FAR_QUIETER:
        return photons
    return NoiseModel(np.sqrt(np.median(squares)), saturation=photons.saturation, floor=black)


def _within_objects(plane: np.ndarray, black: float) -> np.ndarray:
    """The level and the square of the finest detail, where nine pixels are all above black."""
    inside = ndimage.minimum_filter(plane > black, 3)[1:-1, 1:-1]
    level = ndimage.uniform_filter(np.nan_to_num(plane), 3)[1:-1, 1:-1]
    finest = np.diff(np.diff(plane, 2, axis=0), 2, axis=1) / 6
    return np.array([level[inside], finest[inside] ** 2])
