"""The patches that an explanation speaks of, marked in the image."""

from typing import Any

import numpy as np
from napari.components import ViewerModel
from napari.layers import Image, Layer

from napari_patchwise._gui.charts.directions import direction_colour
from napari_patchwise._gui.charts.explanations import ACCENT, MARK
from napari_patchwise._gui.layers.memory import KEY
from napari_patchwise._gui.layers.placement import (
    on_every_plane,
    placement,
    put_layer,
    raise_layers,
    remove_layer,
)
from napari_patchwise._methods.explanations import (
    ClusterExplanation,
    Explanation,
    GroupExplanation,
)
from napari_patchwise._patches.bases import model_angle


class Highlight:
    """`outlines` and `cluster` are its layers, while it has any."""

    def __init__(self, viewer: ViewerModel) -> None:
        self._viewer = viewer
        self.outlines: Layer | None = None
        self.cluster: Layer | None = None

    def show(self, result: Image, found: Explanation, pixel: tuple[int, int]) -> None:
        active = self._viewer.layers.selection.active
        corners, side = np.array([pixel]), 1
        if isinstance(found, ClusterExplanation):
            side = len(found.after)
            corners -= side // 2
            self._light_up(result, found)
        else:
            remove_layer(self._viewer, self.cluster)
        if isinstance(found, GroupExplanation):
            corners, side = found.corners[::-1, -2:], found.after.shape[1]  # its own on top
        self._outline(result, corners, side)
        self._viewer.layers.selection.active = active

    def spotlight(self, result: Image, lit: np.ndarray, step: int, sampling: str | None) -> None:
        """Cover the result with the RGBA `lit`, whose pixels are `step` of the result's wide."""
        active = self._viewer.layers.selection.active
        remove_layer(self._viewer, self.outlines)
        self._cover(lit, _on(result, (0, 0), step, sampling))
        self._viewer.layers.selection.active = active

    def clear(self) -> None:
        for layer in (self.outlines, self.cluster):
            remove_layer(self._viewer, layer)
        self.outlines = self.cluster = None

    def _light_up(self, result: Image, found: ClusterExplanation) -> None:
        first = found.members.min(axis=0)
        # After a zoom, only every few pixels is the centre of a patch.
        spacing = int(np.gcd.reduce((found.members - first).ravel())) or 1
        places = (found.members - first) // spacing
        lit = np.zeros((*places.max(axis=0) + 1, 4), np.uint8)
        colour = direction_colour(model_angle(found.ranking[0][0], len(found.cluster_sizes) - 1))
        lit[tuple(places.T)] = (*255 * colour, 170)
        self._cover(lit, _on(result, first, min(spacing, 8) if len(places) > 1 else 1))

    def _cover(self, lit: np.ndarray, place: dict[str, Any]) -> None:
        self.cluster = put_layer(
            self._viewer, self.cluster, "image", lit, name="Same model", rgb=True, **place
        )
        raise_layers(self._viewer, [self.cluster])

    def _outline(self, result: Image, corners: np.ndarray, side: int) -> None:
        square = side * np.array([(0, 0), (0, 1), (1, 1), (1, 0)]) - 0.5
        remove_layer(self._viewer, self.outlines)
        self.outlines = self._viewer.add_shapes(
            list(corners[:, None] + square),
            name="Inspected patches",
            face_color="transparent",
            edge_color=[ACCENT] * (len(corners) - 1) + [MARK],
            edge_width=[0.35] * (len(corners) - 1) + [0.8],
            opacity=0.9,
            **_on(result, (0, 0), 1),
        )


def _on(result: Image, first: Any, step: int, sampling: str | None = "point") -> dict[str, Any]:
    origin = (*[0] * (result.ndim - 2), *first)
    return on_every_plane(placement(result, origin, step, sampling)) | {
        "metadata": {KEY: "inspect"}
    }
