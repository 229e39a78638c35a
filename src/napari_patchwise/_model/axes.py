"""What an image's axes mean, as its file says."""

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
    names = [*"Q" * len(layout.stack), "Y", "X"]
    if layout.channel_axis is not None:
        is_last = layout.channel_axis == len(names)
        names.insert(layout.channel_axis, "S" if is_last and layout.shape[-1] > 2 else "C")
    return tuple(map(Axis, names))


def resampled(axes: tuple[Axis, ...], ratio: float, sampling: str | None) -> tuple[Axis, ...]:
    """The axes of the same scene with pixels `ratio` times as large."""
    shift = 0 if sampling == "point" else (ratio - 1) / 2
    return tuple(
        replace(axis, spacing=axis.spacing * ratio, origin=axis.origin + axis.spacing * shift)
        if axis.name in "YX"
        else axis
        for axis in axes
    )


def with_known_names(axes: tuple[Axis, ...]) -> tuple[Axis, ...]:
    """For formats that know only T, C and Z: unknown axes take those that are free."""
    taken = {"C" if axis.name == "S" else axis.name for axis in axes}
    count = sum(axis.name == "Q" for axis in axes)
    free = sorted([name for name in "ZTC" if name not in taken][:count], key="TCZ".index)
    names = iter([*"Q" * (count - len(free)), *free])
    return tuple(replace(axis, name=next(names)) if axis.name == "Q" else axis for axis in axes)
