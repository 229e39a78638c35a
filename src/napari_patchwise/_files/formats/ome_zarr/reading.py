"""Opening a store. No pixel is read."""

import json
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from napari_patchwise._files.formats.ome_zarr import attributes
from napari_patchwise._files.image import Image, check_loadable, unlabelled
from napari_patchwise._model.arrays import as_array
from napari_patchwise._model.axes import Axis
from napari_patchwise._pipeline.limits import check_size

UNFINISHED = ".partial"


def read(path: Path) -> Image:
    """The finest level. A result of ours has its axes in the order of the image it came from."""
    return _read(path, 1)[0]


def read_levels(path: Path) -> tuple[list[Any], tuple[Axis, ...]]:
    """Dask arrays from fine to coarse, and the axes of the first."""
    image, levels = _read(path, None)
    return levels, image.axes


def recipe_in(path: Path) -> str | None:
    recipe = _open(path).attrs.get(attributes.OURS, {}).get("recipe")
    return None if recipe is None else json.dumps(recipe)


def _read(path: Path, count: int | None) -> tuple[Image, list[Any]]:
    node = _open(path)
    while not _is_array(node) and not _entries(node).get("multiscales"):
        members = [member for name, member in node.members() if name != "OME"]
        if len(members) != 1:
            raise ValueError(
                f"It is a Zarr group of {len(members)} members, and not one image. "
                "Give the path of the image or array inside it."
            )
        node = members[0]
    entries = _entries(node)
    if _is_array(node):
        image = attributes.described(unlabelled(_lazy(node)), entries, {})
        return image, [image.pixels]

    multiscale = entries["multiscales"][0]
    levels = [_lazy(node[dataset["path"]]) for dataset in multiscale["datasets"][:count]]
    axes, listed = attributes.read_axes(multiscale, levels[0].ndim)
    order = entries.get(attributes.OURS, {}).get("order")
    if isinstance(order, list):
        inverse = np.argsort(order).tolist()
        levels, axes = [level.transpose(inverse) for level in levels], [axes[a] for a in inverse]
    if axes[-1].name == "C" and levels[0].shape[-1] in (3, 4):
        axes[-1] = Axis("S")
    # A second channel axis is a plain stack.
    names = [axis.name for axis in axes]
    axes = [replace(a, name="Q") if a.name in names[:at] else a for at, a in enumerate(axes)]
    return attributes.described(Image(levels[0], tuple(axes)), entries, listed), levels


def _open(path: Path) -> Any:
    import zarr  # slow to import

    path = path.resolve()
    if any(part.endswith(".zarr" + UNFINISHED) for part in path.parts):
        raise ValueError("It is an unfinished result. Repeat the run that began it, to finish it.")
    return zarr.open(store=path, mode="r")


def _is_array(node: Any) -> bool:
    return hasattr(node, "shape")


def _entries(node: Any) -> dict[str, Any]:
    """As version 0.4 has them: 0.5 keeps OME's under one key."""
    entries = dict(node.attrs.asdict())
    inner = entries.pop("ome", {})
    return entries | {key: value for key, value in inner.items() if key != "version"}


def _lazy(array: Any) -> Any:
    check_size(array.shape, array.chunks)
    check_loadable(tuple(map(min, array.chunks, array.shape)), array.dtype.itemsize)
    return as_array(array)
