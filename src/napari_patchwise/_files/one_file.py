"""From one input file to its output."""

import warnings
from collections.abc import Generator
from contextlib import ExitStack
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from napari_patchwise._api import damage_of, prepare
from napari_patchwise._files.gate import Gate
from napari_patchwise._files.image import Image, check_loadable, loaded, unlabelled
from napari_patchwise._files.metadata import MICROMETERS
from napari_patchwise._files.reading import SUFFIXES, read_image, read_mask
from napari_patchwise._files.to_zarr import blank_result, steps_to_zarr
from napari_patchwise._files.writing import (
    check_writable,
    encode,
    format_for,
    output_file,
    write_image,
)
from napari_patchwise._model.arrays import to_dtype
from napari_patchwise._model.axes import Axis, plain_axes, resampled
from napari_patchwise._model.checks import MAX_CHANNELS
from napari_patchwise._model.degradation import Degradation
from napari_patchwise._model.diagnostics import DIAGNOSTICS, diagnostics_of
from napari_patchwise._model.layout import Layout, result_dtype
from napari_patchwise._model.masks import random_mask
from napari_patchwise._model.operators import Subsample
from napari_patchwise._model.recipe import Recipe
from napari_patchwise._model.restoration import Restoration
from napari_patchwise._pipeline.job import Job
from napari_patchwise._pipeline.limits import why_beyond_memory

# A scanner's or a printer's, which say nothing of the optics.
_PAPER_UNITS = ("inch", "centimeter")


@dataclass(frozen=True)
class Options:
    """How files are read and written.

    Attributes
    ----------
    channel_axis
        Overrides what the file and the recipe say.
    mask
        A mask file, or a folder of them that are named as the images are.
    psf_pixel
        The pixel size in the PSF's file, to compare with each image's.
    in_tiles
        Even an image that fits in memory is restored in tiles, which a cluster can share out.
    """

    overwrite: bool = False
    as_float: bool = False
    channel_axis: int | None = None
    mask: Path | None = None
    psf_pixel: Axis | None = None
    diagnostics: bool = False
    save_recipe: bool = False
    in_tiles: bool = False


@dataclass(frozen=True, eq=False)
class _Input:
    """An image and its mask, in the order of axes that is restored. `back` gives the file's."""

    image: Image
    mask: Any
    channel_axis: int | None
    back: list[int]

    @classmethod
    def read(cls, source: Path, suggested_axis: int | None, options: Options) -> "_Input":
        image, mask = read_image(source), _mask_for(source, options)
        axis = _channel_axis(image, suggested_axis, options)
        follows_file = axis is None or (axis == -1 and image.is_colour)
        order = image.plane_last() if follows_file else list(range(image.pixels.ndim))
        if mask is not None and mask.shape == image.pixels.shape:
            mask = mask.transpose(order)
        image = image.transposed(order)
        image = _labelled(image, Layout.of(image.pixels.shape, axis))
        return cls(image, mask, axis, np.argsort(order).tolist())


def restore_file(
    source: Path, target: Path, gate: Gate, recipe: Recipe, options: Options
) -> Generator[float, None, Recipe]:
    """Yields the fraction done, and returns the recipe with the noise model that was used."""
    maps = {name: beside(target, f"{name}.tif") for name in DIAGNOSTICS if options.diagnostics}
    recipe_file = beside(target, "recipe.json")
    gate.reserve(source, target, *maps.values(), *[recipe_file] * options.save_recipe)
    given = _Input.read(source, recipe.channel_axis, options)
    image, damage = given.image, damage_of(recipe, given.mask)
    gate.protect(image.pixels, given.mask)
    job = prepare(image.pixels, damage, recipe.method, given.channel_axis, recipe.settings)
    dtype = _output_dtype(image, options)
    blank = blank_result(job, image, dtype)
    check_writable(target, blank, gate)
    _check_pixel_sizes(blank.axis("X"), options.psf_pixel)

    # Side files take their names only once the result is whole.
    with ExitStack() as side_files:
        if format_for(target) == "Zarr":
            _check_no_diagnostics(options)
            yield from steps_to_zarr(job, target, gate, image, dtype)
            result = None
        else:
            result = yield from _restore(job, dtype, options)
        used = job.recipe if result is None else result.recipe
        if options.save_recipe:
            draft = side_files.enter_context(output_file(recipe_file, gate))
            draft.write_text(used.to_json(), encoding="utf-8")
        if result is not None:
            for name, array in diagnostics_of(result).items() if maps else ():
                draft = side_files.enter_context(output_file(maps[name], gate))
                encode(draft, maps[name], _diagnostic(name, array))
            restored = replace(blank, pixels=result.image, alpha=_alpha(image, job, dtype))
            write_image(target, restored.transposed(given.back), gate, used.to_json())
    return used


