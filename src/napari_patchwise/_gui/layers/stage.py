"""Which of our layers is seen: the one that was asked for last."""

import weakref
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from itertools import count
from typing import Any, ClassVar, Self

from napari.components import ViewerModel
from napari.layers import Image, Layer

from napari_patchwise._gui.layers.channels import is_see_through, made_from
from napari_patchwise._gui.layers.memory import KEY, is_picture
from napari_patchwise._gui.layers.placement import is_renamed, raise_layers
from napari_patchwise._gui.layers.sight import camera_of, is_on_the_sliders

_TRIAL_LAYERS = ("preview", "compare", "draft")
_TURNS = count(1)


def take_turn() -> int:
    """Work ends in any order, so each takes a number when it is asked for."""
    return next(_TURNS)


def is_trial(layer: Layer) -> bool:
    """Whether it holds a restoration that is only there to be looked at."""
    is_ours = isinstance(layer, Image) and isinstance(layer.metadata.get(KEY), str)
    return is_ours and layer.metadata[KEY] in _TRIAL_LAYERS


@contextmanager
def holding_camera(viewer: ViewerModel) -> Iterator[None]:
    """Napari fits the view anew whenever a slider comes or goes."""
    camera = camera_of(viewer)
    center, zoom = camera.center, camera.zoom
    try:
        yield
    finally:
        camera.center, camera.zoom = center, zoom


class Stage:
    """One for each viewer, which outlives the panels.

    An opaque result covers its source. One that is blended, as a channel is, would be added to
    it instead, so the source is hidden for as long as that result is in sight, unless it is
    among the `spared`.
    """

    _all: ClassVar[weakref.WeakValueDictionary[int, Any]] = weakref.WeakValueDictionary()

    def __init__(self, viewer: ViewerModel) -> None:
        self._viewer = viewer
        self._turns: weakref.WeakKeyDictionary[Layer, int] = weakref.WeakKeyDictionary()
        self._eclipsed: weakref.WeakSet[Layer] = weakref.WeakSet()
        self.spared: Sequence[Layer] = ()
        for event in (viewer.dims.events.point, viewer.layers.events.removed):
            event.connect(lambda _: self.settle())  # a lambda, so that the viewer keeps this alive

    @classmethod
    def of(cls, viewer: ViewerModel) -> Self:
        stage = cls._all.get(id(viewer))
        if stage is None:
            stage = cls._all[id(viewer)] = cls(viewer)
        return stage

    def present(self, layer: Image, source: Image, turn: int, maps: Sequence[Layer] = ()) -> None:
        """Bring a restoration of `source` into sight, unless a later turn is already there."""
        layers = self._viewer.layers
        self._turns[layer] = turn
        later = [other for other in layers if other.visible and self.turn_of(other) > turn]
        for other in layers:
            is_earlier = self.turn_of(other) < turn
            if is_trial(other) and is_earlier and other.visible and not is_renamed(other):
                other.visible = False
        is_wanted = not (later and is_trial(layer))
        if layer.visible != is_wanted:
            layer.visible = is_wanted
        self._eclipsed.discard(layer)
        if is_trial(layer):
            self._raise_over_pictures(layer)
            return
        self._place_result(layer, source)
        raise_layers(self._viewer, [*maps, *filter(is_trial, later)])
        for event in (layer.events.visible, layer.events.blending, layer.events.opacity):
            event.connect(self.settle)
        self.settle()

    def is_replaced(self, layer: Layer) -> bool:
        """Whether a blended result stands in for this source, or for this earlier result."""
        layers = self._viewer.layers
        own = [one for one in (layer, made_from(layer)) if one is not None]
        return any(
            made_from(other) in own
            and is_see_through(other)
            and (other.visible or other in self._eclipsed)
            and is_on_the_sliders(self._viewer, other)
            for other in list(layers)[layers.index(layer) + 1 :]
        )

    def turn_of(self, layer: Layer) -> int:
        """The layers of one run share it."""
        return self._turns.get(layer, 0)

    def settle(self) -> None:
        """Hide what is replaced, and show a layer again once its replacement is out of sight."""
        for layer in list(self._viewer.layers):
            is_replaced = layer not in self.spared and is_picture(layer) and self.is_replaced(layer)
            if is_replaced and layer.visible and layer not in self._eclipsed:
                self._eclipsed.add(layer)
                layer.visible = False
            elif not is_replaced and layer in self._eclipsed:
                self._eclipsed.remove(layer)
                layer.visible = True

    def _raise_over_pictures(self, layer: Image) -> None:
        """Outlines may stay above it, which spares a preview a reordering for every frame."""
        layers = self._viewer.layers
        above = list(layers)[layers.index(layer) + 1 :]
        if any(other.visible and hasattr(other, "colormap") for other in above):
            raise_layers(self._viewer, [layer])

    def _place_result(self, layer: Image, source: Image) -> None:
        """On top, or in a composite as low as it can be seen, under the channels that it has."""
        layers = self._viewer.layers
        pictures = [other for other in layers if is_picture(other) and other is not layer]
        beneath = [
            other
            for other in pictures
            if source in (other, made_from(other)) or (other.visible and not is_see_through(other))
        ]
        if not beneath or not any(map(is_see_through, pictures[pictures.index(beneath[-1]) + 1 :])):
            raise_layers(self._viewer, [layer])
        elif layers.index(layer) != layers.index(beneath[-1]) + 1:
            layers.move(layers.index(layer), layers.index(beneath[-1]) + 1)
