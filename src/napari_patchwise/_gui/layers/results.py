"""From a finished run to layers."""

from typing import Any

from napari.components import ViewerModel
from napari.layers import Image, Layer

from napari_patchwise._gui.charts.directions import SHEET_SHAPE, commonest_on_edges
from napari_patchwise._gui.layers.maps import ATOMS, View
from napari_patchwise._gui.layers.memory import KEY, ROLE, Restored, restored
from napari_patchwise._gui.layers.placement import (
    look_of,
    placement,
    placement_beside,
    put_layer,
    raise_layers,
    remove_layer,
)
from napari_patchwise._model.degradation import task_of

_DONE = {"denoise": "denoised", "inpaint": "inpainted", "deblur": "deblurred", "zoom": "zoomed"}


def show_result(
    viewer: ViewerModel, source: Image, record: Restored, views: list[View], keep_earlier: bool
) -> Image:
    """Add the layers, or update those of the last run on `source`, and return the image's.

    Maps lie above the image but start hidden, so one click on an eye shows them.
    """
    earlier = _latest(viewer, source)
    old = {} if earlier is None else dict(earlier.layers)
    old.pop("source", None)
    if keep_earlier:
        if ATOMS in old:
            old[ATOMS].visible = False  # the new sheet takes its place
        old = {}
    point, ndim = viewer.dims.point[-source.ndim :], viewer.dims.ndim
    for role in old.keys() - {view.role for view in views}:
        remove_layer(viewer, old[role])

    record.layers["source"] = source
    for view in views:
        keywords = _keywords(source, record, view)
        record.layers[view.role] = put_layer(
            viewer, old.get(view.role), view.kind, view.data, **keywords
        )
    image = record.layers["image"]
    _rename(image, earlier if "image" in old else None, source, record)
    image.visible = True
    raise_layers(viewer, [record.layers[view.role] for view in views])
    viewer.layers.selection.active = image
    _set_sliders(viewer, record, views, point, is_new=ndim != viewer.dims.ndim)
    if ATOMS in record.layers and ATOMS not in old:
        viewer.reset_view()
    return image


def _latest(viewer: ViewerModel, source: Image) -> Restored | None:
    records = (restored(layer) for layer in reversed(viewer.layers))
    return next((record for record in records if record and record.source is source), None)


def _name(source: Layer, record: Restored) -> str:
    return f"{source.name} {_DONE[task_of(record.job.damage)]}"


def _rename(image: Image, earlier: Restored | None, source: Image, record: Restored) -> None:
    """Follow a change of task, unless the user has named the layer."""
    if earlier is not None and image.name == _name(source, earlier):
        image.name = _name(source, record)


def _keywords(source: Image, record: Restored, view: View) -> dict[str, Any]:
    metadata = {KEY: record, ROLE: view.role}
    keywords = {"name": f"{source.name} {view.role}", "metadata": metadata} | view.keywords
    if view.role == ATOMS:
        return keywords | placement_beside(source, SHEET_SHAPE, record.origin, view.sliders)
    sampling = record.job.damage.sampling
    keywords |= placement(source, record.origin, view.step, sampling, view.sliders)
    if view.role == "image":
        return keywords | look_of(source) | {"name": _name(source, record)}
    return keywords | {"visible": False}


def _set_sliders(
    viewer: ViewerModel, record: Restored, views: list[View], point: tuple[float, ...], is_new: bool
) -> None:
    """Stay on the user's slice, and go to the last iteration and a telling model."""
    ndim = len(point)
    viewer.dims.set_point(range(-ndim, 0), point)
    sliders = max((view.sliders for view in views), key=len)
    if record.history:
        viewer.dims.set_point(-ndim - 1, len(record.history) - 1)
    if "model" in sliders and is_new and record.result.model_map is not None:
        viewer.dims.set_point(-ndim - len(sliders), _first_model(record) - 1)
    labels = list(viewer.dims.axis_labels)
    labels[len(labels) - ndim - len(sliders) : len(labels) - ndim] = sliders
    viewer.dims.axis_labels = tuple(labels)


def _first_model(record: Restored) -> int:
    """Judged on a coarse sample of the first plane, since this is on the GUI thread."""
    layout, result = record.job.layout, record.result
    assert result.model_map is not None
    first, step = (0,) * len(layout.stack), 1 + max(result.model_map.shape[-2:]) // 512
    plane = layout.to_planes(result.image)[first][0]
    return commonest_on_edges(result.model_map[first][::step, ::step], plane[::step, ::step])
