"""SSMS: Yu, Sapiro and Mallat, "Image Modeling and Enhancement via Structured Sparse Model
Selection". Each patch gets the best of 19 orthogonal bases, and a sparse estimate in it."""

from collections.abc import Generator
from dataclasses import dataclass, replace

import numpy as np

from napari_patchwise._methods.contract import Estimate, Method, Problem, Steps, finish, part
from napari_patchwise._methods.explanations import ClusterExplanation
from napari_patchwise._methods.settings import Settings, setting
from napari_patchwise._methods.ssms.diagnostics import explain_pixel
from napari_patchwise._methods.ssms.inversion import Inversion
from napari_patchwise._methods.ssms.sweeps import Estimator, sweep
from napari_patchwise._methods.ssms.thresholding import Thresholding, noise_in_patch, wiener
from napari_patchwise._model.degradation import Degradation
from napari_patchwise._model.psf import reach_of
from napari_patchwise._patches.regions import REGION

_WIDEST_PSF = 9
_INPAINTING_LEVELS = np.geomspace(8, 3, 5)


@dataclass(frozen=True)
class SsmsSettings(Settings):
    variant: str = setting(
        "wiener",
        "Variant",
        "Wiener is quick and takes any PSF. Super-resolution gives sharper edges, for a PSF up to "
        f"{_WIDEST_PSF} px wide.",
        choices=("wiener", "super-resolution"),
        tasks=("deblur",),
        advanced=False,
    )


def _thresholding(problem: Problem) -> Generator[float, None, Thresholding]:
    if problem.psf is None:
        threshold = float(np.interp(problem.sigma, (5, 20), (2.5, 2.8)))
        return Thresholding(problem.observed, noise_in_patch(problem), threshold)  # section 4.1.1
    filtered, noise = yield from wiener(problem)  # section 4.1.2
    return Thresholding(filtered, noise, 2.35)


def _lasso_levels(problem: Problem, settings: SsmsSettings) -> list[float]:
    """The noise level that sets the weights of (16), in each round that solves it."""
    if problem.task == "inpaint":
        return list(np.hypot(_INPAINTING_LEVELS, problem.sigma))
    is_sharpened = problem.task == "deblur" and settings.variant == "super-resolution"
    return [0.45 * max(problem.sigma, 1)] if is_sharpened else []


def run(problem: Problem, settings: SsmsSettings) -> Steps:
    levels = _lasso_levels(problem, settings)
    image, done = problem.observed, 0 if problem.task == "inpaint" else 1
    parts = done + 4 * len(levels)
    if problem.task != "inpaint":
        thresholding = yield from part(_thresholding(problem), 0, 10 * parts)
        estimate = yield from part(sweep(thresholding), 0.1, parts, 0.9)
        image = estimate.image
        yield estimate
    for number, level in enumerate(levels):  # section 4.2
        inversion = Inversion(problem, image, level, adapts=number + done > 0)
        estimate = yield from part(sweep(inversion), done + 4 * number, parts, 4)
        image = estimate.image
        if problem.known is not None and problem.psf is None and problem.sigma == 0:
            image = np.where(problem.known, problem.observed, image)
        yield replace(estimate, image=image)


def explain(
    problem: Problem, settings: SsmsSettings, estimate: Estimate, row: int, column: int
) -> ClusterExplanation:
    estimator: Estimator
    if levels := _lasso_levels(problem, settings):
        estimator, level = Inversion(problem, estimate.image, levels[-1], adapts=True), levels[-1]
    else:
        estimator, level = finish(_thresholding(problem)), problem.sigma
    return explain_pixel(estimator, problem.observed, level**2, row, column)


def check(damage: Degradation, settings: SsmsSettings) -> None:
    if damage.psf is None or settings.variant == "wiener":
        return
    if (width := 2 * reach_of(damage.psf) + 1) > _WIDEST_PSF:
        raise ValueError(
            f"The PSF is too wide to deblur patch by patch: it spreads over {width} px, and the "
            f"limit is {_WIDEST_PSF}. Use the variant wiener, or the method auto."
        )


SSMS = Method(
    name="ssms",
    label="SSMS",
    summary="Thresholds each patch in the best of 19 bases, which it adapts to the image.",
    tasks=("denoise", "inpaint", "deblur"),
    settings=SsmsSettings,
    run=run,
    explain=explain,
    check=check,
    margin=REGION // 2,
    period=REGION // 2,
    whitens=True,
)
