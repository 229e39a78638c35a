"""Taking Restore's settings elsewhere: to a file, a script or a folder."""

import numpy as np
import pytest
import tifffile
from qtpy.QtWidgets import QApplication

import napari_patchwise as pw
from tests.scenes import grey

NOISY = pw.Degradation(noise=15).apply(grey())


@pytest.fixture
def panel(user, model):
    model.add_image(NOISY, name="x")
    panel = user.open(model, "Restore")
    user.choose(panel.settings.fields["quality"], "Fast")
    user.type(panel.settings.fields["strength"].field, 1.25)
    user.press(panel, panel.run_button)
    user.unfold(panel.recipe_fold)
    return panel


def test_a_saved_recipe_replays_and_loads(user, model, panel, tmp_path):
    result = model.layers["x denoised"].data
    user.picks(tmp_path / "recipe.json")
    user.press(panel, panel.recipes.save_button)
    np.testing.assert_array_equal(pw.replay(NOISY, tmp_path / "recipe.json").image, result)

    user.choose(panel.damage.task, "Zoom")
    user.choose(panel.method, "PLE")
    user.press(panel, panel.recipes.load_button)
    user.press(panel, panel.run_button)
    np.testing.assert_array_equal(model.layers["x denoised"].data, result)


def test_a_damaged_recipe_is_refused(user, panel, tmp_path):
    (tmp_path / "recipe.json").write_text("{")
    user.picks(tmp_path / "recipe.json")
    user.press(panel, panel.recipes.load_button)
    assert panel.status.level == "error" and "recipe.json" in panel.status.text


def test_copies(user, model, panel):
    user.press(panel, panel.recipes.python_button)
    scope = {"image": NOISY}
    exec(QApplication.clipboard().text(), scope)
    np.testing.assert_array_equal(scope["restored"], model.layers["x denoised"].data)
    user.press(panel, panel.recipes.command_button)
    assert "--strength 1.25 --quality fast" in QApplication.clipboard().text()


def test_a_folder_goes_on_past_a_bad_file(user, model, panel, tmp_path):
    (tmp_path / "in").mkdir()
    (tmp_path / "in" / "a.tif").write_text("not an image")
    tifffile.imwrite(tmp_path / "in" / "b.tif", NOISY)
    user.unfold(panel.folder_fold)
    user.type(panel.folder.inputs.line_edit, tmp_path / "in")
    user.type(panel.folder.output.line_edit, tmp_path / "out")
    user.press(panel, panel.folder.run_button)
    assert "1 failed" in panel.status.text and "a.tif" in panel.warning.text
    written = tifffile.imread(tmp_path / "out" / "b.tif")
    np.testing.assert_array_equal(written, model.layers["x denoised"].data)
