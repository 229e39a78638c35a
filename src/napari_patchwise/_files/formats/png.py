"""PNG."""

import struct
import zlib
from pathlib import Path

import imagecodecs
from PIL.PngImagePlugin import PngImageFile

from napari_patchwise._files.formats.photos import as_image, check_size, one_plane, shown
from napari_patchwise._files.image import Image

_RECIPE_KEY = "patchwise"
_HEADER_BYTES = 33  # a PNG's signature and its first chunk
_DEPTH_AT = 24


def read(path: Path) -> Image:
    with PngImageFile(path) as picture:
        if picture.n_frames > 1:
            raise ValueError("It is an animated PNG. Save its frames as a TIFF stack.")
        check_size(picture)
        raw = path.read_bytes()
        # Pillow cuts 16-bit colour to 8 bits.
        pixels = imagecodecs.png_decode(raw) if raw[_DEPTH_AT] == 16 else shown(picture)
        return as_image(picture, pixels)


def recipe_in(path: Path) -> str | None:
    with PngImageFile(path) as picture:
        return picture.info.get(_RECIPE_KEY)


def write(path: Path, image: Image, recipe: str | None) -> None:
    encoded = imagecodecs.png_encode(one_plane(image))
    extras = b""
    if image.profile:
        extras += _chunk(b"iCCP", b"ICC\0\0" + zlib.compress(image.profile))
    if recipe and len(recipe) < 2**20:  # Pillow will not open a file with more
        extras += _chunk(b"tEXt", f"{_RECIPE_KEY}\0{recipe}".encode())
    path.write_bytes(encoded[:_HEADER_BYTES] + extras + encoded[_HEADER_BYTES:])


def _chunk(kind: bytes, content: bytes) -> bytes:
    check = zlib.crc32(kind + content)
    return struct.pack(">I", len(content)) + kind + content + struct.pack(">I", check)
