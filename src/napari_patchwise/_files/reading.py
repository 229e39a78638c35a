"""Any image file, by what it holds and not by its name."""

import os
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from napari_patchwise._files.formats import jpeg, npy, ome_zarr, png, tiff
from napari_patchwise._files.formats.psf_table import parse_table
from napari_patchwise._files.image import Image, loaded, unlabelled
from napari_patchwise._model.checks import check_real
from napari_patchwise._model.storage import is_zarr, read_text

FORMATS: dict[str, Any] = {"PNG": png, "JPEG": jpeg, "TIFF": tiff, "NPY": npy, "Zarr": ome_zarr}
SUFFIXES = {
    ".png": "PNG",
    ".jpg": "JPEG",
    ".jpeg": "JPEG",
    ".tif": "TIFF",
    ".tiff": "TIFF",
    ".npy": "NPY",
    ".zarr": "Zarr",
}
_SIGNATURES = {
    b"\x89PNG": "PNG",
    b"\xff\xd8\xff": "JPEG",
    b"II*\0": "TIFF",
    b"MM\0*": "TIFF",
    b"II+\0": "TIFF",
    b"MM\0+": "TIFF",
    b"\x93NUMPY": "NPY",
}


def format_of(path: Path) -> str | None:
    if path.is_dir():
        return "Zarr" if is_zarr(path) or path.name.endswith(".zarr.partial") else None
    if path.exists() and not path.is_file():
        return None  # reading a pipe or a device might never end
    with path.open("rb") as file:
        start = file.read(8)
    return next((name for mark, name in _SIGNATURES.items() if start.startswith(mark)), None)


def read_image(path: Path) -> Image:
    """Zarr, and a very large TIFF or NPY, give a dask array. Errors do not name the file."""
    kind = format_of(path)
    if kind is None:
        what = "empty" if path.is_file() and not path.stat().st_size else "of an unknown format"
        raise ValueError(f"It is {what}. PNG, JPEG, TIFF, NPY and Zarr can be read.")
    with _decoding(kind):
        image = FORMATS[kind].read(path)
    check_real("image", image.pixels.dtype)
    if image.pixels.ndim < 2 or not image.pixels.size:
        raise ValueError(f"It is not an image: its shape is {image.pixels.shape}.")
    if image.pixels.dtype == bool:
        return replace(image, pixels=image.pixels.astype(np.uint8) * np.uint8(255))
    return image


def read_description(path: Path) -> Image | None:
    """A TIFF or a store with pixels that are not read. Other formats say nothing of a sample."""
    kind = format_of(path)
    if kind not in ("TIFF", "Zarr"):
        return None
    with _decoding(kind):
        return tiff.read(path, lazily=True) if kind == "TIFF" else ome_zarr.read(path)


def files_of(path: Path) -> frozenset[Path]:
    """All that reading it would use: an OME series may lie in many files."""
    try:
        is_tiff = format_of(path) == "TIFF"
    except OSError:
        is_tiff = False
    return frozenset({path}) | (tiff.series_files(path) if is_tiff else frozenset())


def recipe_in(path: Path, kind: str) -> str | None:
    """The JSON that a result of ours carries."""
    with _decoding(kind):
        return FORMATS[kind].recipe_in(path)


def read_mask(path: Path) -> Any:
    """True where a pixel is not black or, if the picture has clear parts, where it is not clear."""
    with naming(path):
        image = read_image(path)
        kind, pixels, alpha = format_of(path), image.pixels, image.alpha
        if image.names.endswith("YXC") and pixels.shape[-1] == 1:
            pixels = pixels[..., 0]
        if kind in ("NPY", "Zarr"):
            return pixels != 0
        if image.is_colour:
            alpha = loaded(pixels[..., 3]) if pixels.shape[-1] == 4 else None
            pixels = pixels[..., :3].max(axis=-1)
        if alpha is not None and alpha.any() and not alpha.all():
            return alpha != 0
        # Compression leaves faint ripples around every stroke.
        return pixels > pixels.max() / 2 if kind == "JPEG" else pixels != 0


def read_psf(path: Path) -> Image:
    """A grey image, or a table of numbers. It is not yet checked or normalised."""
    with naming(path):
        if format_of(path) is None and path.suffix.lower() not in SUFFIXES:
            return unlabelled(parse_table(read_text(path)))
        image = read_image(path)
        pixels = loaded(image.pixels)
        if image.is_colour and format_of(path) not in ("NPY", "Zarr"):
            pixels = pixels[..., :3].mean(axis=-1)
        elif image.names.endswith("YXC"):
            pixels = np.moveaxis(pixels, -1, 0)
        while pixels.ndim > 2 and len(pixels) == 1:
            pixels = pixels[0]
        return replace(image, pixels=pixels)


def stem_of(path: Path) -> str:
    return path.stem[:-4] if path.stem.lower().endswith(".ome") else path.stem


def images_in(folder: Path) -> list[Path]:
    """Those directly inside it, by name. Hidden files are left out."""
    entries = sorted(entry for entry in folder.iterdir() if not entry.name.startswith("."))
    images = [entry for entry in entries if entry.suffix.lower() in SUFFIXES]
    if not images:
        raise ValueError(f"{folder} holds no PNG, JPEG, TIFF, NPY or Zarr image.")
    if others := [entry.name for entry in sorted({*entries} - {*images}) if entry.is_file()]:
        more = f" and {len(others) - 1} more" if len(others) > 1 else ""
        warnings.warn(f"Passed over, as not an image: {others[0]}{more}.", stacklevel=2)
    return images


@contextmanager
def naming(path: str | os.PathLike[str]) -> Iterator[None]:
    try:
        yield
    except (TypeError, ValueError) as error:
        raise ValueError(f"{path}: {error}") from error


@contextmanager
def _decoding(kind: str) -> Iterator[None]:
    """Decoders raise every kind of exception at a damaged file."""
    try:
        yield
    except Exception as error:
        is_ours = type(error) is ValueError and str(error).endswith(".")
        if is_ours or isinstance(error, MemoryError) or getattr(error, "errno", None):
            raise
        cause = str(error).rstrip(".") or type(error).__name__
        raise ValueError(f"It is a damaged or unsupported {kind} file ({cause}).") from error
