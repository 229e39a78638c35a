"""What PNG and JPEG share: one plane, read through Pillow."""

import numpy as np
import PIL.Image
from PIL.ExifTags import Base

from napari_patchwise._files.image import Image, check_loadable
from napari_patchwise._model.axes import Axis
from napari_patchwise._pipeline.limits import MAX_PLANE_PIXELS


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


def as_image(picture: PIL.Image.Image, pixels: np.ndarray) -> Image:
    alpha = None
    if pixels.shape[2:] == (2,):
        pixels, alpha = pixels[..., 0], pixels[..., 1]
    profile = picture.info.get("icc_profile")
    space = b"GRAY" if pixels.ndim == 2 else b"RGB "
    profile = profile if profile and profile[16:20] == space else None
    image = Image(pixels, tuple(map(Axis, "YXS"[: pixels.ndim])), alpha, profile)
    return image.upright(picture.getexif().get(Base.Orientation))


def one_plane(image: Image) -> np.ndarray:
    image = image.transposed(image.plane_last())
    pixels = image.with_alpha()
    return np.ascontiguousarray(pixels.reshape(pixels.shape[image.names.index("Y") :]))
