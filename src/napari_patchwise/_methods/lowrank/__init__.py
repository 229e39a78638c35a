"""lowrank, the default: a Gaussian model for each group of similar patches, with no eigenvectors.

Denoising filters the groups a few times, feeding back part of the residual. Every other task
alternates an exact data step with one filter pass, while the filter's noise level falls.
"""

from dataclasses import dataclass

from napari_patchwise._methods.contract import Estimate, Method, Problem, Steps
from napari_patchwise._methods.data_step import enlarge
from napari_patchwise._methods.explanations import GroupExplanation
from napari_patchwise._methods.group_view import explain_group
from napari_patchwise._methods.lowrank import denoising, inverse
from napari_patchwise._methods.settings import Settings, setting
from napari_patchwise._model.degradation import TASKS


@dataclass(frozen=True)
class LowrankSettings(Settings):
    quality: str = setting(
        "balanced",
        "Quality",
        "Trades time for quality. Tune with fast or balanced, then run best if you can wait.",
        choices=("fast", "balanced", "best"),
        advanced=False,
    )
    neighbours: int = setting(
        0,
        "Neighbouring planes",
        "In a time series or z-stack, also draw similar patches from this many planes on each "
        "side. It helps when neighbouring planes look alike.",
        low=0,
        high=4,
        tasks=("denoise",),
        advanced=False,
    )


def run(problem: Problem, settings: LowrankSettings) -> Steps:
    if problem.task == "denoise":
        return denoising.denoise(problem, settings.quality)
    return inverse.invert(problem, settings.quality)


def explain(
    problem: Problem, settings: LowrankSettings, estimate: Estimate, row: int, column: int
) -> GroupExplanation:
    if problem.task == "denoise":
        search, level = denoising.plan(problem, settings.quality)[-1].search, problem.sigma
    else:
        schedule = inverse.plan(problem, settings.quality)
        search, level = schedule.search, schedule.last_level
    return explain_group(enlarge(problem), estimate.image, search, level**2, row, column)


LOWRANK = Method(
    name="lowrank",
    label="Low rank",
    summary="Filters each group of similar patches by its own covariance. The best for most images.",
    tasks=TASKS,
    settings=LowrankSettings,
    run=run,
    explain=explain,
    margin=48,
    period=60,
    whitens=True,
)
