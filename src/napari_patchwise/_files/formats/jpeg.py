"""JPEG."""

from pathlib import Path

import PIL.Image
from PIL.JpegImagePlugin import JpegImageFile

from napari_patchwise._files.formats.photos import as_image, check_size, one_plane, shown
from napari_patchwise._files.image import Image

_LONGEST_COMMENT = 65000


def read(path: Path) -> Image:
    with JpegImageFile(path) as picture:
        check_size(picture)
        return as_image(picture, shown(picture))


def recipe_in(path: Path) -> str | None:
    with JpegImageFile(path) as picture:
        return picture.info.get("comment", b"").decode(errors="replace") or None


def write(path: Path, image: Image, recipe: str | None) -> None:
    comment = recipe if recipe and len(recipe) < _LONGEST_COMMENT else ""
    PIL.Image.fromarray(one_plane(image)).save(
        path, "JPEG", quality=95, subsampling=0, icc_profile=image.profile, comment=comment
    )
