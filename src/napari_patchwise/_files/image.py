"""An image as a viewer shows it, with what must be kept to save it again."""

import math
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from napari_patchwise._model.axes import Axis
from napari_patchwise._pipeline.limits import why_beyond_memory

LARGEST_LOADED = 2**30
"""Bytes. A larger TIFF or NPY file is read a tile at a time."""

# For each EXIF and TIFF orientation: swap rows and columns, then flip the rows, then the columns.
_ORIENTATIONS = {
    2: (False, False, True),
    3: (False, True, True),
    4: (False, True, False),
    5: (True, False, False),
    6: (True, False, True),
    7: (True, True, True),
    8: (True, True, False),
}


@dataclass(frozen=True, eq=False)
class Image:
    """`pixels` is a numpy or dask array, in which an S axis is last and holds RGB or RGBA.

    Attributes
    ----------
    alpha
        The transparency of a grey image.
    profile
        Its ICC colour profile.
    dialect, display
        Of a TIFF: "imagej" or "ome", and that dialect's look-up tables or channel names.
    """

    pixels: Any
    axes: tuple[Axis, ...]
    alpha: np.ndarray | None = None
    profile: bytes | None = None
    dialect: str | None = None
    display: dict[str, Any] = field(default_factory=dict)

    @property
    def names(self) -> str:
        return "".join(axis.name for axis in self.axes)

    @property
    def is_colour(self) -> bool:
        return self.names.endswith("S")

    def axis(self, name: str) -> Axis:
        return next((axis for axis in self.axes if axis.name == name), Axis(name))

    def with_alpha(self) -> np.ndarray:
        return self.pixels if self.alpha is None else np.stack([self.pixels, self.alpha], axis=-1)

    def upright(self, orientation: Any) -> "Image":
        if orientation not in _ORIENTATIONS:
            return self
        swap, *flips = _ORIENTATIONS[orientation]
        rows, columns = self.names.index("Y"), self.names.index("X")

        def turn(array: Any) -> Any:
            array = np.swapaxes(array, rows, columns) if swap else array
            for axis, flip in zip((rows, columns), flips, strict=True):
                array = np.flip(array, axis) if flip else array
            return array

        axes = list(self.axes)
        if swap:
            axes[rows] = replace(self.axes[columns], name="Y")
            axes[columns] = replace(self.axes[rows], name="X")
        alpha = None if self.alpha is None else turn(self.alpha)
        return replace(self, pixels=turn(self.pixels), axes=tuple(axes), alpha=alpha)


def unlabelled(pixels: Any) -> Image:
    """For formats that say nothing of their axes. Three or four values last are a colour."""
    is_colour = pixels.ndim > 2 and pixels.shape[-1] in (3, 4)
    names = ("Q" * pixels.ndim + ("YXS" if is_colour else "YX"))[-pixels.ndim :]
    return Image(pixels, tuple(map(Axis, names)))


def check_loadable(shape: tuple[int, ...], bytes_a_value: int) -> None:
    reason = why_beyond_memory(f"Loading {shape} pixels", math.prod(shape) * bytes_a_value)
    if reason:
        raise ValueError(reason)


def loaded(pixels: Any) -> np.ndarray:
    check_loadable(pixels.shape, pixels.dtype.itemsize)
    return np.asarray(pixels)
