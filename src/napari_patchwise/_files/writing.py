"""Writing an image in the format that its name asks for."""

import math
import os
from dataclasses import replace
from pathlib import Path

import numpy as np

from napari_patchwise._files.formats import ome_zarr
from napari_patchwise._files.image import Image
from napari_patchwise._files.reading import FORMATS, SUFFIXES
from napari_patchwise._model.storage import check_free, written_whole

_LONGEST_JPEG_SIDE = 65500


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
        ome_zarr.write(image.pixels, path, image.axes, overwrite)
        return
    if path.stem.lower().endswith(".ome") and image.dialect != "ome":
        image = replace(image, dialect="ome", display={})
    with written_whole(path, overwrite) as draft:
        FORMATS[kind].write(draft, image, recipe)
