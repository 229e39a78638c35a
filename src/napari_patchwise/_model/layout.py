"""Which axes of an array are the stack, the channels and the plane."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from napari_patchwise._model.checks import MAX_CHANNELS, check_whole


@dataclass(frozen=True)
class Layout:
    """The last two axes that are not `channel_axis` are the plane; any others are a stack."""

    shape: tuple[int, ...]
    channel_axis: int | None

    @classmethod
    def of(cls, shape: tuple[int, ...], channel_axis: int | None) -> "Layout":
        if len(shape) < (2 if channel_axis is None else 3):
            besides = "" if channel_axis is None else " besides channel_axis"
            raise ValueError(f"The image needs at least two axes{besides}; its shape is {shape}.")
        if 0 in shape:
            raise ValueError(f"The image is empty: its shape is {shape}.")
        if channel_axis is None:
            return cls(tuple(shape), None)
        axis = check_whole("channel_axis", channel_axis, -len(shape), len(shape) - 1) % len(shape)
        if shape[axis] > MAX_CHANNELS:
            raise ValueError(
                f"channel_axis={channel_axis} has {shape[axis]} channels, and at most "
                f"{MAX_CHANNELS} are restored jointly. Check the axis, or put the channels first "
                "and leave channel_axis out to restore them one by one."
            )
        return cls(tuple(shape), axis)

    @property
    def spatial(self) -> tuple[int, ...]:
        """The shape without the channel axis."""
        return tuple(size for axis, size in enumerate(self.shape) if axis != self.channel_axis)

    @property
    def stack(self) -> tuple[int, ...]:
        return self.spatial[:-2]

    @property
    def plane(self) -> tuple[int, int]:
        return self.spatial[-2], self.spatial[-1]

    @property
    def has_alpha(self) -> bool:
        """Four channels on the last axis are RGBA."""
        return self.channel_axis == len(self.shape) - 1 and self.shape[-1] == 4

    def indices(self) -> Iterator[tuple[int, ...]]:
        return np.ndindex(self.stack)

    def to_planes(self, array: Any) -> Any:
        """A view with the axes (*stack, channels, rows, columns)."""
        if self.channel_axis is None:
            return array[..., None, :, :]
        return np.moveaxis(array, self.channel_axis, -3)

    def from_planes(self, planes: Any) -> Any:
        if self.channel_axis is None:
            return planes[..., 0, :, :]
        return np.moveaxis(planes, -3, self.channel_axis)

    def mask_to_planes(self, mask: Any) -> Any:
        """A mask of the image or of its plane, as a view in the shape of `to_planes`."""
        if mask.shape == self.shape:
            return self.to_planes(mask)
        if mask.shape not in (self.spatial, self.plane):
            raise ValueError(
                f"The mask's shape is {mask.shape}. It must be that of the observed image, "
                f"{self.shape}, or of its plane, {self.plane}."
            )
        channels = 1 if self.channel_axis is None else self.shape[self.channel_axis]
        return np.broadcast_to(mask[..., None, :, :], (*self.stack, channels, *self.plane))


def result_dtype(dtype: np.dtype) -> type[np.floating]:
    return np.float64 if dtype.kind == "f" and dtype.itemsize >= 8 else np.float32
