"""LINC: Niknejad, Rabbani and Babaie-Zadeh, "Image Restoration Using Gaussian Mixture Models With
Spatially Constrained Patch Clustering". Each group of nearest neighbours is one Gaussian."""

from dataclasses import dataclass

import numpy as np

from napari_patchwise._methods.contract import Estimate, Method, Problem, Steps, part
from napari_patchwise._methods.data_step import enlarge
from napari_patchwise._methods.explanations import GroupExplanation
from napari_patchwise._methods.group_view import explain_group
from napari_patchwise._methods.linc.wiener import restore_groups
from napari_patchwise._methods.settings import Settings, setting
from napari_patchwise._model.degradation import Degradation
from napari_patchwise._patches.groups import Search, find_groups
from napari_patchwise._patches.matching import as_sheet, in_grey

_ANNEALED_VARIANCES = 1000.0, 7.0


@dataclass(frozen=True)
class LincSettings(Settings):
    iterations: int | None = setting(
        None,
        "Iterations",
        "Rounds of grouping and filtering. More smooth the result when denoising, and improve it "
        "when inpainting or zooming.",
        low=1,
        high=100,
    )


def _search(problem: Problem) -> Search:
    """Colour patches are smaller, or 37 of them would be too few to fit a Gaussian."""
    side, stride = {1: (8, 5), 2: (6, 4)}.get(len(problem.observed), (5, 4))
    return Search(side, size=37, stride=stride, window=32)


def _variances(problem: Problem, settings: LincSettings) -> np.ndarray:
    """The regularisation in each iteration: the noise, and for missing pixels an annealed term."""
    if problem.task != "denoise":
        return problem.sigma**2 + np.geomspace(*_ANNEALED_VARIANCES, settings.iterations or 12)
    count = round(float(np.interp(problem.sigma, (35, 100), (12, 8))))
    return np.full(settings.iterations or count, problem.sigma**2)


def run(problem: Problem, settings: LincSettings) -> Steps:
    """Fig. 3 for denoising, and Fig. 4 for interpolation."""
    known, factor = np.zeros(problem.shape, bool), problem.factor
    known[:, ::factor, ::factor] = True if problem.known is None else problem.known
    start, missing = enlarge(problem), None if known.all() else as_sheet(~known)
    estimate = data = as_sheet(start)
    variances = _variances(problem, settings)
    for number, variance in enumerate(variances):
        clustering = find_groups(in_grey(estimate), _search(problem), phase=2 * number)  # (4)
        groups = yield from part(clustering, number, len(variances), 0.2)
        is_listwise = number == 0 and missing is not None  # (14) and (15)
        restoring = restore_groups(groups, estimate, data, missing, variance, is_listwise)
        estimate, fit = yield from part(restoring, number + 0.2, len(variances), 0.8)  # (6) to (12)
        if missing is not None:
            data = as_sheet(np.where(known, start, estimate[:, 0]))
            estimate = data if problem.sigma == 0 else estimate
        yield Estimate(estimate[:, 0], gaussian_fit=fit)


def explain(
    problem: Problem, settings: LincSettings, estimate: Estimate, row: int, column: int
) -> GroupExplanation:
    variance = float(_variances(problem, settings)[-1])
    return explain_group(enlarge(problem), estimate.image, _search(problem), variance, row, column)


def check(damage: Degradation, settings: LincSettings) -> None:
    if damage.psf is not None:
        raise ValueError(
            "linc only interpolates, and cannot undo a blur. "
            "Leave the PSF out, or use the method 'auto'."
        )


LINC = Method(
    name="linc",
    label="LINC",
    summary="Fits a Gaussian to each group of similar patches, and applies its Wiener filter.",
    tasks=("denoise", "inpaint", "zoom"),
    settings=LincSettings,
    run=run,
    explain=explain,
    check=check,
    samplings=("point",),
    margin=48,
    period=60,
)
