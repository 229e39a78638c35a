"""The size of a pixel or voxel, as a file's axes give it."""

from collections.abc import Sequence

from napari_patchwise._files.metadata import MICROMETERS, PAPER_UNITS
from napari_patchwise._model.axes import Axis


def in_micrometers(axes: Sequence[Axis]) -> tuple[float, ...] | None:
    """None unless every one of them has a length in the sample."""
    if any(axis.unit not in MICROMETERS or axis.unit in PAPER_UNITS for axis in axes):
        return None
    return tuple(axis.spacing * MICROMETERS[axis.unit or ""] for axis in axes)


def spacing_of(axes: Sequence[Axis]) -> tuple[float, ...] | None:
    """In any one unit, or None if they do not say."""
    lengths = tuple(axis.spacing for axis in axes)
    is_scaled = not any(axis.unit for axis in axes) and set(lengths) != {1}
    return in_micrometers(axes) or (lengths if is_scaled else None)
