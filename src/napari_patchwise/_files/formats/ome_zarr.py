"""Zarr. A bare array or OME-Zarr up to 0.5 is read, and OME-Zarr 0.4 is written.

Work goes on in NAME.partial, which holds no OME metadata and takes its real name only when it is
complete. It keeps a journal of finished tiles, from which a later run carries on.
"""

import json
import math
import shutil
from collections.abc import Generator
from dataclasses import replace
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

from napari_patchwise._files.image import Image, check_loadable, unlabelled
from napari_patchwise._methods.contract import part
from napari_patchwise._model.arrays import as_array, to_dtype
from napari_patchwise._model.axes import Axis, resampled, with_known_names
from napari_patchwise._model.storage import check_free, is_zarr, written_whole
from napari_patchwise._pipeline.limits import check_size
from napari_patchwise._pipeline.tile_runs import FinishedTile
from napari_patchwise._pipeline.tiles import TILE_SIDE

UNFINISHED = ".partial"
ATTRIBUTE = "patchwise"

_PLAN = "plan.json"
_JOURNAL = "journal.txt"
_TYPES = {"T": "time", "C": "channel", "S": "channel", "Z": "space", "Y": "space", "X": "space"}


def read(path: Path) -> Image:
    levels, axes = read_levels(path)
    return Image(levels[0], axes)


def read_levels(path: Path) -> tuple[list[Any], tuple[Axis, ...]]:
    """Dask arrays from fine to coarse, and the axes of the first. A result of ours has its axes in
    the order of the image that it came from."""
    zarr, node = _zarr(), _open(path)
    while isinstance(node, zarr.Group) and not _multiscale_in(node):
        members = [member for name, member in node.members() if name != "OME"]
        if len(members) != 1:
            raise ValueError(
                f"It is a Zarr group of {len(members)} members, and not one image. "
                "Give the path of the image or array inside it."
            )
        node = members[0]
    if isinstance(node, zarr.Array):
        image = unlabelled(_lazy(node))
        return [image.pixels], image.axes

    multiscale = _multiscale_in(node)
    levels = [_lazy(node[dataset["path"]]) for dataset in multiscale["datasets"]]
    axes = _axes(multiscale, levels[0].ndim)
    order = node.attrs.asdict().get(ATTRIBUTE, {}).get("order")  # type: ignore[union-attr]
    if isinstance(order, list):
        inverse = np.argsort(order).tolist()
        levels, axes = [level.transpose(inverse) for level in levels], [axes[a] for a in inverse]
    if axes[-1].name == "C" and levels[0].shape[-1] in (3, 4):
        axes[-1] = Axis("S")
    return levels, tuple(axes)


def recipe_in(path: Path) -> str | None:
    recipe = _open(path).attrs.get(ATTRIBUTE, {}).get("recipe")
    return None if recipe is None else json.dumps(recipe)


def _open(path: Path) -> Any:
    path = path.resolve()
    if any(part.endswith(".zarr" + UNFINISHED) for part in path.parts):
        raise ValueError("It is an unfinished result. Repeat the run that began it, to finish it.")
    return _zarr().open(store=path, mode="r")


def _lazy(array: Any) -> Any:
    check_size(array.shape, array.chunks)
    check_loadable(tuple(map(min, array.chunks, array.shape)), array.dtype.itemsize)
    return as_array(array)


def _multiscale_in(group: Any) -> Any:
    attributes = group.attrs.get("ome", group.attrs)
    return (attributes.get("multiscales") or [None])[0]


def _axes(multiscale: Any, count: int) -> list[Axis]:
    scale, origin = np.ones(count), np.zeros(count)
    for owner in (multiscale["datasets"][0], multiscale):
        for step in owner.get("coordinateTransformations", []):
            factor = step.get("scale", 1)
            scale, origin = scale * factor, origin * factor + step.get("translation", 0)
    axes = []
    for place, entry in enumerate(multiscale.get("axes") or "tczyx"[-count:]):
        entry = {"name": entry} if isinstance(entry, str) else entry
        name = {"time": "T", "channel": "C"}.get(entry.get("type", ""), entry["name"].upper())
        name = "YX"[place - count] if place >= count - 2 and name != "C" else name
        name = name if name in ("T", "C", "Z", "Y", "X") else "Q"
        axes.append(Axis(name, float(scale[place]), entry.get("unit"), float(origin[place])))
    return axes


def write(pixels: np.ndarray, path: Path, axes: tuple[Axis, ...], overwrite: bool) -> None:
    """Write an array that is in memory."""
    check_target(path, overwrite)
    draft = Draft(path, axes, pixels.shape, pixels.dtype, TILE_SIDE, {}, overwrite)
    try:
        draft.write([slice(None)] * pixels.ndim, pixels)
        for _ in draft.publish({}):
            pass
    finally:
        shutil.rmtree(draft.folder, ignore_errors=True)


def check_target(path: Path, overwrite: bool) -> None:
    check_free(path, overwrite)
    if path.exists() and not is_zarr(path):
        raise ValueError(f"{path} is not a Zarr store, so it is not replaced. Choose another name.")


class Draft:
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
        check_target(self._path, self._overwrite)
        _zarr().open_group(self.folder, mode="a", zarr_format=2).attrs.update(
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
            return _zarr().open_array(folder, mode="r+")
        return _zarr().create_array(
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


def _zarr() -> Any:
    import zarr  # slow to import

    return zarr
