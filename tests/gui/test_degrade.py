import re

import numpy as np
import tifffile

from tests.gui.user import names
from tests.scenes import grey


def test_its_layer_fills_in_restore_and_is_scored(user, model):
    model.add_image(grey(), name="x", contrast_limits=(0, 255))
    degrade, restore = user.open(model, "Degrade"), user.open(model, "Restore")
    user.choose(degrade.psf.kind, "Box")
    user.type(degrade.psf.side, 3)
    user.type(degrade.factors.across, 2)
    user.choose(degrade.holes, "At random")
    user.type(degrade.missing.field, 20)
    user.type(degrade.noise.fields["sigma"], 2)
    user.press(degrade, degrade.run_button)
    assert sorted(names(model)) == ["x", "x PSF", "x degraded", "x mask"]
    np.testing.assert_array_equal(model.layers["x"].data, grey())

    assert restore.image.value is model.layers["x degraded"]
    damage = restore.request().job().damage
    assert (damage.factor, damage.psf.shape, damage.noise.sigma) == (2, (3, 3), 2)
    np.testing.assert_array_equal(damage.mask, model.layers["x mask"].data)
    user.press(restore, restore.run_button)
    before, after = map(float, re.findall(r"PSNR ([\d.]+)", restore.status.text))
    assert after > before + 5 and "SSIM" in restore.status.text


def test_a_rerun_replaces_its_layers_and_restore_follows(user, model):
    model.add_image(grey(), name="x")
    degrade, restore = user.open(model, "Degrade"), user.open(model, "Restore")
    user.choose(degrade.psf.kind, "Gaussian")
    user.press(degrade, degrade.run_button)
    user.choose(degrade.psf.kind, "None")
    user.choose(degrade.noise.kind, "Detector model")
    user.type(degrade.noise.fields["gain"], 3)
    user.press(degrade, degrade.run_button)
    assert names(model) == ["x", "x degraded"]
    assert restore.damage.task.value == "denoise" and restore.request().damage.noise.gain == 3


def test_a_folder(user, model, tmp_path):
    (tmp_path / "in").mkdir()
    tifffile.imwrite(tmp_path / "in" / "a.tif", grey())
    model.add_image(grey())
    panel = user.open(model, "Degrade")
    user.type(panel.noise.fields["sigma"], 10)
    user.unfold(panel.folder_fold)
    user.type(panel.folder.inputs.line_edit, tmp_path / "in")
    user.type(panel.folder.output.line_edit, tmp_path / "out")
    user.press(panel, panel.folder.run_button)
    assert 9 < (tifffile.imread(tmp_path / "out" / "a.tif") - grey()).std() < 11
