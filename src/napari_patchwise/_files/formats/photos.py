"""What PNG and JPEG share: one plane, read through Pillow, with EXIF and XMP."""

import json
import re
from dataclasses import replace
from typing import Any

import numpy as np
import PIL.Image
from PIL.ExifTags import IFD, TAGS, Base

from napari_patchwise._files.image import Image, check_loadable
from napari_patchwise._files.metadata import MICROMETERS, as_notes, positive, warn_of_loss
from napari_patchwise._model.axes import Axis
from napari_patchwise._pipeline.limits import MAX_PLANE_PIXELS

EXIF_MARK = b"Exif\0\0"

_XMP_ORIENTATION = re.compile(rb"""(tiff:Orientation(?:=["']|>))\d""")


def check_size(picture: PIL.Image.Image) -> None:
    columns, rows = picture.size
    if rows * columns > MAX_PLANE_PIXELS:
        raise ValueError(
            f"It is {rows}x{columns}, and the limit for PNG and JPEG is {MAX_PLANE_PIXELS:,} "
            "pixels. Save it as tiled TIFF or Zarr."
        )
    check_loadable((rows, columns), 16)


def shown(picture: PIL.Image.Image) -> np.ndarray:
    is_grey = picture.mode in ("1", "L", "LA")
    mode = ("L" if is_grey else "RGB") + ("A" if picture.has_transparency_data else "")
    pixels = np.asarray(picture.convert(mode))
    if picture.mode == "P" and (pixels[..., 1:3] == pixels[..., :1]).all():
        return pixels[..., ::3] if mode == "RGBA" else pixels[..., 0]
    return pixels


def as_image(
    picture: PIL.Image.Image, pixels: np.ndarray, density: Any, unit: str | None, texts: Any
) -> Image:
    """`density` is the pixels in one `unit` along X and along Y, or None."""
    alpha = None
    if pixels.shape[2:] == (2,):
        pixels, alpha = pixels[..., 0], pixels[..., 1]
    profile = picture.info.get("icc_profile")
    space = b"GRAY" if pixels.ndim == 2 else b"RGB "
    profile = profile if profile and profile[16:20] == space else None
    axes = list(map(Axis, "YXS"[: pixels.ndim]))
    if unit and density and all(map(positive, density)):
        axes[:2] = Axis("Y", 1 / density[1], unit), Axis("X", 1 / density[0], unit)
    exif = picture.getexif()
    image = Image(pixels, tuple(axes), alpha, profile).upright(exif.get(Base.Orientation))
    return replace(image, notes=as_notes(texts | _exif_notes(exif)))


def one_plane(image: Image) -> np.ndarray:
    image = image.transposed(image.plane_last())
    pixels = image.with_alpha()
    return np.ascontiguousarray(pixels.reshape(pixels.shape[image.names.index("Y") :]))


def density_of(image: Image, unit: str, most: int) -> tuple[int, int] | None:
    """Whole pixels in one `unit` along X and along Y, if a field up to `most` can say so."""
    axes = image.axis("X"), image.axis("Y")
    if any(axis.unit not in MICROMETERS for axis in axes):
        return None
    x, y = (round(MICROMETERS[unit] / MICROMETERS[a.unit or ""] / a.spacing) for a in axes)
    return (x, y) if 0 < min(x, y) <= max(x, y) <= most else None


def notes_as_text(image: Image, most: int) -> str | None:
    """What a source of another format said, if it fits in `most` bytes."""
    text = json.dumps(image.notes)
    if len(text) > most:
        warn_of_loss("Its metadata is too large for this format. Save it as .tif to keep it.")
    return text if image.notes and len(text) <= most else None


def fresh_exif(raw: bytes, image: Image) -> bytes | None:
    """For the upright result. The thumbnail goes, since it shows the picture as it was."""
    exif, (rows, columns) = PIL.Image.Exif(), one_plane(image).shape[:2]
    try:
        exif.load(raw)
        changes = {Base.Orientation: 1, Base.ImageWidth: columns, Base.ImageLength: rows}
        changes |= {Base.ExifImageWidth: columns, Base.ExifImageHeight: rows}
        densities = {
            "X": (Base.XResolution, Base.FocalPlaneXResolution),
            "Y": (Base.YResolution, Base.FocalPlaneYResolution),
        }
        is_turned = exif.get(Base.Orientation) in (5, 6, 7, 8)
        for entries in (exif, exif.get_ifd(IFD.Exif)):
            before = dict(entries)
            entries.update({key: value for key, value in changes.items() if key in before})
            for name, other in zip("XY", "YX" if is_turned else "XY", strict=True):
                for key, source in zip(densities[name], densities[other], strict=True):
                    if key in before and source in before:
                        entries[key] = before[source] * image.zoom(name)
        return exif.tobytes()
    except Exception:  # Pillow raises every kind at values of the wrong type
        warn_of_loss("Its EXIF data is damaged, and is left out.")
        return None


def upright_xmp(raw: bytes) -> bytes:
    return _XMP_ORIENTATION.sub(rb"\g<1>1", raw)


def _exif_notes(exif: PIL.Image.Exif) -> dict[str, str]:
    try:
        entries = dict(exif) | exif.get_ifd(IFD.Exif)
        gps = exif.get_ifd(IFD.GPSInfo)
    except Exception:  # the picture is of use without them
        return {}
    unwanted = {Base.Orientation, IFD.Exif, IFD.GPSInfo, IFD.Interop}
    texts = {
        f"EXIF {TAGS.get(key, key)}": str(value)
        for key, value in entries.items()
        if key not in unwanted and not isinstance(value, bytes)
    }
    return texts | ({"EXIF GPS": str(gps)} if gps else {})
