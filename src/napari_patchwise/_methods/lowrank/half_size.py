"""The coarse scales of a volume or of a movie's frame, from a copy of half its size.

Their patches are matched close by, and a volume's are only a few voxels wide, so they leave
blotches on empty ground. The copy's patches see twice as far, for a small share of the work.
"""

import math
from dataclasses import replace

import numpy as np
from scipy import ndimage

from napari_patchwise._methods.contract import SMALLEST_SIDE, Problem
from napari_patchwise._methods.memo import Memo
from napari_patchwise._model.operators import Subsample, pad_plane

# In the copy's pixels, by the number of axes. Wider leaves more scales to the full size.
_HANDOVER = {2: 1.8, 3: 0.5}
_FEWEST_PLANES = 4  # with fewer, only the rows and columns are halved


def needs_half_size(problem: Problem) -> bool:
    if problem.has_coarser:
        return False
    is_wide_movie = problem.is_movie and min(problem.shape[-2:]) >= 2 * SMALLEST_SIDE
    return is_wide_movie or len(problem.factors) == 3


def half_size(problem: Problem) -> Problem:
    factors = _factors(problem.observed)
    return replace(
        problem,
        observed=_halved(problem.observed, factors),
        known=None,
        sigma=problem.sigma / math.sqrt(math.prod(factors)),
        neighbours=None if problem.neighbours is None else _halved(problem.neighbours, factors),
        spacing=problem.spacing and tuple(np.multiply(problem.spacing, factors)),
        memo=Memo(),
    )


def take_coarse_scales(image: np.ndarray, coarse: np.ndarray) -> None:
    """Corrects `image`, (channels, *space), in place by the estimate `coarse` of its copy."""
    factors = _factors(image)
    change = coarse - _halved(image, factors)
    change = ndimage.gaussian_filter(change, _HANDOVER[len(factors)], axes=range(1, image.ndim))
    for axis, factor in enumerate(factors, 1):
        if factor > 1:  # linear interpolation
            change = ndimage.correlate1d(change.repeat(2, axis), [0.25, 0.5, 0.25], axis)
    image += change[*map(slice, image.shape)]


def _factors(image: np.ndarray) -> tuple[int, ...]:
    return *(1 + (planes >= _FEWEST_PLANES) for planes in image.shape[1:-2]), 2, 2


def _halved(images: np.ndarray, factors: tuple[int, ...]) -> np.ndarray:
    along = zip(images.shape[-len(factors) :], factors, strict=True)
    spare = tuple((0, size % step) for size, step in along)
    return Subsample(factors, "area").forward(pad_plane(images, spare))
