"""Each method's compiled core, against plain numpy that says the same thing slowly."""

import numpy as np
import pytest
from scipy.stats import multivariate_normal

from napari_patchwise._methods.contract import finish
from napari_patchwise._methods.linc.plan import Plan as LincPlan
from napari_patchwise._methods.linc.wiener import restore_groups
from napari_patchwise._methods.lowrank.passes import filter_pass
from napari_patchwise._methods.ple.gaussians import Gaussians
from napari_patchwise._methods.ple.selection import select
from napari_patchwise._methods.ssc_gsm.coding import Coding, code_groups
from napari_patchwise._methods.ssms.lasso import lasso
from napari_patchwise._patches.groups import Search
from tests.methods import slowly
from tests.methods.slowly import aggregate, groups_of, sheet
from tests.scenes import grey

CLEAN = grey(32)
NOISY = (CLEAN + np.random.default_rng(0).normal(0, 10, CLEAN.shape)).astype(np.float32)
# More patches than pixels, and fewer: the kernels then take the Gram form.
both_forms = pytest.mark.parametrize("search", [Search(4, 24, 3), Search(6, 20, 5)])


@both_forms
@pytest.mark.parametrize("has_pilot", [False, True])
def test_lowrank(search, has_pilot):
    def restore(noisy, clean):
        values, axes = np.linalg.eigh(np.cov((clean if has_pilot else noisy).T, bias=True))
        gains = values / (values + 200)
        for _ in range(0 if has_pilot else 2):
            gains = 3 * gains**2 - 2 * gains**3
        mean = noisy.mean(axis=0)
        return (noisy - mean) @ (axes * gains) @ axes.T + mean, 1 / (1 + gains.sum())

    groups = groups_of(NOISY, search)
    result, _ = finish(
        filter_pass(groups, sheet(NOISY), 200, 2, sheet(CLEAN) if has_pilot else None)
    )
    np.testing.assert_allclose(result[0, 0], aggregate(groups, restore, NOISY, CLEAN), atol=0.05)


@both_forms
def test_linc(search):
    """γ is large, so that the weights (11) tell."""

    def restore(noisy, clean):
        covariance = np.cov(clean.T, bias=True)  # (7)
        return slowly.linc(noisy, np.ones_like(noisy), clean.mean(axis=0), covariance, 100, 0.5)

    groups, plan = groups_of(NOISY, search), LincPlan(search, (), 0.5, 0.1, 0)
    result, _ = finish(restore_groups(groups, sheet(CLEAN), sheet(NOISY), None, 100, False, plan))
    np.testing.assert_allclose(result[0, 0], aggregate(groups, restore, NOISY, CLEAN), atol=0.03)


@both_forms
@pytest.mark.parametrize(("epsilon", "threshold", "rounds"), [(1e-6, 0, 1), (1, 0, 3), (1, 2.6, 1)])
def test_ssc_gsm(search, epsilon, threshold, rounds):
    def restore(noisy):
        estimates, used = slowly.ssc_gsm(noisy, 100, epsilon, threshold, rounds)
        return estimates, (1 + used) ** -0.5

    groups, coding = (
        groups_of(NOISY, search),
        Coding(float(epsilon), float(threshold), 0.45, rounds, True),
    )
    result, _ = finish(code_groups(groups, sheet(NOISY), np.full(NOISY.shape, 100.0), coding))
    assert np.abs(result[0, 0] - aggregate(groups, restore, NOISY)).mean() < 0.003


@pytest.mark.parametrize("by_posterior", [False, True])
@pytest.mark.parametrize("share_known", [0.3, 0.8, 1])
def test_ple(share_known, by_posterior):
    rng, size, pixels, noise = np.random.default_rng(0), 16, 25, 2.0
    blur = rng.normal(size=(size, pixels)) / 5
    roots, means = 9 * rng.normal(size=(19, pixels, 2 * pixels)), rng.normal(size=(19, pixels))
    sigmas, joint = roots @ roots.swapaxes(1, 2), np.vstack([blur, np.eye(pixels)])
    arrays = means @ joint.T, blur @ sigmas @ joint.T, sigmas
    models = Gaussians(*(array.astype(np.float32) for array in arrays))
    patches = rng.normal(0, 60, (20, size)).astype(np.float32)
    known = rng.random(patches.shape) < share_known
    volumes = np.linalg.slogdet(sigmas)[1] if by_posterior else None
    found = select(patches, known, models, noise, volumes, is_joint=True)
    for index, (patch, seen) in enumerate(zip(patches, known, strict=True)):
        u, costs, estimates = blur[seen], [], []
        for mean, sigma in zip(means, sigmas, strict=True):
            y, spread = patch[seen] - u @ mean, u @ sigma @ u.T + noise * np.eye(len(u))
            f = sigma @ u.T @ np.linalg.solve(spread, y)  # (5), (6)
            posterior = ((u @ f - y) ** 2).sum() / noise + f @ np.linalg.solve(sigma, f)
            posterior += np.linalg.slogdet(sigma)[1]  # (7)
            likelihood = -2 * multivariate_normal(cov=spread).logpdf(y) - len(y) * np.log(2 * np.pi)
            costs.append(posterior if by_posterior else likelihood)
            estimates.append(joint @ (mean + f))
        np.testing.assert_allclose(found.costs[index], costs, atol=0.01)
        np.testing.assert_allclose(found.estimates[index], estimates[np.argmin(costs)], atol=0.01)


def test_the_lasso_of_ssms_meets_the_conditions_for_a_minimum():
    rng = np.random.default_rng(0)
    targets, dictionary = (rng.normal(size=s).astype(np.float32) for s in ((20, 1, 32), (1, 8, 32)))
    known = (rng.random(targets.shape) < 0.7).astype(np.float32)
    penalties = np.linspace(0, 6, 8)[None, None]
    costs, codes = lasso(targets, known, dictionary, penalties, sweeps=200)
    residual = known * (targets - codes @ dictionary[0])
    pull = residual @ dictionary[0].T
    assert (np.abs(pull) <= penalties + 1e-3).all() and not codes.all()
    np.testing.assert_allclose(pull * codes, penalties * np.abs(codes), atol=1e-3)
    expected = (residual**2).sum(axis=-1) / 2 + (penalties * np.abs(codes)).sum(axis=-1)
    np.testing.assert_allclose(costs, expected, rtol=1e-4)
