"""Reading TIFF: plain, ImageJ and OME."""

import logging
import math
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from logging.handlers import BufferingHandler
from pathlib import Path
from typing import Any

import numpy as np
import tifffile
from tifffile import EXTRASAMPLE, PHOTOMETRIC

from napari_patchwise._files.formats.tiff.metadata import RECIPE_TAG, read_axes, read_display
from napari_patchwise._files.image import LARGEST_LOADED, Image, loaded
from napari_patchwise._files.on_demand import Raw, Segmented, as_dask
from napari_patchwise._model.axes import Axis

_ALPHAS = (EXTRASAMPLE.ASSOCALPHA, EXTRASAMPLE.UNASSALPHA)
_GREYS = (PHOTOMETRIC.MINISBLACK, PHOTOMETRIC.MINISWHITE)


def read(path: Path) -> Image:
    with _refusing_damage(), tifffile.TiffFile(path) as file:
        if not file.series:
            raise ValueError("It holds no image.")
        series, page = file.series[0], file.series[0].keyframe
        _check_whole(series)
        axes = read_axes(file)
        if len(file.series) > 1 and _is_pile_of_pages(file):
            pixels = np.stack([loaded(_pixels(path, one)) for one in file.series])
            axes = (Axis("Q"), *axes)
        else:
            _check_is_main(file)
            pixels = _pixels(path, series)
        dialect = series.kind if series.kind in ("imagej", "ome") else None
        image = Image(
            pixels, axes, None, page.iccprofile, dialect=dialect, display=read_display(file)
        )
        return _as_shown(image, page).upright(page.tags.valueof("Orientation"))


def recipe_in(path: Path) -> str | None:
    with tifffile.TiffFile(path) as file:
        return file.pages.first.tags.valueof(RECIPE_TAG)


@contextmanager
def _refusing_damage() -> Iterator[None]:
    """tifffile only logs that a file is cut short, and returns the planes that it found."""
    logger, log = logging.getLogger("tifffile"), BufferingHandler(2**20)
    logger.addHandler(log)
    try:
        yield
    finally:
        logger.removeHandler(log)
    for record in log.buffer:
        if record.levelno >= logging.ERROR and "TiffTag" not in record.getMessage():
            raise ValueError(f"It is damaged or cut short: {record.getMessage().split('> ')[-1]}.")


def _check_whole(series: Any) -> None:
    if series.kind == "ome" and (missing := sum(page is None for page in series.pages)):
        raise ValueError(
            f"It is part of an OME series, and {missing} of the {len(series.pages)} planes are in "
            "files that are missing. Put all the files of the series in one folder."
        )


def _is_pile_of_pages(file: Any) -> bool:
    """A stack that was written one plane at a time."""
    kinds = {(series.kind, series.shape, series.dtype) for series in file.series}
    return len(kinds) == 1 and file.series[0].kind != "ome"


def _check_is_main(file: Any) -> None:
    first, *others = file.series
    if any(other.size >= first.size for other in others):
        raise ValueError(f"It holds {len(file.series)} separate images. Save each on its own.")
    if any(not other.keyframe.is_reduced for other in others):
        warnings.warn(f"Only the first of its {len(file.series)} images is read.", stacklevel=2)


def _pixels(path: Path, series: Any) -> Any:
    if series.nbytes <= LARGEST_LOADED or series is not series.parent.series[0]:
        return series.asarray()
    if series.dataoffset is None:
        return as_dask(Segmented(path.resolve(), series.shape, series.dtype), series.axes)
    if series.dataoffset + series.nbytes > path.stat().st_size:
        raise ValueError(f"It is cut short: it is too small to hold {series.shape} pixels.")
    dtype = series.dtype.newbyteorder(series.parent.byteorder)
    return as_dask(Raw(path.resolve(), series.shape, dtype, series.dataoffset), series.axes)


def _as_shown(image: Image, page: Any) -> Image:
    if "S" in image.names:
        image = _moved(image, image.names.index("S"), -1, "S")
    kind = page.photometric
    if kind == PHOTOMETRIC.YCBCR and page.compression in (6, 7, 33007, 34892):
        kind = PHOTOMETRIC.RGB  # the JPEG decoder converts it
    if kind == PHOTOMETRIC.PALETTE:
        return _from_palette(image, page.colormap)
    if kind == PHOTOMETRIC.SEPARATED and image.is_colour and image.pixels.shape[-1] == 4:
        return _from_inks(image)
    if kind not in (*_GREYS, PHOTOMETRIC.RGB):
        name = getattr(kind, "name", kind)
        raise ValueError(f"Its colour space, {name}, is not supported. Save it as RGB or grey.")

    pixels, bits = image.pixels, np.max(page.bitspersample)
    if bits < 8:
        image = replace(image, pixels=np.rint(pixels * (255 / (2**bits - 1))).astype(np.uint8))
    if image.is_colour and (kind in _GREYS or pixels.shape[-1] > 4):
        if pixels.shape[-1] == 2 and page.extrasamples and page.extrasamples[0] in _ALPHAS:
            grey, alpha = image.pixels[..., 0], loaded(image.pixels[..., 1])
            image = replace(image, pixels=grey, alpha=alpha, axes=image.axes[:-1])
        else:
            image = _moved(image, -1, -3, "Q" if "C" in image.names else "C")
    if kind != PHOTOMETRIC.MINISWHITE:
        return image
    if image.dialect == "imagej":  # an inverting look-up table over measured values
        return replace(image, display=image.display | {"photometric": "miniswhite"})
    return replace(image, pixels=_inverted(image.pixels, max(int(bits), 8)))


def _moved(image: Image, source: int, target: int, name: str) -> Image:
    axes = list(image.axes)
    del axes[source]
    axes.insert(target % len(image.axes), Axis(name))
    return replace(image, pixels=np.moveaxis(image.pixels, source, target), axes=tuple(axes))


def _inverted(pixels: Any, bits: int) -> Any:
    if pixels.dtype.kind != "f":
        return ~pixels if pixels.dtype.kind == "i" else (2**bits - 1) - pixels
    pixels = loaded(pixels)
    finite = pixels[np.isfinite(pixels)]
    if not finite.size or 0 <= finite.min() <= finite.max() <= 1:
        return 1 - pixels
    return finite.max() + finite.min() - pixels


def _from_palette(image: Image, colormap: np.ndarray | None) -> Image:
    if colormap is None:
        raise ValueError("It is a palette image, but its palette is missing.")
    # Palettes should be 16-bit, and some are not.
    palette = (colormap >> 8 if colormap.max() > 255 else colormap).astype(np.uint8).T
    is_ramp = np.abs(np.diff(palette.astype(int), axis=0)).mean() < math.sqrt(len(palette)) / 2
    if image.dialect == "imagej" and (is_ramp or "C" in image.names):
        # A look-up table such as Green or Fire, over measured values.
        return replace(image, display=image.display | {"colormap": colormap})
    indices = loaded(image.pixels).astype(np.min_scalar_type(len(palette) - 1))
    if (palette == palette[:, :1]).all():
        return replace(image, pixels=palette[:, 0][indices], profile=None)
    return replace(image, pixels=palette[indices], axes=(*image.axes, Axis("S")))


def _from_inks(image: Image) -> Image:
    inks = loaded(image.pixels)
    full = 1 if inks.dtype.kind == "f" else np.iinfo(inks.dtype).max
    colours = (full - inks[..., :3]) * (1 - inks[..., 3:] / np.float32(full))
    colours = colours if inks.dtype.kind == "f" else np.rint(colours)
    return replace(image, pixels=colours.astype(inks.dtype), profile=None)
