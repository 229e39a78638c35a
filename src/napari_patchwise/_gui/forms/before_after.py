"""Two ways to hold a restoration against its source: a key that flips, and a wipe."""

from collections.abc import Callable
from typing import Any

from magicgui.widgets import CheckBox
from napari.components import ViewerModel
from napari.layers import Image, Layer

from napari_patchwise._gui.forms.guard import FLIP_KEY
from napari_patchwise._gui.forms.rows import Form, button
from napari_patchwise._gui.layers.channels import channels_of, is_see_through, made_from
from napari_patchwise._gui.layers.memory import is_picture
from napari_patchwise._gui.layers.stage import Stage, is_trial
from napari_patchwise._gui.layers.wipe import Sides, Wipe
from napari_patchwise._gui.work.preview import Preview


class BeforeAfterForm(Form):
    """The key flips the preview's box while that is in sight, and otherwise the whole result."""

    def __init__(
        self, viewer: ViewerModel, source: Callable[[], Image | None], preview: Preview
    ) -> None:
        super().__init__(layout="horizontal", labels=False)
        self._viewer, self._source, self._preview = viewer, source, preview
        self._stage = Stage.of(viewer)
        self._put_aside: list[Layer] = []
        self.wipe: Wipe | None = None
        self.flip_button = button("", "Flip between before and after.", self.flip)
        self.wipe_tick = CheckBox(
            text="Wipe",
            tooltip="Drag a line across the canvas: the image on its left, restored on its right.",
            enabled=hasattr(viewer, "window"),
        )
        self.extend([self.wipe_tick, self.flip_button])
        self.wipe_tick.changed.connect(self._on_wipe)
        viewer.bind_key(FLIP_KEY, self._on_key, overwrite=True)
        self._name_button()

    def flip(self) -> None:
        if self._put_aside or self._preview.shows_before:
            self.show_after()
        elif self._preview.is_in_sight:
            self._preview.flip()
        else:
            for layer in self._covers():
                if layer.visible:  # hiding one may bring out the next
                    self._put_aside.append(layer)
                    layer.visible = False
        self._name_button()

    def show_after(self) -> None:
        """Call it whenever something new is asked for, so that it will be seen."""
        while self._put_aside:
            self._put_aside.pop().visible = True
        if self._preview.shows_before:
            self._preview.flip()
        self._name_button()
        if self.wipe is not None:
            self._spare(self._channels())

    def release(self) -> None:
        self.wipe_tick.value = False
        self.show_after()
        self._viewer.bind_key(FLIP_KEY, None, overwrite=True)

    def _on_key(self, viewer: Any) -> None:
        self.flip()

    def _on_wipe(self, on: bool) -> None:
        if self.wipe is not None:
            self.wipe.remove()
        self.wipe = Wipe(self._viewer, self._sides) if on else None
        self._spare([])
        self.show_after()

    def _spare(self, layers: list[Image]) -> None:
        self._stage.spared = layers
        self._stage.settle()

    def _name_button(self) -> None:
        shows_before = bool(self._put_aside) or self._preview.shows_before
        self.flip_button.text = f"Show {'after' if shows_before else 'before'} ({FLIP_KEY})"

    def _channels(self) -> list[Image]:
        source = self._source()
        return channels_of(self._viewer, source) if source in self._viewer.layers else []

    def _covers(self) -> list[Layer]:
        """What stands between the eye and the source, uppermost first, if any of it is ours."""
        channels, layers = self._channels(), self._viewer.layers
        above = list(layers)[layers.index(channels[0]) :][::-1] if channels else []
        ours = [layer for layer in above if is_trial(layer) or made_from(layer) in channels]
        opaque = [layer for layer in above if is_picture(layer) and not is_see_through(layer)]
        covers = [layer for layer in above if layer in ours + opaque and layer not in channels]
        return covers if ours else []

    def _sides(self) -> Sides:
        return list(filter(self._stage.is_replaced, self._channels())), self._covers()
