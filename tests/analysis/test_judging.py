"""Judging a result with no reference."""

import numpy as np
import pytest

import napari_patchwise as pw
from napari_patchwise._analysis.baselines import run_baseline
from napari_patchwise._analysis.residual import residual_of
from napari_patchwise._analysis.tuning import tune_strength
from napari_patchwise._methods.contract import finish
from napari_patchwise._pipeline.preparing import prepare
from napari_patchwise._pipeline.run import Run
from tests.cases import damaged
from tests.scenes import grey, psnr, tripod

CLEAN = grey(128)
NOISY = pw.Degradation(noise=20).apply(CLEAN)


def job_for(sigma, **settings):
    return prepare(NOISY, pw.Degradation(noise=sigma), "auto", None, settings)


@pytest.mark.parametrize("assumed", [10, 40])
def test_tuning_makes_up_for_a_wrong_sigma(assumed):
    tuning = finish(tune_strength(job_for(assumed), job_for(None).noise))
    best = max(psnr(CLEAN, Run(job_for(sigma)).result().image) for sigma in np.arange(17, 24))
    assert psnr(CLEAN, Run(job_for(assumed, strength=tuning.best)).result().image) > best - 0.2


@pytest.mark.parametrize(
    ("strength", "verdict"),
    [(0.4, "Raise the strength"), (1, "shows no pattern"), (4, "Holds lost structure")],
)
def test_the_residual_tells_too_weak_from_too_strong(strength, verdict):
    job = job_for(20, strength=strength)
    result = Run(job).result().image
    residual = residual_of(job, result)
    assert verdict in residual.verdict
    np.testing.assert_allclose(residual.values[0], NOISY - result, atol=1e-3)


@pytest.mark.parametrize("task", ["denoise", "deblur"])
def test_the_baseline_is_a_fair_one(task):
    clean, damage, observed = damaged(task, tripod())
    baseline = finish(run_baseline(prepare(observed, damage, "auto", None, {})))
    assert psnr(clean, baseline) > psnr(clean, observed) + 1
