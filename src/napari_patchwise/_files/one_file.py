"""From one input file to its output."""

import warnings
from collections.abc import Generator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from napari_patchwise._api import damage_of, prepare
from napari_patchwise._files.image import Image, check_loadable, loaded, unlabelled
from napari_patchwise._files.reading import SUFFIXES, read_image, read_mask
from napari_patchwise._files.to_zarr import steps_to_zarr
from napari_patchwise._files.writing import check_writable, format_for, write_image
from napari_patchwise._model.arrays import to_dtype
from napari_patchwise._model.axes import Axis, plain_axes, resampled
from napari_patchwise._model.checks import MAX_CHANNELS
from napari_patchwise._model.degradation import Degradation
from napari_patchwise._model.layout import Layout, result_dtype
from napari_patchwise._model.masks import random_mask
from napari_patchwise._model.operators import Subsample
from napari_patchwise._model.recipe import Recipe
from napari_patchwise._model.restoration import Restoration
from napari_patchwise._model.storage import check_free
from napari_patchwise._pipeline.job import DIAGNOSTICS, Job
from napari_patchwise._pipeline.limits import why_beyond_memory

_MICROMETERS = {"nanometer": 1e-3, "micrometer": 1.0, "millimeter": 1e3}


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


def restore_file(
    source: Path, target: Path, recipe: Recipe, options: Options
) -> Generator[float, None, Recipe]:
    """Yields the fraction done, and returns the recipe with the noise model that was used."""
    image = read_image(source)
    axis = _channel_axis(image, recipe.channel_axis, options)
    damage = damage_of(recipe, _mask_for(source, options))
    job = prepare(image.pixels, damage, recipe.method, axis, recipe.settings)
    image, dtype = _labelled(image, job.layout), _output_dtype(image, options)
    check_writable(target, image, dtype, damage.factor, options.overwrite)
    _check_pixel_sizes(image.axis("X"), options.psf_pixel, damage.factor)
    extras = [*DIAGNOSTICS] * options.diagnostics
    for path in [beside(target, f"{name}.tif") for name in extras]:
        check_free(path, options.overwrite)
    if options.save_recipe:
        check_free(beside(target, "recipe.json"), options.overwrite)

    if format_for(target) == "Zarr":
        _check_no_diagnostics(options)
        target.parent.mkdir(parents=True, exist_ok=True)
        yield from steps_to_zarr(
            job, target, axes=image.axes, dtype=dtype, overwrite=options.overwrite
        )
    else:
        result = yield from _restore(job, dtype, options)
        _save(target, image, job, result, options)
    if options.save_recipe:
        job.recipe.save(beside(target, "recipe.json"))
    return job.recipe


def degrade_file(
    source: Path, target: Path, damage: Degradation, missing: float, seed: int, options: Options
) -> Generator[float, None, None]:
    """A random mask, of the fraction `missing`, is saved beside the target."""
    image = read_image(source)
    axis, factor = _channel_axis(image, None, options), damage.factor
    layout = Layout.of(image.pixels.shape, axis)
    image, dtype = _labelled(image, layout), _output_dtype(image, options)
    check_writable(target, image, dtype, 1, options.overwrite)
    check_loadable(layout.shape, 48)
    yield 0.0
    mask = damage.mask if options.mask is None else _mask_for(source, options)
    if missing:
        check_free(beside(target, "mask.png"), options.overwrite)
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
    if missing:
        painted = Image(mask * np.uint8(255), (Axis("Y"), Axis("X")))
        write_image(beside(target, "mask.png"), painted, options.overwrite)
    write_image(target, damaged, options.overwrite)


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


def _save(target: Path, image: Image, job: Job, result: Restoration, options: Options) -> None:
    """The result comes last, so that if it is there, all is."""
    factor, sampling = job.damage.factor, job.damage.sampling
    for name in DIAGNOSTICS if options.diagnostics else ():
        if (array := getattr(result, name)) is not None:
            write_image(beside(target, f"{name}.tif"), _diagnostic(name, array), options.overwrite)
    alpha = image.alpha
    if alpha is not None:
        alpha = Subsample(factor, sampling or "area").interpolate(np.asarray(alpha, float), order=1)
        alpha = to_dtype(alpha, result.image.dtype)
    axes = resampled(image.axes, 1 / factor, sampling)
    restored = replace(image, pixels=result.image, axes=axes, alpha=alpha)
    write_image(target, restored, options.overwrite, result.recipe.to_json())


def _diagnostic(name: str, array: np.ndarray) -> Image:
    if name == "atoms":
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


def _check_pixel_sizes(pixel: Axis, psf_pixel: Axis | None, factor: int) -> None:
    if psf_pixel is None or pixel.unit not in _MICROMETERS or psf_pixel.unit not in _MICROMETERS:
        return
    ours = pixel.spacing * _MICROMETERS[pixel.unit] / factor
    theirs = psf_pixel.spacing * _MICROMETERS[psf_pixel.unit]
    if abs(theirs / ours - 1) > 0.02:
        warnings.warn(
            f"The PSF's pixel size, {theirs:.4g} µm, is not that of the result, {ours:.4g} µm. "
            "Resample the PSF, or measure it with the same optics.",
            stacklevel=2,
        )
