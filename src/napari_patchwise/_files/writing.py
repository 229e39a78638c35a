"""Writing an image in the format that its name asks for."""

import math
import os
import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import tifffile

from napari_patchwise._files.image import Image
from napari_patchwise._files.photos import write_jpeg, write_png
from napari_patchwise._files.reading import SUFFIXES
from napari_patchwise._files.tiff_metadata import (
    RECIPE_TAG,
    imagej_options,
    ome_options,
    plain_options,
)
from napari_patchwise._model.axes import with_known_names
from napari_patchwise._model.storage import check_free, written_whole

_LONGEST_JPEG_SIDE = 65500
_LARGEST_CLASSIC_TIFF = 2**32 - 2**25


def format_for(path: Path) -> str:
    if path.suffix.lower() not in SUFFIXES:
        raise ValueError(f"The output {path} must end in one of {', '.join(SUFFIXES)}.")
    return SUFFIXES[path.suffix.lower()]


def check_writable(path: Path, image: Image, dtype: np.dtype, factor: int, overwrite: bool) -> None:
    """Whether `image`, once it is of `dtype` and `factor` times as large, can be saved there."""
    kind = format_for(path)
    check_free(path, overwrite)
    folder = next(parent for parent in path.absolute().parents if parent.exists())
    if not folder.is_dir() or not os.access(folder, os.W_OK):
        raise PermissionError(f"{folder} is not a folder that you may write to.")
    shape = image.pixels.shape
    has_alpha = image.alpha is not None or (image.is_colour and shape[-1] == 4)
    if kind in ("PNG", "JPEG"):
        if math.prod(shape[: -3 if image.is_colour else -2]) > 1:
            raise ValueError(f"{kind} cannot hold a stack, {shape}. Save it as .tif.")
        if dtype.name not in (("uint8", "uint16") if kind == "PNG" else ("uint8",)):
            raise ValueError(f"{kind} cannot hold {dtype.name} values. Save it as .tif.")
    if kind == "JPEG" and max(shape) * factor > _LONGEST_JPEG_SIDE:
        raise ValueError(f"JPEG holds at most {_LONGEST_JPEG_SIDE} px a side. Save it as .tif.")
    if (kind == "JPEG" and has_alpha) or (kind == "Zarr" and image.alpha is not None):
        raise ValueError(f"{kind} cannot hold this image's transparency. Save it as .png or .tif.")


def write_image(path: Path, image: Image, overwrite: bool, recipe: str | None = None) -> None:
    """The file appears whole or not at all. It carries `recipe` if its format has room."""
    kind = format_for(path)
    path.parent.mkdir(parents=True, exist_ok=True)
    if kind == "Zarr":
        from napari_patchwise._pipeline.ome_zarr import write_zarr  # zarr is slow to import

        write_zarr(image.pixels, path, image.axes, overwrite)
        return
    if path.stem.lower().endswith(".ome") and image.dialect != "ome":
        image = replace(image, dialect="ome", display={})
    writers = {"PNG": write_png, "JPEG": write_jpeg, "TIFF": _write_tiff, "NPY": _write_npy}
    with written_whole(path, overwrite) as draft:
        writers[kind](draft, image, recipe)


def _write_npy(path: Path, image: Image, recipe: str | None) -> None:
    with path.open("wb") as file:
        np.save(file, image.with_alpha())


def _write_tiff(path: Path, image: Image, recipe: str | None) -> None:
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
