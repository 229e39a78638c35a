import numpy as np
import pytest
from scipy import ndimage

from napari_patchwise._methods import data_step
from napari_patchwise._methods.contract import Problem, finish
from napari_patchwise._model.operators import Subsample


@pytest.mark.parametrize("masked", [False, True])
@pytest.mark.parametrize(("factor", "sampling"), [(1, "point"), (2, "point"), (3, "area")])
@pytest.mark.parametrize("boundary", [None, "periodic", "unknown"])
def test_solves_the_normal_equations(boundary, factor, sampling, masked, monkeypatch):
    monkeypatch.setattr(data_step, "_MOST_ITERATIONS", 100)
    monkeypatch.setattr(data_step, "_TOLERANCE", 1e-5)
    rng = np.random.default_rng(0)
    psf = None if boundary is None else rng.dirichlet(np.ones(12)).reshape(3, 4)
    observed = rng.uniform(0, 255, (1, 6, 7)).astype(np.float32)
    known = rng.random(observed.shape) < 0.7 if masked else None
    step = data_step.DataStep(Problem(observed, 1, known, psf, boundary, factor, sampling))
    target = step.start()

    def degrade(scene):
        blurred = scene if psf is None else ndimage.convolve(scene, psf[None], mode="wrap")
        return Subsample(factor, sampling).forward(step.crop(blurred))[known].ravel()

    matrix = np.array([degrade(unit.reshape(target.shape)) for unit in np.eye(target.size)]).T
    expected = np.linalg.solve(
        matrix.T @ matrix + 0.05 * np.eye(target.size),
        matrix.T @ observed[known].ravel() + 0.05 * target.ravel(),
    )
    np.testing.assert_allclose(finish(step.solve(target, 0.05)).ravel(), expected, atol=0.05)
