"""Denoising: a few passes, each matching on the last one's result."""

import numpy as np

from napari_patchwise._methods.contract import Estimate, Problem, Steps, part
from napari_patchwise._methods.lowrank import quick
from napari_patchwise._methods.lowrank.half_size import (
    half_size,
    needs_half_size,
    take_coarse_scales,
)
from napari_patchwise._methods.lowrank.movies import companions, with_flashes
from napari_patchwise._methods.lowrank.passes import between, filter_pass
from napari_patchwise._methods.lowrank.plans import denoising_passes
from napari_patchwise._patches.matching import as_sheet, first_frame, in_grey


def denoise(problem: Problem, quality: str) -> Steps:
    if problem.has_coarser and len(problem.observed) > 1 and quality == "balanced":
        quality = "fast"  # grainy colour has little at the finest scale: 0.1 dB for half the time
    if quick.suits(problem, quality):
        yield from quick.denoise_quickly(problem)
    elif not needs_half_size(problem):
        yield from _passes(problem, quality)
    else:
        share = 1 / (1 + 2 ** len(problem.factors))
        for step in _passes(half_size(problem), quality):
            if isinstance(step, Estimate):
                coarse = step.image
            else:
                yield step * share
        for step in _passes(problem, quality, coarse):
            yield step if isinstance(step, Estimate) else share + (1 - share) * step


def _passes(problem: Problem, quality: str, coarse: np.ndarray | None = None) -> Steps:
    others = [] if problem.neighbours is None else list(problem.neighbours)
    if problem.is_movie:
        others = companions(problem)
    noisy = estimate = as_sheet(problem.observed, *others)
    passes = denoising_passes(problem, quality)
    parts = 2 * len(passes)
    for number, this in enumerate(passes):
        matching = problem.memo.groups(in_grey(estimate), this.search, phase=2 * number)
        groups = yield from part(matching, 2 * number, parts)
        filtering = filter_pass(
            groups,
            noisy if this.feedback == 1 else between(estimate, noisy, this.feedback),
            this.threshold * problem.sigma**2,
            this.sharpenings,
            pilot=None if this.sharpenings else estimate,
        )
        filtered, kept = yield from part(filtering, 2 * number + 1, parts)
        estimate = filtered if this.share == 1 else between(estimate, filtered, this.share)
        image = first_frame(estimate, problem.shape)
        if coarse is not None:
            take_coarse_scales(image, coarse)
        if problem.is_movie and this is passes[-1]:
            image = with_flashes(image, problem.observed, others, problem.sigma)
        yield Estimate(image, atoms_in_use=kept)
