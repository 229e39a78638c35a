"""PNG and JPEG."""

import struct
import zlib
from pathlib import Path

import imagecodecs
import numpy as np
import PIL.Image
from PIL.ExifTags import Base
from PIL.JpegImagePlugin import JpegImageFile
from PIL.PngImagePlugin import PngImageFile

from napari_patchwise._files.image import Image, check_loadable
from napari_patchwise._model.axes import Axis
from napari_patchwise._pipeline.limits import MAX_PLANE_PIXELS

_RECIPE_KEY = "patchwise"
_HEADER_BYTES = 33  # a PNG's signature and its first chunk
_DEPTH_AT = 24
_LONGEST_COMMENT = 65000


def read_png(path: Path) -> Image:
    with PngImageFile(path) as picture:
        if picture.n_frames > 1:
            raise ValueError("It is an animated PNG. Save its frames as a TIFF stack.")
        _check_size(picture)
        raw = path.read_bytes()
        # Pillow cuts 16-bit colour to 8 bits.
        pixels = imagecodecs.png_decode(raw) if raw[_DEPTH_AT] == 16 else _shown(picture)
        return _as_image(picture, pixels)


def read_jpeg(path: Path) -> Image:
    with JpegImageFile(path) as picture:
        _check_size(picture)
        return _as_image(picture, _shown(picture))


def recipe_in_png(path: Path) -> str | None:
    with PngImageFile(path) as picture:
        return picture.info.get(_RECIPE_KEY)


def recipe_in_jpeg(path: Path) -> str | None:
    with JpegImageFile(path) as picture:
        return picture.info.get("comment", b"").decode(errors="replace") or None


def write_png(path: Path, image: Image, recipe: str | None) -> None:
    encoded = imagecodecs.png_encode(_one_plane(image))
    extras = b""
    if image.profile:
        extras += _chunk(b"iCCP", b"ICC\0\0" + zlib.compress(image.profile))
    if recipe and len(recipe) < 2**20:  # Pillow will not open a file with more
        extras += _chunk(b"tEXt", f"{_RECIPE_KEY}\0{recipe}".encode())
    path.write_bytes(encoded[:_HEADER_BYTES] + extras + encoded[_HEADER_BYTES:])


def write_jpeg(path: Path, image: Image, recipe: str | None) -> None:
    comment = recipe if recipe and len(recipe) < _LONGEST_COMMENT else ""
    PIL.Image.fromarray(_one_plane(image)).save(
        path, "JPEG", quality=95, subsampling=0, icc_profile=image.profile, comment=comment
    )


def _check_size(picture: PIL.Image.Image) -> None:
    columns, rows = picture.size
    if rows * columns > MAX_PLANE_PIXELS:
        raise ValueError(
            f"It is {rows}x{columns}, and the limit for PNG and JPEG is {MAX_PLANE_PIXELS:,} "
            "pixels. Save it as tiled TIFF or Zarr."
        )
    check_loadable((rows, columns), 16)


def _shown(picture: PIL.Image.Image) -> np.ndarray:
    is_grey = picture.mode in ("1", "L", "LA")
    mode = ("L" if is_grey else "RGB") + ("A" if picture.has_transparency_data else "")
    pixels = np.asarray(picture.convert(mode))
    if picture.mode == "P" and (pixels[..., 1:3] == pixels[..., :1]).all():
        return pixels[..., ::3] if mode == "RGBA" else pixels[..., 0]
    return pixels


def _as_image(picture: PIL.Image.Image, pixels: np.ndarray) -> Image:
    alpha = None
    if pixels.shape[2:] == (2,):
        pixels, alpha = pixels[..., 0], pixels[..., 1]
    profile = picture.info.get("icc_profile")
    space = b"GRAY" if pixels.ndim == 2 else b"RGB "
    profile = profile if profile and profile[16:20] == space else None
    image = Image(pixels, tuple(map(Axis, "YXS"[: pixels.ndim])), alpha, profile)
    return image.upright(picture.getexif().get(Base.Orientation))


def _one_plane(image: Image) -> np.ndarray:
    pixels = image.with_alpha()
    return np.ascontiguousarray(pixels.reshape(pixels.shape[image.names.index("Y") :]))


def _chunk(kind: bytes, content: bytes) -> bytes:
    check = zlib.crc32(kind + content)
    return struct.pack(">I", len(content)) + kind + content + struct.pack(">I", check)
