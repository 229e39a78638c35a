import pytest

from napari_patchwise._pipeline import ome_zarr, tiles


@pytest.fixture
def small_tiles(monkeypatch):
    monkeypatch.setattr(tiles, "TILE_SIDE", 120)
    monkeypatch.setattr(ome_zarr, "TILE_SIDE", 120)
