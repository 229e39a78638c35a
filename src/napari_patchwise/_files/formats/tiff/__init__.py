"""TIFF: plain, ImageJ and OME."""

from napari_patchwise._files.formats.tiff.reading import read, recipe_in
from napari_patchwise._files.formats.tiff.writing import write

__all__ = ["read", "recipe_in", "write"]
