"""Inpainting, deblurring and zooming: a data step and a filter pass in turn, annealed."""

from dataclasses import dataclass

import numpy as np

from napari_patchwise._methods.contract import Estimate, Problem, Steps, part
from napari_patchwise._methods.data_step import DataStep
from napari_patchwise._methods.lowrank.passes import filter_pass
from napari_patchwise._patches.groups import Search, find_groups
from napari_patchwise._patches.matching import as_sheet


@dataclass(frozen=True)
class Schedule:
    search: Search
    rounds: int
    first_level: float
    last_level: float


def plan(problem: Problem, quality: str) -> Schedule:
    return Schedule(Search(6, 32, 5), 12, 30, max(4, problem.sigma))


def invert(problem: Problem, quality: str) -> Steps:
    schedule, step = plan(problem, quality), DataStep(problem)
    scene, parts = step.start(), 3 * schedule.rounds
    for number, level in enumerate(
        np.geomspace(schedule.first_level, schedule.last_level, schedule.rounds)
    ):
        scene = yield from part(
            step.solve(scene, 0.3 * (problem.sigma / level) ** 2 + 1e-4), 3 * number, parts
        )
        sheet = as_sheet(scene)
        groups = yield from part(
            find_groups(sheet, schedule.search, phase=number), 3 * number + 1, parts
        )
        sheet, kept = yield from part(filter_pass(groups, sheet, level**2), 3 * number + 2, parts)
        scene = sheet[:, 0]
        yield Estimate(step.crop(scene), atoms_in_use=step.crop(kept))
