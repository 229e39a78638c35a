"""A restoration written to OME-Zarr a tile at a time, which can stop and resume."""

import json
import os
from collections.abc import Generator
from contextlib import closing
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from napari_patchwise._api import prepare
from napari_patchwise._files.formats.ome_zarr import Draft, check_target
from napari_patchwise._methods.contract import part
from napari_patchwise._methods.registry import AUTO
from napari_patchwise._model.axes import Axis, plain_axes, resampled
from napari_patchwise._model.degradation import Degradation
from napari_patchwise._model.layout import result_dtype
from napari_patchwise._pipeline.job import Job
from napari_patchwise._pipeline.tile_runs import FinishedTile, restored_tiles
from napari_patchwise._pipeline.tiles import tile_spans

_PYRAMID_SHARE = 0.03


def restore_to_zarr(
    observed: Any,
    damage: Degradation,
    path: str | os.PathLike[str],
    method: str = AUTO,
    channel_axis: int | None = None,
    *,
    overwrite: bool = False,
    **settings: Any,
) -> None:
    """As `restore`, but tile by tile into a multiscale OME-Zarr, which appears only when complete.

    After an interruption, the same call resumes. If a `dask.distributed.Client` is open, its
    workers restore the tiles.
    """
    job = prepare(observed, damage, method, channel_axis, settings)
    for _ in steps_to_zarr(job, Path(path), overwrite=overwrite):
        pass


def steps_to_zarr(
    job: Job,
    path: Path,
    *,
    axes: tuple[Axis, ...] | None = None,
    dtype: Any = None,
    overwrite: bool = False,
) -> Generator[float, None, None]:
    """Yields the fraction done. Close it to stop, and call it again to resume.

    `axes` are the input's. The result is float unless `dtype` says otherwise.
    """
    check_target(path, overwrite)
    yield 0.0
    dtype = np.dtype(result_dtype(job.observed.dtype) if dtype is None else dtype)
    job = job.calibrated(calibration := job.calibrate())
    layout, damage = job.layout, job.damage
    axes = resampled(axes or plain_axes(layout), 1 / damage.factor, damage.sampling)
    shape = layout.from_planes(np.broadcast_to(0, layout.stack + job.restored_plane)).shape
    side = max(len(along[0].wanted) for along in tile_spans(job)[-2:]) * damage.factor
    recipe = json.loads(job.recipe.to_json())
    plan = {"recipe": recipe, "range": asdict(calibration.intensity), "side": side}
    draft = Draft(path, axes, shape, dtype, side, plan, overwrite)
    with closing(restored_tiles(job, dtype, draft.finished_tiles())) as steps:
        for step in steps:
            if not isinstance(step, FinishedTile):
                yield step * (1 - _PYRAMID_SHARE)
            elif step.pixels is not None:
                *stack, channels, rows, columns = step.where
                where = [*stack, rows, columns]
                if layout.channel_axis is not None:
                    where.insert(layout.channel_axis, channels)
                draft.write(where, layout.from_planes(step.pixels))
                draft.note(step)
    yield from part(draft.publish({"recipe": recipe}), 1 - _PYRAMID_SHARE, 1, _PYRAMID_SHARE)
    yield 1.0
