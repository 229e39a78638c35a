"""A volume's coarse scales, from a copy of half its size.

Its patches are only a few voxels wide, so they leave blotches on the empty ground that fills most
volumes. The copy's patches see twice as far, for an eighth of the work.
"""

from dataclasses import replace

import numpy as np
from scipy import ndimage

from napari_patchwise._methods.contract import Problem
from napari_patchwise._methods.memo import Memo
from napari_patchwise._model.operators import Subsample, pad_plane

_HANDOVER = 0.5  # in the copy's voxels; wider leaves more scales to the full size
_FEWEST_PLANES = 4  # with fewer, only the rows and columns are halved


def half_size(problem: Problem) -> Problem:
    factors = _factors(problem.observed)
    return replace(
        problem,
        observed=_halved(problem.observed),
        known=None,
        sigma=problem.sigma / float(np.sqrt(np.prod(factors))),
        neighbours=None if problem.neighbours is None else _halved(problem.neighbours),
        spacing=problem.spacing and tuple(np.multiply(problem.spacing, factors)),
        memo=Memo(),
    )


def take_coarse_scales(volume: np.ndarray, coarse: np.ndarray) -> None:
    """Corrects `volume` in place by the estimate `coarse` of its copy."""
    change = ndimage.gaussian_filter(coarse - _halved(volume), _HANDOVER, axes=(1, 2, 3))
    for axis, factor in enumerate(_factors(volume), 1):
        if factor > 1:  # linear interpolation
            change = ndimage.correlate1d(change.repeat(2, axis), [0.25, 0.5, 0.25], axis)
    volume += change[*map(slice, volume.shape)]


def _factors(volumes: np.ndarray) -> tuple[int, ...]:
    return 1 + (volumes.shape[-3] >= _FEWEST_PLANES), 2, 2


def _halved(volumes: np.ndarray) -> np.ndarray:
    factors = _factors(volumes)
    spare = tuple((0, size % step) for size, step in zip(volumes.shape[-3:], factors, strict=True))
    return Subsample(factors, "area").forward(pad_plane(volumes, spare))
