"""Parts of a plane, each restored with enough context to agree with the whole."""

import math
from collections.abc import Generator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from napari_patchwise._methods.contract import Estimate, Steps
from napari_patchwise._model.degradation import boundary_of_crop, task_of
from napari_patchwise._model.diagnostics import diagnostics_of, with_maps
from napari_patchwise._model.layout import result_dtype
from napari_patchwise._model.restoration import Restoration
from napari_patchwise._pipeline.job import Job, Update
from napari_patchwise._pipeline.sampling import Index, select

TILE_SIDE = 1024
"""In restored pixels. It does not follow an array's chunks, so neither does the result."""

_HOLE_MARGIN = 64
_WINDOW_MARGIN = 24  # a window must only look like the whole, and be quick


@dataclass(frozen=True)
class Span:
    """Along one axis of the input: the pixels wanted, and those read as their context, which
    run past the ends of an axis that wraps round."""

    wanted: range
    context: range

    def inside(self, factor: int = 1) -> slice:
        """The wanted pixels within the context."""
        start = self.wanted.start - self.context.start
        return slice(start * factor, (start + len(self.wanted)) * factor)

    def pieces(self, size: int) -> list[slice]:
        """The context as slices of an axis of `size`."""
        start, stop = self.context.start, self.context.stop
        laps = range(start // size * size, stop, size)
        return [slice(max(start - lap, 0), min(stop - lap, size)) for lap in laps]


Tile = tuple[Span, ...]
"""A span for each axis of (*stack, channels, rows, columns)."""


def tile_spans(job: Job) -> list[list[Span]]:
    """For each axis of (*stack, channels, rows, columns), the spans that cover it."""
    step = _step(job)
    side = max(round(TILE_SIDE / job.damage.factor / step), 1) * step
    # A hole on a tile's border is filled alike from both sides only if both see all of it.
    margin = margin_of(job) + (_HOLE_MARGIN if task_of(job.damage) == "inpaint" else 0)
    is_cut = max(job.layout.plane) > side
    stack = [
        [_stack_span(job, axis, place) for place in range(size)]
        for axis, size in enumerate(job.layout.stack)
    ]
    plane = [
        [
            _plane_span(job, range(start, min(start + side, size)), size, margin, is_cut)
            for start in range(0, size, side)
        ]
        for size in job.layout.plane
    ]
    return [*stack, [_channel_span(job)], *plane]


@dataclass(frozen=True, eq=False)
class Crop:
    """A tile and its context, loaded as a job of its own, in which the plane is `index`."""

    job: Job
    tile: Tile

    @classmethod
    def of(cls, job: Job, tile: Tile, planes: Any, missing: Any) -> "Crop":
        """`job` is calibrated, and the arrays are those of `read_tile`."""
        layout = job.layout
        observed = layout.from_planes(np.asarray(planes))
        mask = None if missing is None else layout.from_planes(np.asarray(missing))
        is_whole = tuple(span.context for span in tile[-2:]) == tuple(map(range, layout.plane))
        boundary = job.damage.boundary if is_whole else boundary_of_crop(job.damage)
        damage = replace(job.damage, mask=mask, boundary=boundary)
        layout = replace(layout, shape=observed.shape)
        return cls(replace(job, observed=observed, layout=layout, damage=damage), tile)

    @property
    def index(self) -> Index:
        return tuple(span.inside().start for span in self.tile[:-3])

    @property
    def origin(self) -> tuple[int, int]:
        """Where the context starts in the whole input plane."""
        return self.tile[-2].context.start, self.tile[-1].context.start

    def steps(self, intermediate: bool = False) -> Steps:
        """As `Job.plane_steps`, with estimates of the wanted pixels only."""
        for step in self.job.plane_steps(self.index, intermediate):
            yield self._trim(step) if isinstance(step, Estimate) else step

    def _trim(self, estimate: Estimate) -> Estimate:
        large, small = (
            (..., *(span.inside(factor) for span in self.tile[-2:]))
            for factor in (self.job.damage.factor, 1)
        )
        trimmed = with_maps(estimate, lambda array: array[large], lambda array: array[small])
        return replace(trimmed, image=estimate.image[large])


def crop_window(job: Job, index: Index, rows: slice, columns: slice) -> Crop:
    """Load `rows` and `columns` of the input's plane `index`, with their context and no more."""
    layout = job.layout
    window = [range(size)[part] for size, part in zip(layout.plane, (rows, columns), strict=True)]
    if not all(window):
        raise ValueError("The window lies outside the image.")
    if job.intensity is None or job.findings is None:
        job = job.calibrated(job.calibrate(index))
    is_cut, margin = tuple(map(len, window)) != layout.plane, margin_of(job, _WINDOW_MARGIN)
    tile = (
        *(_stack_span(job, axis, place) for axis, place in enumerate(index)),
        _channel_span(job),
        _plane_span(job, window[0], layout.plane[0], margin, is_cut),
        _plane_span(job, window[1], layout.plane[1], margin, is_cut),
    )
    return Crop.of(job, tile, *read_tile(job, tile))


def restore_window(
    job: Job, index: Index, rows: slice, columns: slice, intermediate: bool = True
) -> Generator[Update, None, None]:
    """As `Job.steps`, with results that cover the window alone and have no stack axes."""
    crop, layout, fraction = crop_window(job, index, rows, columns), job.layout, 0.0
    spatial = [axis for axis in range(len(layout.shape)) if axis != layout.channel_axis]
    recipe = job.recipe
    for step in crop.steps(intermediate):
        if isinstance(step, Estimate):
            image = layout.from_planes(step.image[(None,) * len(index)])
            maps = diagnostics_of(step)
            result = Restoration(image.squeeze(tuple(spatial[:-2])), crop.job.noise, recipe, **maps)
            yield Update(fraction, result)
        else:
            fraction = step
            yield Update(fraction)


def read_tile(job: Job, tile: Tile) -> tuple[Any, Any]:
    """The pixels and the mask (or None) of the tile's context. Lazy ones stay lazy."""
    leading = [slice(span.context.start, span.context.stop) for span in tile[:-2]]
    down, across = map(Span.pieces, tile[-2:], job.layout.plane)

    def read(array: Any) -> Any:
        parts = [[select(job.layout, array, (*leading, r, c)) for c in across] for r in down]
        return parts[0][0] if len(down) == len(across) == 1 else np.block(parts)

    return read(job.observed), None if job.damage.mask is None else read(job.damage.mask)


def without_pixels(job: Job) -> Job:
    """All that `restore_tile` needs of a calibrated job: light enough to send to workers."""
    return replace(job, observed=None, damage=replace(job.damage, mask=None))


def restore_tile(
    job: Job, tile: Tile, planes: np.ndarray, missing: np.ndarray | None
) -> Generator[float, None, np.ndarray]:
    """Yields progress, and returns the tile's part of the result, with an axis for each span."""
    if missing is not None and job.noise.is_zero and task_of(job.damage) in ("denoise", "inpaint"):
        wanted = tuple(span.inside() for span in tile)
        if not missing[wanted].any() and np.isfinite(planes[wanted]).all():
            return planes[wanted].astype(result_dtype(planes.dtype))
    for step in Crop.of(job, tile, planes, missing).steps():
        if isinstance(step, Estimate):
            image = step.image
        else:
            yield step
    return np.ascontiguousarray(image[(None,) * len(job.layout.stack)])


def _step(job: Job) -> int:
    """The spacing, in input pixels, of the places where the method's grid starts afresh."""
    return math.lcm(job.method.period, job.damage.factor) // job.damage.factor


def margin_of(job: Job, most: float = math.inf) -> int:
    """In input pixels. Undoing a blur reaches about twice as far as the blur does."""
    reach = 0 if job.damage.psf is None else max(job.damage.psf.shape)
    return math.ceil((min(job.method.margin, most) + reach) / job.damage.factor)


def _stack_span(job: Job, axis: int, place: int) -> Span:
    stack = job.layout.stack
    reach = getattr(job.settings, "neighbours", 0) if axis == len(stack) - 1 else 0
    context = range(max(place - reach, 0), min(place + reach + 1, stack[axis]))
    return Span(range(place, place + 1), context)


def _channel_span(job: Job) -> Span:
    channels = range(job.restored_plane[0])
    return Span(channels, channels)


def _plane_span(job: Job, wanted: range, size: int, margin: int, is_cut: bool) -> Span:
    step = _step(job)
    start = (wanted.start - margin) // step * step
    stop = math.ceil((wanted.stop + margin) / step) * step
    wraps = is_cut and job.damage.boundary == "periodic" and job.damage.psf is not None
    return Span(wanted, range(start, stop) if wraps else range(max(start, 0), min(stop, size)))
