"""What was written for the first release still runs, and what it stored still opens."""

import runpy
from pathlib import Path

import numpy as np
import pytest

import napari_patchwise as pw
from napari_patchwise._files.reading import read_image
from napari_patchwise._files.recipes import load_recipe

STORED = Path(__file__).parent / "fixtures" / "release_1"
SOURCES = {
    "denoised.tif": "grey.tif",
    "denoised.zarr": "grey.tif",
    "denoised.jpg": "photo.png",
    "inpainted.png": "photo.png",
    "deblurred.tif": "grey.tif",
    "ssc.tif": "grey.tif",
    "zoomed.tif": "grey.tif",
    "zoomed.png": "photo.png",
}
OTHERS = ["neighbours.npy", "images.npy", "api.zarr", "degraded.png", "folder/grey.npy"]


def pixels(path):
    return np.asarray(read_image(path).pixels, float)


def is_close(now, then):
    """The methods have improved since, but must do the same job."""
    return now.shape == then.shape and np.sqrt(np.mean((now - then) ** 2)) < 0.1 * then.std()


def test_a_program_and_its_commands_run_unchanged(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    runpy.run_path(STORED / "made_by.py")["run"](tmp_path)
    for name in [*SOURCES, *OTHERS]:
        now, then = read_image(tmp_path / name), read_image(STORED / name)
        assert (now.axes, now.pixels.dtype) == (then.axes, then.pixels.dtype), name
        assert is_close(pixels(tmp_path / name), pixels(STORED / name)), name


@pytest.mark.parametrize("name", SOURCES)
def test_a_stored_output_opens_and_its_recipe_replays(name):
    recipe = load_recipe(STORED / name)
    assert recipe.package_version is None
    replayed = pw.replay(read_image(STORED / SOURCES[name]).pixels, recipe).image
    assert is_close(replayed.clip(0, 255), pixels(STORED / name))


def test_stored_calibration_and_recipe_files_are_whole():
    assert read_image(STORED / "zoomed.tif").axis("X").spacing == pytest.approx(0.05)
    assert read_image(STORED / "denoised.zarr").axis("Y").unit == "micrometer"
    recipe = pw.Recipe.load(STORED / "neighbours_recipe.json")
    assert recipe.settings == {"strength": 1, "quality": "balanced", "neighbours": 1}
    assert pw.Recipe.load(STORED / "recipe.json").settings["patch_size"] == 6
