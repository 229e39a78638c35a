"""Which pixels to restore: a layer, and the planes of it."""

from typing import Any

from magicgui.widgets import ComboBox
from napari.components import ViewerModel
from napari.layers import Image
from psygnal import Signal

from napari_patchwise._gui.forms.rows import Form, LayerPicker
from napari_patchwise._gui.layers.memory import is_picture
from napari_patchwise._gui.layers.placement import slice_index

_LOOK = ("contrast_limits", "colormap", "gamma")


class SourceForm(Form):
    """It watches the chosen `layer`, so that the panel need not."""

    replaced = Signal()
    """Another layer was chosen, or the layer remembers another damage."""
    pixels_changed = Signal()
    look_changed = Signal()
    plane_changed = Signal()

    def __init__(self, viewer: ViewerModel) -> None:
        super().__init__()
        self._viewer = viewer
        self._layer: Image | None = None
        self._index: tuple[int, ...] = ()
        self.image = LayerPicker(viewer, is_picture, label="Image", tooltip="The layer to restore.")
        self.slices = ComboBox(
            label="Slices",
            choices=[("This slice", False), ("All slices", True)],
            tooltip="Restore the plane under the sliders, or every plane of the stack.",
        )
        self.extend([self.image, self.slices])
        self.image.choose(viewer.layers.selection.active)
        self.image.changed.connect(self._on_chosen)
        viewer.dims.events.point.connect(self._on_slider)
        self._on_chosen()

    @property
    def layer(self) -> Image | None:
        return self._layer

    @property
    def is_stack(self) -> bool:
        return self._layer is not None and self._layer.ndim > 2

    def arrange(self) -> None:
        self.slices.visible = self.is_stack

    def release(self) -> None:
        self._viewer.dims.events.point.disconnect(self._on_slider)
        self._watch(None)

    def _on_chosen(self) -> None:
        self._watch(self.image.value)
        self.replaced.emit()

    def _watch(self, layer: Image | None) -> None:
        if self._layer is not None:
            self._layer.events.disconnect(self)
        self._layer = layer
        if layer is not None:
            for name in ("metadata", "data", *_LOOK):
                getattr(layer.events, name).connect(self._on_layer_event)

    def _on_layer_event(self, event: Any) -> None:
        signals = {"metadata": self.replaced, "data": self.pixels_changed}
        signals.get(event.type, self.look_changed).emit()

    def _on_slider(self) -> None:
        if self.is_stack and self._layer in self._viewer.layers:
            index = slice_index(self._viewer, self._layer)
            if index != self._index:
                self._index = index
                self.plane_changed.emit()
