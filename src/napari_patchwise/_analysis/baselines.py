"""The plain way to do each task, for the methods to be measured against."""

from typing import Any

import numpy as np
from scipy import ndimage

from napari_patchwise._model.filling import fill_smoothly
from napari_patchwise._model.layout import Layout, result_dtype


def bicubic(
    observed: Any, factor: int, sampling: str | None, channel_axis: int | None = None
) -> np.ndarray:
    """Enlarge by cubic splines, onto the grid that `zoom` uses."""
    observed = np.asarray(observed)
    layout = Layout.of(observed.shape, channel_axis)
    planes = layout.to_planes(observed)
    shape = tuple(size * factor for size in layout.plane)
    shift = 0 if sampling == "point" else (1 / factor - 1) / 2
    enlarged = np.empty(planes.shape[:-2] + shape, result_dtype(observed.dtype))
    for index in np.ndindex(planes.shape[:-2]):
        values = planes[index][None].astype(np.float64)
        filled = fill_smoothly(values, np.isfinite(values))[0]
        enlarged[index] = ndimage.affine_transform(
            filled, np.eye(2) / factor, shift, shape, order=3, mode="nearest"
        )
    return layout.from_planes(enlarged)
