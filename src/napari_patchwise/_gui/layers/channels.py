"""Composites: layers of one scene that are blended, one a channel."""

import numpy as np
from napari.components import ViewerModel
from napari.layers import Image, Layer

from napari_patchwise._gui.layers.memory import degraded, is_picture, restored
from napari_patchwise._gui.layers.placement import shape_of

_OPAQUE = ("translucent", "translucent_no_depth", "opaque")


def is_see_through(layer: Layer) -> bool:
    return layer.blending not in _OPAQUE or layer.opacity < 1


def made_from(layer: Layer) -> Layer | None:
    """The source of a restored image; None for every other layer."""
    record = restored(layer)
    return record.source if record is not None and is_picture(layer) else None


def channels_of(viewer: ViewerModel, layer: Image) -> list[Image]:
    """The composite that `layer` is in, lowest first, which may be that layer alone.

    Napari keeps no record of one. It is a run of layers on one grid and from one file, of which
    only the lowest may be opaque. The latest results of its channels are a composite too.
    """
    if layer not in viewer.layers:
        return [layer]
    if (source := made_from(layer)) is not None:
        latest = {made_from(other): other for other in viewer.layers if _is_alike(other, layer)}
        latest[source] = layer
        return [latest[channel] for channel in channels_of(viewer, source) if channel in latest]
    run: list[Image] = []
    for other in viewer.layers:
        if other is layer or (_is_original(other) and _is_alike(other, layer)):
            if not is_see_through(other):
                if layer in run:
                    break
                run = []
            run.append(other)
    return run


def _is_original(layer: Layer) -> bool:
    record = degraded(layer)
    return restored(layer) is None and (record is None or record.source is None)


def _is_alike(one: Layer, other: Image) -> bool:
    return (
        is_picture(one)
        and not (one.rgb or other.rgb)
        and shape_of(one) == shape_of(other)
        and np.allclose(one.extent.world, other.extent.world)
        and one.source.path == other.source.path
    )
