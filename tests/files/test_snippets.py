import shlex

import numpy as np
import pytest
import tifffile

import napari_patchwise as pw
from napari_patchwise._cli.main import main
from napari_patchwise._files.recipes import as_command, as_python
from tests.scenes import grey


@pytest.mark.parametrize(
    "damage",
    [
        pw.Degradation(noise=pw.NoiseModel(2, 1.5, correlation=0.3)),
        pw.Degradation(pw.gaussian_psf(1.2), "reflect", 2, "point", noise=1),
        pw.Degradation(pw.motion_psf(5, 20), noise=2),
        pw.Degradation(mask=np.eye(40), noise=0),
    ],
    ids=["denoise", "zoom", "deblur", "inpaint"],
)
def test_the_code_and_the_command_repeat_the_run(tmp_path, monkeypatch, damage):
    monkeypatch.chdir(tmp_path)
    result = pw.restore(grey(40), damage, quality="fast", strength=1.1)
    result.recipe.save("recipe.json")
    tifffile.imwrite("IN.tif", grey(40))

    names = {"image": grey(40)}
    exec(as_python(result.recipe), names)
    np.testing.assert_array_equal(names["restored"], result.image)
    assert main(shlex.split(as_command(result.recipe))[1:]) == 0
    np.testing.assert_array_equal(tifffile.imread("OUT.tif"), result.image)