def degrade_file(
    source: Path,
    target: Path,
    gate: Gate,
    damage: Degradation,
    missing: float,
    seed: int,
    options: Options,
) -> Generator[float, None, None]:
    """A random mask, of the fraction `missing`, is saved beside the target."""
    mask_file = beside(target, "mask.png")
    gate.reserve(source, target, *[mask_file] * bool(missing))
    given = _Input.read(source, None, options)
    image, axis, factor = given.image, given.channel_axis, damage.factor
    gate.protect(image.pixels, given.mask)
    layout, dtype = Layout.of(image.pixels.shape, axis), _output_dtype(image, options)
    blank = replace(image, pixels=np.broadcast_to(np.zeros((), dtype), layout.shape))
    check_writable(target, blank, gate)
    check_loadable(layout.shape, 48)
    yield 0.0
    mask = damage.mask if given.mask is None else given.mask
    if missing:
        extra = factor - 1 if damage.sampling == "point" else 0
        plane = tuple((size + extra) // factor for size in layout.plane)
        mask = random_mask(plane, missing, seed=seed + 1)  # independent of the noise
    observed = replace(damage, mask=mask).apply(loaded(image.pixels), seed, axis)
    alpha = image.alpha
    if alpha is not None:
        shrink = Degradation(factor=factor, sampling=damage.sampling)
        alpha = to_dtype(shrink.apply(alpha), dtype)
    axes = resampled(image.axes, factor, damage.sampling)
    damaged = replace(image, pixels=to_dtype(observed, dtype), axes=axes, alpha=alpha)
    with ExitStack() as side_files:
        if missing:
            painted = Image(mask * np.uint8(255), (Axis("Y"), Axis("X")))
            encode(side_files.enter_context(output_file(mask_file, gate)), mask_file, painted)
        write_image(target, damaged.transposed(given.back), gate)


def stem_of(path: Path) -> str:
    return path.stem[:-4] if path.stem.lower().endswith(".ome") else path.stem


def beside(target: Path, ending: str) -> Path:
    return target.with_name(f"{stem_of(target)}_{ending}")


def _restore(job: Job, dtype: np.dtype, options: Options) -> Generator[float, None, Restoration]:
    if options.in_tiles or job.too_large or (job.is_lazy and not options.diagnostics):
        from napari_patchwise._pipeline.tile_runs import restore_in_tiles  # dask is slow to import

        _check_no_diagnostics(options)
        needed = job.observed.size * job.damage.factor**2 * dtype.itemsize
        if reason := why_beyond_memory("Holding the result", 2 * needed):
            raise ValueError(f"{reason} Save it as .zarr, which is written a tile at a time.")
        return Restoration((yield from restore_in_tiles(job, dtype)), job.noise, job.recipe)
    result = yield from job.work()
    return replace(result, image=to_dtype(result.image, dtype))


def _alpha(image: Image, job: Job, dtype: np.dtype) -> np.ndarray | None:
    if image.alpha is None:
        return None
    sample = Subsample(job.damage.factor, job.damage.sampling or "area")
    return to_dtype(sample.interpolate(np.asarray(image.alpha, float), order=1), dtype)


def _diagnostic(name: str, array: np.ndarray) -> Image:
    if DIAGNOSTICS[name].grid == "models":
        return unlabelled(array)
    return Image(array, plain_axes(Layout.of(array.shape, None)))


def _check_no_diagnostics(options: Options) -> None:
    if options.diagnostics:
        raise ValueError(
            "A result made in tiles, as on a cluster or for Zarr output, has no diagnostics. "
            "Leave them out, or restore a part that fits in memory to .tif."
        )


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
    """The file's own names for its axes, unless the plane was taken to lie elsewhere."""
    plain = plain_axes(layout)
    pairs = zip(image.axes, plain, strict=True)
    if all(ours.name == theirs.name for ours, theirs in pairs if theirs.name in "YX"):
        return image
    return replace(image, axes=plain)


def _output_dtype(image: Image, options: Options) -> np.dtype:
    dtype = image.pixels.dtype
    return np.dtype(result_dtype(dtype)) if options.as_float else dtype.newbyteorder("=")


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


def _check_pixel_sizes(pixel: Axis, psf_pixel: Axis | None) -> None:
    units = MICROMETERS.keys() - _PAPER_UNITS
    if psf_pixel is None or pixel.unit not in units or psf_pixel.unit not in units:
        return
    ours, theirs = (axis.spacing * MICROMETERS[axis.unit or ""] for axis in (pixel, psf_pixel))
    if abs(theirs / ours - 1) > 0.02:
        warnings.warn(
            f"The PSF's pixel size, {theirs:.4g} µm, is not that of the result, {ours:.4g} µm. "
            "Resample the PSF, or measure it with the same optics.",
            stacklevel=2,
        )
