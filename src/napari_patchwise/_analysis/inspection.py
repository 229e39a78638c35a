"""Explaining one pixel of a result of any size."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from napari_patchwise._methods.contract import Estimate
from napari_patchwise._methods.explanations import (
    ClusterExplanation,
    Explanation,
    GroupExplanation,
)
from napari_patchwise._model.diagnostics import cut_maps, diagnostics_of, with_each, with_maps
from napari_patchwise._model.layout import Layout
from napari_patchwise._model.restoration import Restoration
from napari_patchwise._patches.threads import single_threaded_blas
from napari_patchwise._pipeline.job import Job
from napari_patchwise._pipeline.run import Run
from napari_patchwise._pipeline.sampling import Index

_CONTEXT = {2: 256, 3: 24}  # restored pixels; a region or a window fits within it


def explain_pixel(
    job: Job, result: Restoration, index: Index, *pixel: int, iteration: int | None = None
) -> Explanation:
    """Only the pixel's surroundings are read. They start where the method's grid does.

    `result` is that of `iteration`, counted from 1, or else the last.
    """
    layout, period = job.layout, job.method.period_for(job.settings)
    context, large, small = _CONTEXT[layout.ndim], [], []
    for at, factor in zip(pixel, job.factors, strict=True):
        step = math.lcm(period if layout.ndim == 2 else 1, factor)
        start, stop = max(at - context, 0) // step * step, math.ceil((at + context) / step) * step
        large.append(slice(start, stop))
        small.append(slice(start // factor, stop // factor))
    corner = np.array([span.start for span in large])
    near = job.calibrated(job.calibrate(index)).only(index, *small)
    here = cut_maps(frame_of(result, layout, index), large, small)
    planes = np.asarray(layout.to_planes(result.image)[(*index, slice(None), *large)])
    cropped = replace(here, image=near.layout.from_planes(planes))
    explanation = _explain(near, cropped, (pixel - corner).tolist(), iteration)
    if isinstance(explanation, ClusterExplanation):
        return replace(explanation, members=explanation.members + corner)
    if isinstance(explanation, GroupExplanation):
        return replace(explanation, corners=explanation.corners + corner)
    return explanation


def _explain(job: Job, result: Restoration, pixel: list[int], iteration: int | None) -> Explanation:
    """For a job of one plane or volume."""
    values = job.read(())
    if np.isnan(values).all():
        raise ValueError("No pixel is known here, so nothing was restored.")
    image = job.layout.to_planes(result.image)[job.layout.colours]
    maps: dict[str, Any] = diagnostics_of(result)
    with single_threaded_blas():
        plane = Run(job).plane((), values)
        estimate = plane.resume(Estimate(image, iteration=iteration, **maps))
        return job.method.explain(plane.problem, job.settings, estimate, *pixel)


def frame_of(result: Restoration, layout: Layout, index: Index) -> Restoration:
    """With the diagnostics of one plane or volume alone."""
    in_order = with_maps(result, layout.to_maps, lambda array: array)
    return with_each(in_order, lambda array: array[index])
