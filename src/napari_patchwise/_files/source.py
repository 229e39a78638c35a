"""An input file as a run takes it: with its mask, and with a meaning for each axis."""

import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from napari_patchwise._files.image import Image
from napari_patchwise._files.reading import SUFFIXES, read_image, read_mask, stem_of
from napari_patchwise._files.voxels import in_micrometers, spacing_of
from napari_patchwise._model.axes import plain_axes
from napari_patchwise._model.checks import MAX_CHANNELS
from napari_patchwise._model.degradation import Degradation, task_of
from napari_patchwise._model.layout import Layout
from napari_patchwise._model.operators import Factor
from napari_patchwise._pipeline.axes import axes_for

OWN_AXES = "auto"


@dataclass(frozen=True)
class FittedPsf:
    """A PSF that depends on the image: `make` takes that, and the factor of the zoom."""

    make: Callable[["Source", Factor], np.ndarray]
    is_volume: bool


@dataclass(frozen=True)
class Options:
    """How files are read and written.

    Attributes
    ----------
    channel_axis, axes, spacing
        They override what the file and the recipe say. `axes` may be `OWN_AXES`.
    mask
        A mask file, or a folder of them that are named as the images are.
    psf
        Takes the place of the damage's own.
    in_tiles
        Even an image that fits in memory is restored in tiles, which a cluster can share out.
    """

    overwrite: bool = False
    as_float: bool = False
    channel_axis: int | None = None
    mask: Path | None = None
    psf: FittedPsf | None = None
    diagnostics: bool = False
    save_recipe: bool = False
    in_tiles: bool = False
    axes: str | None = None
    spacing: tuple[float, ...] | None = None


@dataclass(frozen=True, eq=False)
class Source:
    """The image and its mask are in the order of axes that is restored. `back` gives the file's.

    `spacing` is as `restore` takes it. `voxel` is in micrometres with Z first, if that is known.
    """

    image: Image
    mask: Any
    layout: Layout
    spacing: tuple[float, ...] | None
    voxel: tuple[float, ...] | None
    back: list[int]

    @classmethod
    def read(
        cls,
        path: Path,
        damage: Degradation,
        options: Options,
        channel_axis: int | None = None,
        axes: str | None = None,
    ) -> "Source":
        """`channel_axis` and `axes` are a recipe's, which are used where they fit."""
        image, mask = read_image(path), _mask_for(path, options)
        axis = _channel_axis(image, channel_axis, options)
        letters = _letters(image, axis, axes, _needs_volume(damage, options), options)
        follows_file = letters is None and (axis is None or (axis == -1 and image.is_colour))
        order = image.plane_last() if follows_file else list(range(image.pixels.ndim))
        if mask is not None and mask.shape == image.pixels.shape:
            mask = mask.transpose(order)
        image = image.transposed(order)
        layout = Layout.of(image.pixels.shape, options.channel_axis if letters else axis, letters)
        image = _labelled(image, layout)
        own = spacing_of([image.axes[place] for place in sorted(layout.space_axes)])
        spacing = options.spacing or (own if layout.ndim == 3 else None)
        voxel = in_micrometers([image.axes[place] for place in layout.space_axes])
        voxel = layout.spaced(options.spacing).spacing or voxel
        return cls(image, mask, layout, spacing, voxel, np.argsort(order).tolist())

    def damage(self, damage: Degradation, options: Options) -> Degradation:
        """With the file's own mask and PSF."""
        if options.psf is not None:
            damage = replace(damage, psf=options.psf.make(self, damage.factor))
        return damage if self.mask is None else replace(damage, mask=self.mask)

    def advice(self, damage: Degradation) -> tuple[str, ...]:
        """What naming the axes would gain, if they were left out."""
        sizes = dict(zip(self.image.names, self.layout.shape, strict=True))
        if self.layout.axes is None and sizes.get("Z", 1) > 1:
            needs = " and a 3-D PSF" * (task_of(damage) == "deblur")
            return (f"It has a Z axis. With --axes auto{needs}, it is restored as a volume.",)
        if self.layout.axes is None and sizes.get("T", 1) > 1 and task_of(damage) == "denoise":
            return ("It is a time-lapse. With --axes auto, each frame draws on those around it.",)
        if self.layout.axes is not None and "Q" in self.layout.axes and not sizes.keys() & {*"ZT"}:
            return ("Nothing names its other axes. For a volume give --axes ZYX, or TYX for time.",)
        return ()


def _needs_volume(damage: Degradation, options: Options) -> bool:
    is_deep = np.ndim(damage.psf) == 3 or np.size(damage.factor) == 3
    return is_deep or (options.psf is not None and options.psf.is_volume)


def _letters(
    image: Image, axis: int | None, recorded: str | None, needs_volume: bool, options: Options
) -> str | None:
    """A file's own names outrank a recipe's, whose image may have had them in another order."""
    if options.axes not in (None, OWN_AXES):
        return options.axes
    names = [*image.names]
    if axis is not None and -len(names) <= axis < len(names) and names[axis] in "CQ":
        names[axis] = "Q" if "S" in names else "S"
    own = "".join(names)
    used = {*"ZT"} & {*(own if options.axes else recorded or "")} | {*"Z" * needs_volume}
    if not used and not options.axes:
        return None
    if used <= {*own}:
        return "".join("Q" if name in {*"ZT"} - used else name for name in own)
    if recorded is not None and used <= {*recorded}:
        colours = "S" * image.is_colour
        grey = recorded.removesuffix("S")
        if len(grey) + len(colours) != len(own):
            grey = re.sub("[^TZYX]", "", grey)
        return (axes_for(grey, len(own) - len(colours)) or "") + colours
    free = [place for place, name in enumerate(own) if name == "Q"]
    if not free:
        raise ValueError(
            f"A 3-D PSF or three factors need a volume, and its axes are {image.names}. If one of "
            "them is really Z, say so with --axes."
        )
    return f"{own[: free[-1]]}Z{own[free[-1] + 1 :]}"


def _channel_axis(image: Image, suggested: int | None, options: Options) -> int | None:
    """A recipe's axis is used where it fits, so that one recipe serves grey and colour files."""
    if options.channel_axis is not None:
        return options.channel_axis
    if image.is_colour:
        return -1
    shape = image.pixels.shape
    if suggested is None or len(shape) < 3 or not -len(shape) <= suggested < len(shape):
        return None
    fits = shape[suggested] <= MAX_CHANNELS and image.axes[suggested].name not in "TZ"
    return suggested if fits else None


def _labelled(image: Image, layout: Layout) -> Image:
    """The file's own names for its axes, unless the plane was taken to lie elsewhere. One that it
    does not name takes the Z or T that it was given."""
    pairs = list(zip(image.axes, plain_axes(layout), strict=True))
    if any(own.name != given.name for own, given in pairs if given.name in "YX"):
        return replace(image, axes=plain_axes(layout))
    news = {*"ZT"} - {*image.names}
    return image.renamed(
        [given.name if own.name == "Q" and given.name in news else own.name for own, given in pairs]
    )


def _mask_for(source: Path, options: Options) -> Any:
    path = options.mask
    if path is None:
        return None
    if path.is_dir() and path.suffix.lower() != ".zarr":
        stems = (stem_of(source) + "_mask", stem_of(source))
        candidates = (path / (stem + suffix) for stem in stems for suffix in SUFFIXES)
        found = next((one for one in candidates if one.exists() and not one.samefile(source)), None)
        if found is None:
            raise ValueError(f"{path} holds no mask called {stems[0]} or {stems[1]}.")
        path = found
    return read_mask(path)
