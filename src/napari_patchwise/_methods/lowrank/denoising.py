"""Denoising: a few passes, each matching on the last one's result."""

from dataclasses import dataclass

from napari_patchwise._methods.contract import Estimate, Problem, Steps, part
from napari_patchwise._methods.lowrank.passes import between, filter_pass
from napari_patchwise._patches.groups import Search, find_groups
from napari_patchwise._patches.matching import as_sheet


@dataclass(frozen=True)
class Pass:
    search: Search
    threshold: float
    feedback: float = 1.0


def plan(problem: Problem, quality: str) -> list[Pass]:
    search = Search(7, 60, 5) if len(problem.observed) == 1 else Search(4, 60, 4)
    return [Pass(search, 2.3), Pass(search, 0.5, 0.07), Pass(search, 0.4, 0.12)]


def denoise(problem: Problem, quality: str) -> Steps:
    others = () if problem.neighbours is None else problem.neighbours
    noisy = estimate = as_sheet(problem.observed, *others)
    passes = plan(problem, quality)
    for number, this in enumerate(passes):
        groups = yield from part(
            find_groups(estimate, this.search, phase=2 * number), 2 * number, 2 * len(passes)
        )
        source = between(estimate, noisy, this.feedback)
        work = filter_pass(
            groups, source, this.threshold * problem.sigma**2, correlation=problem.correlation
        )
        estimate, kept = yield from part(work, 2 * number + 1, 2 * len(passes))
        yield Estimate(estimate[:, 0], atoms_in_use=kept)
