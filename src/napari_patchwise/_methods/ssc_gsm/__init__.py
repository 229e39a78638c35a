"""SSC-GSM: Dong, Shi, Ma and Li, "Image Restoration via Simultaneous Sparse Coding: Where
Structured Sparsity Meets Gaussian Scale Mixture". Algorithm 1, in its two forms."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from napari_patchwise._methods.contract import Estimate, Method, Problem, Steps, finish, part
from napari_patchwise._methods.data_step import DataStep, enlarge
from napari_patchwise._methods.explanations import GroupExplanation
from napari_patchwise._methods.group_view import explain_group
from napari_patchwise._methods.settings import Settings, setting
from napari_patchwise._methods.ssc_gsm.coding import code_groups
from napari_patchwise._patches.groups import Search, find_groups
from napari_patchwise._patches.matching import as_sheet, in_grey

_FEEDBACK = 0.13
_NOISE_LEFT = 0.16  # of the variance that the residual does not account for
_FIRST_CUT, _CUT = 3.0, 2.6
_ETA = 0.3
_MOMENTUM = 0.7


@dataclass(frozen=True)
class SscGsmSettings(Settings):
    iterations: int | None = setting(
        None,
        "Iterations",
        "Rounds of grouping and sparse coding. Deblurring and zooming gain a little from more.",
        low=1,
        high=200,
    )


def _search(problem: Problem) -> Search:
    if len(problem.observed) > 1:  # the grey sizes would leave too few patches for their pixels
        return Search(side=5, size=64, stride=4, window=48)
    if problem.task != "denoise":
        return Search(6, 44, 5, 32)
    if problem.sigma > 35:
        return Search(9, 80, 5, 48) if problem.sigma > 70 else Search(7, 64, 5, 48)
    return Search(6 if problem.sigma > 8 else 5, 44, 4, 48)


def _denoise(problem: Problem, settings: SscGsmSettings) -> Steps:
    """Iterative regularisation: each round gets back a part of what the last one removed."""
    search, count = _search(problem), settings.iterations or 10
    noisy = estimate = problem.observed
    for number in range(count):
        matching = find_groups(in_grey(as_sheet(estimate)), search, phase=number)  # (27)
        groups = yield from part(matching, number, count, 0.3)
        source = estimate + np.float32(_FEEDBACK) * (noisy - estimate)
        removed = np.square(noisy - source).mean(axis=0)
        removed = ndimage.uniform_filter(removed, search.side, origin=-(search.side // 2))
        share, cut = (_NOISE_LEFT, _CUT) if number else (1, _FIRST_CUT)
        variances = share * np.maximum(abs(problem.sigma**2 - removed), 1e-3 * problem.sigma**2)
        coding = code_groups(groups, as_sheet(source), variances, cut)  # (30) and (29)
        sheet, used = yield from part(coding, number + 0.3, count, 0.7)
        estimate = sheet[:, 0]
        yield Estimate(estimate, atoms_in_use=used)


def _levels(problem: Problem, settings: SscGsmSettings) -> np.ndarray:
    """The annealed noise level of (30): sigma over the root of eta."""
    # Point samples have no blur to hold the estimate, which a high level would wash out.
    first, least = (20, 3) if problem.kernel is None else (100, 6)
    last = np.hypot(least, problem.sigma)
    return np.geomspace(max(first, 2 * last), last, settings.iterations or 20)


def _invert(problem: Problem, settings: SscGsmSettings) -> Steps:
    step, search, levels = DataStep(problem), _search(problem), _levels(problem, settings)
    scene = previous = step.start()
    for number, level in enumerate(levels):
        weight = _ETA * (problem.sigma / level) ** 2 + 1e-4
        solving = step.solve(scene + np.float32(_MOMENTUM) * (scene - previous), weight)  # (29)
        sheet = as_sheet((yield from part(solving, number, len(levels), 0.1)))
        matching = find_groups(in_grey(sheet), search, phase=number)  # (27)
        groups = yield from part(matching, number + 0.1, len(levels), 0.1)
        coding = code_groups(groups, sheet, np.full(sheet.shape[2:], level**2), _CUT)  # (30)
        sheet, used = yield from part(coding, number + 0.2, len(levels), 0.8)
        previous, scene = scene, sheet[:, 0]
        if problem.sigma == 0 and number == len(levels) - 1:
            scene = finish(step.solve(scene, weight))
        yield Estimate(step.crop(scene), atoms_in_use=step.crop(used))


def run(problem: Problem, settings: SscGsmSettings) -> Steps:
    return (_denoise if problem.task == "denoise" else _invert)(problem, settings)


def explain(
    problem: Problem, settings: SscGsmSettings, estimate: Estimate, row: int, column: int
) -> GroupExplanation:
    level = problem.sigma if problem.task == "denoise" else _levels(problem, settings)[-1]
    return explain_group(enlarge(problem), estimate.image, _search(problem), level**2, row, column)


SSC_GSM = Method(
    name="ssc-gsm",
    label="SSC-GSM",
    summary="Codes each group of similar patches sparsely, in the group's own principal axes.",
    tasks=("denoise", "deblur", "zoom"),
    settings=SscGsmSettings,
    run=run,
    explain=explain,
    margin=48,
    period=60,
)
