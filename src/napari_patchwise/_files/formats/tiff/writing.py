"""Writing TIFF, in the dialect that suits the image."""

import re
from dataclasses import replace
from pathlib import Path

import tifffile

from napari_patchwise._files.formats.tiff.metadata import (
    RECIPE_TAG,
    imagej_options,
    ome_options,
    plain_options,
)
from napari_patchwise._files.image import Image
from napari_patchwise._model.axes import with_known_names

_LARGEST_CLASSIC_TIFF = 2**32 - 2**25


def write(path: Path, image: Image, recipe: str | None) -> None:
    named = replace(image, axes=with_known_names(image.axes))
    suits_ome = image.alpha is None and bool(re.fullmatch("[TZC]*YXS?", named.names))
    suits_ome = suits_ome and image.pixels.dtype.name not in ("float16", "int64", "uint64")
    imagej_types = ("uint8",) if image.is_colour else ("uint8", "uint16", "int16", "float32")
    suits_imagej = re.fullmatch("T?Z?C?YXS?", named.names) and image.pixels.dtype in imagej_types
    is_calibrated = any(axis.unit not in (None, "inch", "centimeter") for axis in image.axes)
    if image.dialect == "imagej" and suits_ome and suits_imagej:
        options = imagej_options(named)
    elif suits_ome and (image.dialect or is_calibrated):
        options = ome_options(named)
    else:
        options = plain_options(image)
    if image.alpha is not None:
        options |= {"planarconfig": "contig", "extrasamples": ["unassalpha"]}
    tifffile.imwrite(
        path,
        image.with_alpha(),
        **{"photometric": "rgb" if image.is_colour else "minisblack"} | options,
        bigtiff=image.pixels.nbytes > _LARGEST_CLASSIC_TIFF and "imagej" not in options,
        iccprofile=image.profile,
        extratags=[(RECIPE_TAG, "s", 0, recipe, True)] if recipe else None,
    )
