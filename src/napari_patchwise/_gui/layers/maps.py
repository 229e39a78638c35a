"""A result's arrays, made ready to be layers. This runs in the worker."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any
from uuid import uuid4

import dask.array as da
import numpy as np
from napari.utils.colormaps import DirectLabelColormap

from napari_patchwise._gui.charts.directions import (
    SHEET_SHAPE,
    atom_sheet,
    mixing_summary,
    model_colours,
    model_name,
)
from napari_patchwise._gui.layers.memory import Restored
from napari_patchwise._model.restoration import Restoration
from napari_patchwise._patches.bases import DIRECTIONS

ATOMS = "atoms"


@dataclass(frozen=True)
class View:
    """One layer. `sliders` are its axes before the source's, and `step` is the width of its pixels
    in the source's. The role also names the layer."""

    role: str
    data: Any
    step: float
    sliders: tuple[str, ...]
    kind: str = "image"
    keywords: dict[str, Any] = field(default_factory=dict)


def views_of(record: Restored) -> list[View]:
    """The restored image first, and then the method's maps."""
    result, step = record.result, 1 / record.job.damage.factor
    sliders = ("iteration",) if record.history else ()

    def series(name: str) -> np.ndarray:
        return _stacked(record.history, name) if record.history else getattr(result, name)

    views = [View("image", series("image"), step, sliders)]
    if result.model_map is not None:
        views.append(View("model map", series("model_map"), step, sliders, "labels", _legend()))
    if result.mixing_weights is not None:
        weights = series("mixing_weights")
        by_direction = np.moveaxis(weights, -3, 0)
        views += [
            View("mixing weights", by_direction, 1, ("direction", *sliders), keywords=_heat(1)),
            View("directions", mixing_summary(weights), 1, sliders, keywords={"rgb": True}),
        ]
    if result.gaussian_fit is not None:
        views.append(View("Gaussian fit", series("gaussian_fit"), step, sliders, keywords=_heat(1)))
    if result.atoms_in_use is not None:
        heat = _heat(max(float(result.atoms_in_use.max()), 1))
        views.append(View("atoms in use", series("atoms_in_use"), step, sliders, keywords=heat))
    if result.atoms is not None:
        sheets = _sheets(series("atoms"), len(sliders) + len(record.job.layout.stack))
        look = {"rgb": True, "contrast_limits": (0, 255)}
        views.append(View(ATOMS, sheets, step, ("model", *sliders), keywords=look))
    return views


def _stacked(history: Sequence[Restoration], name: str) -> np.ndarray:
    """An iteration that has no such array yet is blank."""
    last = getattr(history[-1], name)
    stack = np.zeros((len(history), *last.shape), last.dtype)
    for iteration, result in zip(stack, history, strict=True):
        array = getattr(result, name)
        if array is not None and array.shape == last.shape:
            iteration[...] = array
    return stack


def _heat(highest: float) -> dict[str, Any]:
    return {"rgb": False, "colormap": "inferno", "contrast_limits": (0, highest)}


def _legend() -> dict[str, Any]:
    labels = range(1, DIRECTIONS + 2)
    colours = model_colours(len(labels))
    palette = {None: "transparent", 0: "transparent"} | {k: (*colours[k], 1.0) for k in labels}
    return {
        "colormap": DirectLabelColormap(color_dict=palette),
        "features": {"index": list(labels), "model": [model_name(label) for label in labels]},
    }


def _sheets(atoms: np.ndarray, leading: int) -> da.Array:
    """(models, *leading axes, rows, columns, RGB). Each is drawn when the sliders reach it."""
    by_model = np.moveaxis(atoms, leading, 0)
    grid = by_model.shape[: leading + 1]

    def draw(block_id: Any = None) -> np.ndarray:
        at = block_id[: len(grid)]
        return atom_sheet(by_model[at], at[0] + 1)[(None,) * len(grid)]

    chunks = (*[(1,) * size for size in grid], *[(size,) for size in SHEET_SHAPE])
    meta = np.empty((0,) * len(chunks), np.uint8)
    return da.map_blocks(draw, chunks=chunks, meta=meta, name=f"atoms-{uuid4().hex}")
