"""What an image's axes mean, as its file says."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

from napari_patchwise._model.layout import Layout


@dataclass(frozen=True)
class Axis:
    """`name` is T, Z, C (channels), Y, X, S (the colours of a photograph) or Q (unknown).

    `unit` is spelled as in OME-Zarr: "micrometer", "second". `origin` is the first pixel's centre.
    """

    name: str
    spacing: float = 1.0
    unit: str | None = None
    origin: float = 0.0


def plain_axes(layout: Layout) -> tuple[Axis, ...]:
    """All that a layout knows of them."""
    if layout.axes is not None:
        lengths = dict(zip(layout.space_axes, layout.spacing or (), strict=False))
        return tuple(
            Axis(letter if letter in "TZCYXS" else "Q", lengths.get(place, 1.0))
            for place, letter in enumerate(layout.axes)
        )
    names = [*"Q" * len(layout.stack), "Y", "X"]
    if layout.channel_axis is not None:
        is_last = layout.channel_axis == len(names)
        names.insert(layout.channel_axis, "S" if is_last and layout.shape[-1] > 2 else "C")
    return tuple(map(Axis, names))


def resampled(
    axes: tuple[Axis, ...], ratios: Mapping[int, float], sampling: str | None
) -> tuple[Axis, ...]:
    """The axes of the same scene, with pixels `ratios[place]` times as large along some."""
    changed = list(axes)
    for place, ratio in ratios.items():
        axis, shift = axes[place], 0 if sampling == "point" else (ratio - 1) / 2
        origin = axis.origin + axis.spacing * shift
        changed[place] = replace(axis, spacing=axis.spacing * ratio, origin=origin)
    return tuple(changed)


def with_known_names(axes: tuple[Axis, ...]) -> tuple[Axis, ...]:
    """For formats that know only T, C and Z: unknown axes take those that are free."""
    taken = {"C" if axis.name == "S" else axis.name for axis in axes}
    count = sum(axis.name == "Q" for axis in axes)
    free = sorted([name for name in "ZTC" if name not in taken][:count], key="TCZ".index)
    names = iter([*"Q" * (count - len(free)), *free])
    return tuple(replace(axis, name=next(names)) if axis.name == "Q" else axis for axis in axes)
