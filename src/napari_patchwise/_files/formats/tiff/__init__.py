"""TIFF, in three dialects: plain, ImageJ and OME. Each has a module that reads and writes it."""

from napari_patchwise._files.formats.tiff.ome_series import series_files
from napari_patchwise._files.formats.tiff.reading import read, recipe_in
from napari_patchwise._files.formats.tiff.writing import keeps_value_calibration, write

__all__ = ["keeps_value_calibration", "read", "recipe_in", "series_files", "write"]
