import pytest

from napari_patchwise._files.formats import ome_zarr
from napari_patchwise._pipeline import tiles


@pytest.fixture
def small_tiles(monkeypatch):
    monkeypatch.setattr(tiles, "TILE_SIDE", 120)
    monkeypatch.setattr(ome_zarr, "TILE_SIDE", 120)
