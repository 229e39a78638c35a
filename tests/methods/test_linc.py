"""LINC's iterations against Fig. 4, and its printed constants."""

import numpy as np
import pytest

from napari_patchwise._methods.contract import Estimate, Problem
from napari_patchwise._methods.linc import run
from napari_patchwise._methods.linc.plan import LincSettings, plan_for
from napari_patchwise._model.filling import fill_smoothly
from tests.methods import slowly
from tests.scenes import tripod

CLEAN = tripod()[:32, 8:40]
KNOWN = np.random.default_rng(0).random(CLEAN.shape) < 0.6
GUESS = fill_smoothly(np.where(KNOWN, CLEAN, 0)[None], KNOWN[None])[0].astype(np.float32)


@pytest.fixture(scope="module")
def interpolation():
    problem = Problem(GUESS[None], 0.0, KNOWN[None])
    settings = LincSettings(preset="paper", patch_size=4, iterations=3, gradient_steps=24)
    steps = [step.image[0] for step in run(problem, settings) if isinstance(step, Estimate)]
    return plan_for(problem, settings).search, steps


def test_interpolation_starts_from_the_known_pixels_alone(interpolation):
    def restore(observed, known):
        counts = known.sum(axis=0)
        mean = (known * observed).sum(axis=0) / counts  # (14)
        offsets = known * (observed - mean)
        covariance = offsets.T @ offsets / np.sqrt(np.outer(counts, counts))  # (15), as declared
        return slowly.linc(observed, known, mean, covariance, 120, 0.01)

    search, images = interpolation
    expected = slowly.aggregate(slowly.groups_of(GUESS, search), restore, CLEAN, KNOWN)
    np.testing.assert_allclose(images[0], np.where(KNOWN, CLEAN, expected), atol=0.02)


@pytest.mark.parametrize(("number", "variance"), [(1, 108), (2, 97.2)])
def test_the_variance_falls_by_a_tenth_in_each_iteration(interpolation, number, variance):
    def restore(observed, known, last):
        covariance = np.cov(last.T, bias=True)  # (7)
        return slowly.linc(observed, known, last.mean(axis=0), covariance, variance, 0.01)

    search, images = interpolation
    groups = slowly.groups_of(images[number - 1], search, 2 * number)
    expected = slowly.aggregate(groups, restore, CLEAN, KNOWN, images[number - 1])
    np.testing.assert_allclose(images[number], np.where(KNOWN, CLEAN, expected), atol=0.02)


def test_the_tuned_variance_falls_from_1000_to_7_above_the_noise():
    variances = plan_for(Problem(GUESS[None], 2.0, KNOWN[None]), LincSettings()).variances
    np.testing.assert_allclose(variances, 4 + np.geomspace(1000, 7, 12))


@pytest.mark.parametrize(("sigma", "gamma"), [(40, 0.015), (41, 0.01)])
def test_gamma_is_lower_in_heavy_noise(sigma, gamma):
    assert plan_for(Problem(CLEAN[None], sigma), LincSettings()).gamma == gamma
