"""Explaining one pixel of a result of any size."""

import math
from dataclasses import replace

import numpy as np

from napari_patchwise._methods.explanations import (
    ClusterExplanation,
    Explanation,
    GroupExplanation,
)
from napari_patchwise._model.diagnostics import with_each, with_maps
from napari_patchwise._model.restoration import Restoration
from napari_patchwise._pipeline.job import Job
from napari_patchwise._pipeline.sampling import Index

_CONTEXT = 256  # restored pixels; a region and its neighbours fit within it


def explain_pixel(
    job: Job, result: Restoration, index: Index, row: int, column: int, iteration: int | None = None
) -> Explanation:
    """Only the pixel's surroundings are read. They start where the method's grid does.

    `result` is that of `iteration`, counted from 1, or else the last.
    """
    factor = job.damage.factor
    step = math.lcm(job.method.period_for(job.settings), factor)
    top, left = (max(at - _CONTEXT, 0) // step * step for at in (row, column))
    large = tuple(
        slice(start, math.ceil((at + _CONTEXT) / step) * step)
        for start, at in ((top, row), (left, column))
    )
    small = tuple(slice(span.start // factor, span.stop // factor) for span in large)
    near = job.calibrated(job.calibrate(index)).only(index, *small)

    here = with_each(result, lambda array: array[index])
    here = with_maps(here, lambda array: array[..., *large], lambda array: array[..., *small])
    planes = np.asarray(job.layout.to_planes(result.image)[(*index, slice(None), *large)])
    cropped = replace(here, image=near.layout.from_planes(planes))
    explanation = near.explain(cropped, row - top, column - left, iteration=iteration)
    if isinstance(explanation, ClusterExplanation):
        return replace(explanation, members=np.add(explanation.members, (top, left)))
    if isinstance(explanation, GroupExplanation):
        return replace(explanation, corners=np.add(explanation.corners, (top, left)))
    return explanation
