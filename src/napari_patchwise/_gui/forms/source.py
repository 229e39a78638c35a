"""Which pixels to restore: a layer, and the planes of it."""

from collections.abc import Callable
from typing import Any

from magicgui.widgets import CheckBox, ComboBox
from napari.components import ViewerModel
from napari.layers import Image, Layer
from psygnal import Signal

from napari_patchwise._gui.forms.axes import AxesForm
from napari_patchwise._gui.forms.rows import FollowingPicker, Form
from napari_patchwise._gui.layers.channels import channels_of
from napari_patchwise._gui.layers.memory import is_picture, restored
from napari_patchwise._gui.layers.placement import slice_index
from napari_patchwise._gui.layers.sight import check_plane_is_shown

_LOOK = ("contrast_limits", "colormap", "gamma")


class SourceForm(Form):
    """It watches the chosen `layer`, so that the panel need not. Selecting a result does not
    choose it, nor does selecting a layer that `is_in_use` in another field."""

    replaced = Signal()
    """Another layer was chosen, or the layer remembers another damage."""
    pixels_changed = Signal()
    look_changed = Signal()
    plane_changed = Signal()

    def __init__(self, viewer: ViewerModel, is_in_use: Callable[[Layer], bool]) -> None:
        super().__init__(labels=False)
        self._viewer = viewer
        self._layer: Image | None = None
        self._index: tuple[int, ...] = ()
        self._shown = self._shown_axes()
        self.image = FollowingPicker(
            viewer,
            is_picture,
            lambda layer: restored(layer) is not None or is_in_use(layer),
            label="Image",
            tooltip="The layer to restore. It follows the selected layer until you pick one here.",
        )
        self.all_channels = CheckBox(
            text="All channels",
            tooltip="Run on every layer of this composite, with the same task, blur and settings. "
            "The noise of each other channel is estimated for that channel.",
        )
        self.slices = ComboBox(
            label="Slices",
            choices=[("This slice", False), ("All slices", True)],
            tooltip="Restore the plane or volume under the sliders, or every one of the stack.",
        )
        self.axes = AxesForm()
        self.extend([Form([self.image, self.all_channels]), self.axes, Form([self.slices])])
        self.image.changed.connect(self._on_chosen)
        viewer.dims.events.point.connect(self._on_slider)
        for event in (viewer.dims.events.order, viewer.dims.events.ndisplay):
            event.connect(self._on_turned)
        viewer.layers.events.connect(self._on_layers)
        self._on_chosen()

    @property
    def layer(self) -> Image | None:
        return self._layer

    @property
    def is_stack(self) -> bool:
        return self._layer is not None and self._layer.ndim > 2

    @property
    def has_slices(self) -> bool:
        """Whether it holds more than one plane, or more than one volume."""
        return self._layer is not None and self._layer.ndim > 2 + self.axes.is_volume

    @property
    def all_slices(self) -> bool:
        return self.slices.value or not self.has_slices

    def other_channels(self) -> list[Image]:
        """Of the layer's composite, if it is in one."""
        layer = self._layer
        channels = [] if layer is None else channels_of(self._viewer, layer)
        return [channel for channel in channels if channel is not layer]

    def check_shown(self, one_plane: bool) -> None:
        """Raises ValueError unless the viewer shows the planes that would be restored."""
        if self._layer is not None:
            needs_plane = (one_plane or not self.all_slices) and not self.axes.is_volume
            if one_plane or not self.axes.is_volume:  # a volume is whole in any cut
                check_plane_is_shown(self._viewer, self._layer, needs_plane)

    def arrange(self) -> None:
        self.all_channels.visible = bool(self.other_channels())
        self.slices.visible = self.has_slices

    def release(self) -> None:
        self._viewer.dims.events.disconnect(self)
        self._viewer.layers.events.disconnect(self._on_layers)
        self._watch(None)

    def _on_chosen(self) -> None:
        self._watch(self.image.value)
        self.replaced.emit()

    def _watch(self, layer: Image | None) -> None:
        if self._layer is not None:
            self._layer.events.disconnect(self)
        self._layer = layer
        self.axes.follow(layer)
        if layer is not None:
            for name in ("metadata", "data", *_LOOK):
                getattr(layer.events, name).connect(self._on_layer_event)
            for name in ("scale", "units", "axis_labels"):
                getattr(layer.events, name).connect(self._on_calibrated)

    def _on_calibrated(self) -> None:
        self.axes.follow(self._layer)
        self.axes.changed.emit(self.axes)

    def _on_layer_event(self, event: Any) -> None:
        if event.type == "data":
            self.axes.follow(self._layer)
        signals = {"metadata": self.replaced, "data": self.pixels_changed}
        signals.get(event.type, self.look_changed).emit()

    def _on_layers(self, event: Any) -> None:
        if event.type in ("inserted", "removed", "reordered", "blending", "opacity"):
            self.arrange()

    def _on_turned(self) -> None:
        """A slider that comes or goes is told as a turn too."""
        if (shown := self._shown_axes()) != self._shown:
            self._shown = shown
            self.plane_changed.emit()

    def _shown_axes(self) -> list[int]:
        return [axis - self._viewer.dims.ndim for axis in self._viewer.dims.displayed]

    def _on_slider(self) -> None:
        if self.is_stack and self._layer in self._viewer.layers:
            index = slice_index(self._viewer, self._layer)
            if index != self._index:
                self._index = index
                self.plane_changed.emit()
