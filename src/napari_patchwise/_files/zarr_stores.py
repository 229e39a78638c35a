"""Reading Zarr: a bare array, or OME-Zarr up to version 0.5."""

import json
from pathlib import Path
from typing import Any

import numpy as np
import zarr

from napari_patchwise._files.image import Image, check_loadable, unlabelled
from napari_patchwise._model.arrays import as_array
from napari_patchwise._model.axes import Axis
from napari_patchwise._pipeline.limits import check_size
from napari_patchwise._pipeline.ome_zarr import ATTRIBUTE, UNFINISHED


def read_zarr(path: Path) -> Image:
    levels, axes = read_levels(path)
    return Image(levels[0], axes)


def read_levels(path: Path) -> tuple[list[Any], tuple[Axis, ...]]:
    """Dask arrays from fine to coarse, and the axes of the first. A result of ours has its axes in
    the order of the image that it came from."""
    node = _open(path)
    while isinstance(node, zarr.Group) and not _multiscale(node):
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

    multiscale = _multiscale(node)
    levels = [_lazy(node[dataset["path"]]) for dataset in multiscale["datasets"]]
    axes = _axes(multiscale, levels[0].ndim)
    order = node.attrs.asdict().get(ATTRIBUTE, {}).get("order")  # type: ignore[union-attr]
    if isinstance(order, list):
        inverse = np.argsort(order).tolist()
        levels, axes = [level.transpose(inverse) for level in levels], [axes[a] for a in inverse]
    if axes[-1].name == "C" and levels[0].shape[-1] in (3, 4):
        axes[-1] = Axis("S")
    return levels, tuple(axes)


def recipe_in_zarr(path: Path) -> str | None:
    recipe = _open(path).attrs.get(ATTRIBUTE, {}).get("recipe")
    return None if recipe is None else json.dumps(recipe)


def _open(path: Path) -> Any:
    path = path.resolve()
    if any(part.endswith(".zarr" + UNFINISHED) for part in path.parts):
        raise ValueError("It is an unfinished result. Repeat the run that began it, to finish it.")
    return zarr.open(store=path, mode="r")


def _lazy(array: Any) -> Any:
    check_size(array.shape, array.chunks)
    check_loadable(tuple(map(min, array.chunks, array.shape)), array.dtype.itemsize)
    return as_array(array)


def _multiscale(group: Any) -> Any:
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
