"""Writing OME-Zarr 0.4.

Work goes on in NAME.partial, which holds no OME metadata and takes its real name only when it is
complete. It keeps a journal of finished tiles, from which a later run carries on.
"""

import json
import math
import shutil
from collections.abc import Generator
from contextlib import closing
from dataclasses import asdict, replace
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
import zarr

from napari_patchwise._methods.contract import part
from napari_patchwise._model.arrays import to_dtype
from napari_patchwise._model.axes import Axis, plain_axes, resampled, with_known_names
from napari_patchwise._model.layout import result_dtype
from napari_patchwise._model.storage import check_free, is_zarr, written_whole
from napari_patchwise._pipeline.job import Job
from napari_patchwise._pipeline.tile_runs import FinishedTile, restored_tiles
from napari_patchwise._pipeline.tiles import TILE_SIDE, tile_spans

UNFINISHED = ".partial"
ATTRIBUTE = "patchwise"

_PLAN = "plan.json"
_JOURNAL = "journal.txt"
_TYPES = {"T": "time", "C": "channel", "S": "channel", "Z": "space", "Y": "space", "X": "space"}
_PYRAMID_SHARE = 0.03


def restore_to_zarr(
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
    _check_target(path, overwrite)
    yield 0.0
    dtype = np.dtype(result_dtype(job.observed.dtype) if dtype is None else dtype)
    job = job.calibrated(calibration := job.calibrate())
    layout, damage = job.layout, job.damage
    axes = resampled(axes or plain_axes(layout), 1 / damage.factor, damage.sampling)
    shape = layout.from_planes(np.broadcast_to(0, layout.stack + job.restored_plane)).shape
    side = max(len(along[0].wanted) for along in tile_spans(job)[-2:]) * damage.factor
    recipe = json.loads(job.recipe.to_json())
    plan = {"recipe": recipe, "range": asdict(calibration.intensity), "side": side}
    draft = _Draft(path, axes, shape, dtype, side, plan, overwrite)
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


def write_zarr(pixels: np.ndarray, path: Path, axes: tuple[Axis, ...], overwrite: bool) -> None:
    """Write an array that is in memory."""
    _check_target(path, overwrite)
    draft = _Draft(path, axes, pixels.shape, pixels.dtype, TILE_SIDE, {}, overwrite)
    try:
        draft.write([slice(None)] * pixels.ndim, pixels)
        for _ in draft.publish({}):
            pass
    finally:
        shutil.rmtree(draft.folder, ignore_errors=True)


def _check_target(path: Path, overwrite: bool) -> None:
    check_free(path, overwrite)
    if path.exists() and not is_zarr(path):
        raise ValueError(f"{path} is not a Zarr store, so it is not replaced. Choose another name.")


class _Draft:
    """An unfinished store. It takes indices in the order of `axes`, and keeps OME's order."""

    def __init__(
        self,
        path: Path,
        axes: tuple[Axis, ...],
        shape: tuple[int, ...],
        dtype: np.dtype,
        side: int,
        plan: dict[str, Any],
        overwrite: bool,
    ) -> None:
        self.folder = path.with_name(path.name + UNFINISHED)
        self._path, self._overwrite = path, overwrite
        axes = with_known_names(axes)
        self._order = sorted(range(len(axes)), key=lambda axis: "QTCSZYX".index(axes[axis].name))
        self._axes = tuple(axes[axis] for axis in self._order)
        self._chunks = (1,) * (len(axes) - 2) + (side, side)
        self._dtype = dtype
        stored = [shape[axis] for axis in self._order]
        self._start(plan | {"shape": stored, "order": self._order, "dtype": dtype.str})
        self._base = self._level(0, tuple(stored))

    def finished_tiles(self) -> dict[int, str]:
        journal = self.folder / _JOURNAL
        lines = journal.read_text(errors="replace").splitlines() if journal.exists() else []
        entries = (line.partition(" ") for line in lines)
        return {int(number): digest for number, _, digest in entries if number.isdecimal()}

    def note(self, tile: FinishedTile) -> None:
        with (self.folder / _JOURNAL).open("a") as journal:
            journal.write(f"\n{tile.number} {tile.digest}")  # the line before may be cut short

    def write(self, where: list[slice], pixels: np.ndarray) -> None:
        self._base[tuple(where[axis] for axis in self._order)] = pixels.transpose(self._order)

    def publish(self, attributes: dict[str, Any]) -> Generator[float, None, None]:
        """Add the pyramid and the metadata, and give the store its name."""
        shapes = [self._base.shape]
        while max(shapes[-1][-2:]) > TILE_SIDE and min(shapes[-1][-2:]) > 1:
            shapes.append((*shapes[-1][:-2], *(size // 2 for size in shapes[-1][-2:])))
        finer = self._base
        for level, shape in enumerate(shapes[1:], 1):
            coarser = self._level(level, shape)
            yield from part(_halve(finer, coarser), level - 1, len(shapes) - 1)
            finer = coarser
        _check_target(self._path, self._overwrite)
        zarr.open_group(self.folder, mode="a", zarr_format=2).attrs.update(
            {
                "multiscales": [_multiscale(self._path.stem, self._axes, len(shapes))],
                ATTRIBUTE: attributes | {"order": self._order},
            }
        )
        replaced = self.folder / "replaced"
        if self._path.exists():
            self._path.rename(replaced)
        self.folder.rename(self._path)
        replaced = self._path / replaced.name
        if replaced.is_symlink():
            replaced.unlink()
        shutil.rmtree(replaced, ignore_errors=True)
        for name in (_PLAN, _JOURNAL):
            (self._path / name).unlink(missing_ok=True)

    def _start(self, plan: dict[str, Any]) -> None:
        file, text = self.folder / _PLAN, json.dumps(plan)
        if file.is_file() and file.read_text(errors="replace") != text:
            if self.finished_tiles() and not self._overwrite:
                raise FileExistsError(
                    f"{self.folder} is an unfinished run with another input or other settings. "
                    "Repeat that run to finish it, delete it, or ask to overwrite."
                )
            shutil.rmtree(self.folder)
        self.folder.mkdir(exist_ok=True)
        if not file.is_file():
            if any(not entry.name.startswith(".patchwise") for entry in self.folder.iterdir()):
                raise FileExistsError(f"{self.folder} is in the way. Move it, or use another name.")
            with written_whole(file, overwrite=True) as draft:
                draft.write_text(text)

    def _level(self, level: int, shape: tuple[int, ...]) -> Any:
        folder = self.folder / str(level)
        if is_zarr(folder):
            return zarr.open_array(folder, mode="r+")
        return zarr.create_array(
            folder,
            shape=shape,
            chunks=tuple(map(min, self._chunks, shape)),
            dtype=self._dtype,
            zarr_format=2,
            chunk_key_encoding={"name": "v2", "separator": "/"},
            compressors={"id": "blosc", "cname": "zstd", "clevel": 3, "shuffle": 1},
            fill_value=0,
        )


def _halve(finer: Any, coarser: Any) -> Generator[float, None, None]:
    starts = [range(0, *sizes) for sizes in zip(coarser.shape, coarser.chunks, strict=True)]
    for number, (*index, top, left) in enumerate(product(*starts)):
        bottom, right = np.minimum(np.add((top, left), coarser.chunks[-2:]), coarser.shape[-2:])
        block = finer[(*index, slice(2 * top, 2 * bottom), slice(2 * left, 2 * right))]
        means = block.reshape(bottom - top, 2, right - left, 2).mean(axis=(1, 3), dtype=np.float64)
        coarser[(*index, slice(top, bottom), slice(left, right))] = to_dtype(means, coarser.dtype)
        yield (number + 1) / math.prod(map(len, starts))


def _multiscale(name: str, axes: tuple[Axis, ...], levels: int) -> dict[str, Any]:
    axes = tuple(replace(a, name="C") if a.name == "S" else a for a in axes)
    described = []
    for place, axis in enumerate(axes):
        is_unique = sum(other.name == axis.name for other in axes) == 1
        entry = {"name": axis.name.lower() + ("" if is_unique else str(place))}
        entry |= {"type": _TYPES[axis.name]} if axis.name in _TYPES else {}
        described.append(entry | ({"unit": axis.unit} if axis.unit else {}))
    datasets = []
    for level in range(levels):
        coarse = resampled(axes, 2**level, "area")
        placement = [
            {"type": "scale", "scale": [axis.spacing for axis in coarse]},
            {"type": "translation", "translation": [axis.origin for axis in coarse]},
        ]
        datasets.append({"path": str(level), "coordinateTransformations": placement})
    return {"version": "0.4", "name": name, "axes": described, "datasets": datasets}
