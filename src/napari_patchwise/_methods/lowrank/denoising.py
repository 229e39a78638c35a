"""Denoising: a few passes, each matching on the last one's result."""

from napari_patchwise._methods.contract import Estimate, Problem, Steps, part
from napari_patchwise._methods.lowrank import quick
from napari_patchwise._methods.lowrank.movies import companions, with_flashes
from napari_patchwise._methods.lowrank.passes import between, filter_pass
from napari_patchwise._methods.lowrank.plans import denoising_passes
from napari_patchwise._patches.matching import as_sheet, first_frame, in_grey

# Real noise follows its model only roughly, and whitening would magnify what strays from it.
_EXTRA_WHITE = 0.2
# Matching on correlated noise gathers patches whose noise is alike, which then passes for signal.
_EXTRA_VARIANCE = 0.2


def denoise(problem: Problem, quality: str) -> Steps:
    if quick.suits(problem, quality):
        yield from quick.denoise_quickly(problem)
        return
    others = [] if problem.neighbours is None else list(problem.neighbours)
    if problem.is_movie:
        others = companions(problem)
    noisy = estimate = as_sheet(problem.observed, *others)
    passes = denoising_passes(problem, quality)
    variance, correlation = problem.sigma**2, problem.correlation
    if correlation is not None:
        variance, correlation = variance * (1 + _EXTRA_VARIANCE), correlation.copy()
        correlation[len(correlation) // 2, len(correlation) // 2] += _EXTRA_WHITE
    parts = 2 * len(passes)
    for number, this in enumerate(passes):
        matching = problem.memo.groups(in_grey(estimate), this.search, phase=2 * number)
        groups = yield from part(matching, 2 * number, parts)
        filtering = filter_pass(
            groups,
            noisy if this.feedback == 1 else between(estimate, noisy, this.feedback),
            this.threshold * variance,
            this.sharpenings,
            pilot=None if this.sharpenings else estimate,
            correlation=correlation,
        )
        filtered, kept = yield from part(filtering, 2 * number + 1, parts)
        estimate = filtered if this.share == 1 else between(estimate, filtered, this.share)
        image = first_frame(estimate, problem.shape)
        if problem.is_movie and this is passes[-1]:
            image = with_flashes(image, problem.observed, others, problem.sigma)
        yield Estimate(image, atoms_in_use=kept)
