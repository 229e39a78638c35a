"""From a TIFF's stored samples to the picture that a viewer shows."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from tifffile import COMPRESSION, EXTRASAMPLE, PHOTOMETRIC, PLANARCONFIG

from napari_patchwise._files.formats.tiff.imagej import eight_bit, is_look_up_table
from napari_patchwise._files.image import Image, check_loadable, loaded
from napari_patchwise._model.axes import Axis

_ALPHAS = (EXTRASAMPLE.ASSOCALPHA, EXTRASAMPLE.UNASSALPHA)
_GREYS = (PHOTOMETRIC.MINISBLACK, PHOTOMETRIC.MINISWHITE)
_JPEGS = (COMPRESSION.OJPEG, COMPRESSION.JPEG, COMPRESSION.ALT_JPEG, COMPRESSION.JPEG_LOSSY)


@dataclass(frozen=True)
class Samples:
    """How a file marks a pixel's samples, where there are more than grey or RGB."""

    photometric: int
    is_planar: bool
    extra: tuple[int, ...]


def as_shown(image: Image, page: Any, is_imagej: bool) -> tuple[Image, Samples | None]:
    """Only a sample that is marked as alpha is alpha. Any other extra one makes all of them
    channels, which stand before Y."""
    if "S" in image.names:
        image = _moved(image, image.names.index("S"), -1, "S")
    kind = page.photometric
    if kind == PHOTOMETRIC.YCBCR and page.compression in _JPEGS:
        kind = PHOTOMETRIC.RGB  # the decoder converts it
    if kind == PHOTOMETRIC.PALETTE and not image.is_colour:
        return _from_palette(image, page.colormap, is_imagej), None
    if kind == PHOTOMETRIC.SEPARATED and image.is_colour and image.pixels.shape[-1] == 4:
        return _from_inks(image), None
    if kind not in (*_GREYS, PHOTOMETRIC.RGB):
        name = getattr(kind, "name", kind)
        raise ValueError(f"Its colour space, {name}, is not supported. Save it as RGB or grey.")

    pixels, bits, samples = image.pixels, np.max(page.bitspersample), None
    if bits < 8:
        image = replace(image, pixels=np.rint(pixels * (255 / (2**bits - 1))).astype(np.uint8))
    is_rgb = kind == PHOTOMETRIC.RGB and pixels.shape[-1] >= 3
    if image.is_colour and (count := pixels.shape[-1] - (3 if is_rgb else 1)):
        marks = [mark if mark in _ALPHAS else 0 for mark in page.extrasamples]
        extra = tuple([*marks, *[EXTRASAMPLE.UNSPECIFIED] * count][:count])
        photometric = PHOTOMETRIC.RGB if is_rgb else PHOTOMETRIC.MINISBLACK
        samples = Samples(photometric, page.planarconfig == PLANARCONFIG.SEPARATE, extra)
        if count > 1 or extra[0] not in _ALPHAS:
            image = _moved(image, -1, -3, "Q" if "C" in image.names else "C")
        elif not is_rgb:
            grey, alpha = image.pixels[..., 0], loaded(image.pixels[..., 1])
            image = replace(image, pixels=grey, alpha=alpha, axes=image.axes[:-1])
    # To ImageJ it is an inverting look-up table, over measured values.
    if kind == PHOTOMETRIC.MINISWHITE and not is_imagej:
        image = replace(image, pixels=_inverted(image.pixels, max(int(bits), 8)))
    return image, samples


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


def _from_palette(image: Image, colormap: np.ndarray | None, is_imagej: bool) -> Image:
    if colormap is None:
        raise ValueError("It is a palette image, but its palette is missing.")
    palette = eight_bit(colormap)
    if is_imagej and is_look_up_table(image, palette):
        return image
    check_loadable(image.pixels.shape, 16)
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
