"""PLE: Yu, Sapiro and Mallat, "Solving Inverse Problems with Piecewise Linear Estimators".

Each region has a mixture of Gaussians over its patches, fitted by MAP-EM. The regions advance
together, an iteration at a time, so that there is a whole image to show after each.
"""

from functools import cache, partial

import numpy as np

from napari_patchwise._methods.contract import Estimate, Method, Problem, Steps
from napari_patchwise._methods.explanations import ClusterExplanation
from napari_patchwise._methods.ple.diagnostics import atoms_of, explain_pixel, labels_of
from napari_patchwise._methods.ple.initial import start_for
from napari_patchwise._methods.ple.plan import PleSettings, iterations_for, plan_for
from napari_patchwise._methods.ple.region import Models, State, crop, iterate
from napari_patchwise._model.degradation import TASKS, Degradation
from napari_patchwise._model.filling import fill_smoothly
from napari_patchwise._model.psf import reach_of
from napari_patchwise._patches.dense import average
from napari_patchwise._patches.regions import REGION, region_at, regions_of
from napari_patchwise._patches.threads import in_order


class _Run:
    def __init__(self, problem: Problem, settings: PleSettings) -> None:
        self.problem, self.settings = problem, settings
        self.iterations = iterations_for(problem, settings)
        self._start_for = cache(partial(start_for, kernel=problem.kernel))

    def advance(self, piece: Problem, state: State | None, iteration: int) -> tuple[Models, State]:
        plan = plan_for(piece, self.settings)
        stride = 1 if iteration == self.iterations - 1 else plan.learning_stride
        models = Models(piece, plan, self._start_for(plan), state)  # M-step: (10) and (11)
        return models, iterate(piece, plan, models, stride, iteration)  # E-step: (5) to (8)


def run(problem: Problem, settings: PleSettings) -> Steps:
    work = _Run(problem, settings)
    regions = regions_of(problem.shape[1:])
    pieces = [crop(problem, region) for region in regions]
    states: list[State | None] = [None] * len(regions)
    whole = plan_for(problem, settings)
    efforts = [1] * (work.iterations - 1) + [whole.learning_stride**2]
    channels, rows, columns = problem.shape

    def advance(iteration: int, index: int) -> State:
        return work.advance(pieces[index][0], states[index], iteration)[1]

    for iteration in range(work.iterations):
        sums = np.zeros((channels + 1, rows, columns), np.float32)
        model_map = np.empty((rows, columns), np.uint8)
        advanced = in_order(partial(advance, iteration), range(len(regions)))
        for index, state in enumerate(advanced):
            states[index] = state
            (piece, (top, left)), core = pieces[index], regions[index].core
            height, width = state.sums.shape[1:]
            sums[:, top : top + height, left : left + width] += state.sums * _fade(height, width)
            down, across = (np.arange(span.start, span.stop) for span in core)
            model_map[core] = labels_of(state, plan_for(piece, settings), down - top, across - left)
            done = sum(efforts[:iteration]) + efforts[iteration] * (index + 1) / len(regions)
            yield done / sum(efforts)
        image = average(sums, np.zeros(problem.shape, np.float32))
        image = fill_smoothly(image, np.broadcast_to(sums[-1] > 0, image.shape)).astype(np.float32)
        yield Estimate(image, model_map, atoms_of(image, model_map, whole))


def _fade(height: int, width: int) -> np.ndarray:
    down, across = (np.sin(np.pi * (np.arange(n) + 0.5) / n) for n in (height, width))
    return np.outer(down, across).astype(np.float32)


def explain(
    problem: Problem, settings: PleSettings, estimate: Estimate, row: int, column: int
) -> ClusterExplanation:
    """Regions are independent, so running this one again gives the very models that were used."""
    work = _Run(problem, settings)
    piece, origin = crop(problem, region_at(problem.shape[1:], row, column))
    models, state = work.advance(piece, None, 0)
    for iteration in range(1, work.iterations):
        models, state = work.advance(piece, state, iteration)
    return explain_pixel(piece, plan_for(piece, settings), models, state, origin, (row, column))


def check(damage: Degradation, settings: PleSettings) -> None:
    if damage.psf is None:
        return
    width, widest = 2 * reach_of(damage.psf) + 1, 4 * max(damage.factor, 2) + 1
    if width > widest:
        raise ValueError(
            f"The PSF is too wide for ple, which deblurs patch by patch: it spreads over {width} "
            f"px, and the limit is {widest}. Use the method auto, which takes any PSF."
        )


PLE = Method(
    name="ple",
    label="PLE",
    summary="Gives each patch the best of 19 Gaussian models, which it learns from the image.",
    tasks=TASKS,
    settings=PleSettings,
    run=run,
    explain=explain,
    check=check,
    margin=REGION // 2,
    period=REGION // 2,
)
