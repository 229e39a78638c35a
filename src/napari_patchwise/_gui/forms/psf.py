"""The blur to simulate or to undo: a shape, the optics, a layer, or the picture's own."""

import warnings
from collections.abc import Callable
from functools import cache, partial
from typing import Any

import numpy as np
from magicgui.widgets import ComboBox, Widget
from napari.components import ViewerModel
from napari.layers import Image, Labels

from napari_patchwise._gui.forms.fields import Number, NumberSlider
from napari_patchwise._gui.forms.psf_search import PsfSearchFields
from napari_patchwise._gui.forms.rows import Form, LayerPicker, button, row
from napari_patchwise._gui.layers.memory import ROLE, is_picture
from napari_patchwise._gui.layers.placement import pixels_of, raise_layers
from napari_patchwise._gui.layers.psfs import PSF, paintable_copy
from napari_patchwise._model.optics import bead_psf, microscope_psf
from napari_patchwise._model.psf import as_psf, box_psf, gaussian_psf, motion_psf
from napari_patchwise._model.psf_search import PsfSearch

ESTIMATE = "Estimate it"
NONE, GAUSSIAN, BOX, MOTION = "None", "Gaussian", "Box", "Motion"
OPTICS, LAYER, BEADS, RECORDED = "Microscope optics", "PSF layer", "Bead image", "As recorded"

PsfMaker = Callable[[], np.ndarray]
"""Reads layers, so it is called in a worker."""


class PsfForm(Form):
    def __init__(self, viewer: ViewerModel) -> None:
        super().__init__()
        self._viewer = viewer
        self._recorded: np.ndarray | None = None
        self._optional = True
        self._beads: tuple[Any, PsfMaker] | None = None
        self.kind = ComboBox(
            label="Blur",
            choices=self._kinds,
            tooltip="The point spread function (PSF): what the blur makes of one bright point. "
            "Sizes are in pixels of the sharp image.",
        )
        self.sigma = NumberSlider(
            1.5, 0.3, 12, label="Width", tooltip="The Gaussian's standard deviation, in pixels."
        )
        self.side = Number(5, label="Side", tooltip="Of the square, in whole pixels.")
        self.length = NumberSlider(9, 1, 60, label="Length", tooltip="Of the streak, in pixels.")
        self.angle = NumberSlider(
            0, -90, 90, label="Angle", tooltip="Degrees anticlockwise from the horizontal."
        )
        self.wavelength = Number(
            0.52, label="Light (µm)", tooltip="The emitted wavelength: 0.52 for GFP."
        )
        self.aperture = Number(1.4, label="NA", tooltip="The objective's numerical aperture.")
        self.pixel_size = Number(
            0.1,
            label="Pixel (µm)",
            tooltip="In the sample: the camera's pixel divided by the magnification.",
        )
        self.layer = LayerPicker(
            viewer,
            _may_be_psf,
            "Choose a layer",
            tooltip="A PSF layer is used as it is. From a bead image, the background is removed, "
            "and the beads are centred and averaged.",
        )
        self.edit_button = button("Edit", "Erase or paint on a copy of the PSF.", self._edit)
        self.edit_button.max_width = 56
        layer_row = row(self.layer, self.edit_button, label="Layer")
        self.search = PsfSearchFields(viewer, self._on_layer_edited)
        self._needs: dict[str, list[Widget]] = {
            ESTIMATE: self.search.rows,
            GAUSSIAN: [self.sigma],
            BOX: [self.side],
            MOTION: [self.length, self.angle],
            OPTICS: [self.wavelength, self.aperture, self.pixel_size],
            LAYER: [layer_row],
            BEADS: [layer_row],
        }
        self.extend([self.kind, *dict.fromkeys(w for ws in self._needs.values() for w in ws)])
        self.kind.changed.connect(self._arrange)
        self.layer.changed.connect(self._arrange)
        self._arrange()

    def set_optional(self, optional: bool) -> None:
        if optional != self._optional:
            self._optional = optional
            kind = self.kind.value
            with self.kind.changed.blocked():
                self.kind.choices = []  # or a new first choice would be put last
                self.kind.reset_choices()
                if kind in self.kind.choices:
                    self.kind.value = kind
            self.kind.changed.emit(self.kind.value)

    def fill(self, psf: np.ndarray | None, search: PsfSearch | None = None) -> None:
        """Offer and choose a PSF that a layer or a recipe remembers. None forgets it."""
        self._recorded = psf
        self.kind.reset_choices()
        if psf is not None:
            self.kind.value = RECORDED
        elif self._optional:
            self.kind.value = NONE
        elif search is not None:
            self.kind.value, self.search.size.number = ESTIMATE, search.size

    def take_pixel_size(self, image: Image) -> None:
        self.search.image = image
        unit = 1.0 * image.units[-1]
        if unit.check("[length]"):
            self.pixel_size.number = abs(float(image.scale[-1])) * unit.to("micrometer").magnitude

    def search_in(self, image: Image) -> PsfSearch | None:
        """If the PSF is to be estimated."""
        return self.search.search(image) if self.kind.value == ESTIMATE else None

    def maker(self, image: Image, factor: int = 1) -> PsfMaker | None:
        """For a blur on a grid `factor` times finer than that of `image`."""
        kind, psf = self.kind.value, None
        if kind in (LAYER, BEADS):
            layer = self.layer.value
            if layer is None or layer is image:
                raise ValueError(f"Choose the {kind.lower()}: another layer than the image.")
            read = self._bead_reader(layer) if kind == BEADS else partial(_plane, pixels_of(layer))
            return partial(_warn_and_read, _pixel_mismatch(layer, image, factor), read)
        if kind == GAUSSIAN:
            psf = gaussian_psf(self.sigma.number)
        elif kind == BOX:
            psf = box_psf(self.side.number)
        elif kind == MOTION:
            psf = motion_psf(self.length.number, self.angle.number)
        elif kind == OPTICS:
            pixel = self.pixel_size.number / factor
            psf = microscope_psf(self.wavelength.number, self.aperture.number, pixel)
        elif kind == RECORDED:
            psf = self._recorded
        return None if psf is None else lambda: psf

    def _bead_reader(self, layer: Image) -> PsfMaker:
        """Measures once, however often the preview asks."""
        if self._beads is None or self._beads[0] is not layer.data:
            self._beads = layer.data, cache(partial(bead_psf, pixels_of(layer)))
        return self._beads[1]

    def _kinds(self, _: Widget) -> list[str]:
        return [
            NONE if self._optional else ESTIMATE,
            *(GAUSSIAN, BOX, MOTION, OPTICS, LAYER, BEADS),
            *([] if self._recorded is None else [RECORDED]),
        ]

    def _arrange(self) -> None:
        for widget in list(self)[1:]:
            widget.visible = any(widget is w for w in self._needs.get(self.kind.value, []))
        self.edit_button.visible = self.kind.value == LAYER
        self.edit_button.enabled = self.layer.value is not None and self.layer.value.ndim == 2

    def _edit(self) -> None:
        layer = self.layer.value
        if not isinstance(layer, Labels):
            if not np.max(pixels_of(layer)) > 0:
                return
            layer = paintable_copy(self._viewer, layer)
            layer.events.paint.connect(self._on_layer_edited)
            self.layer.choose(layer)
        raise_layers(self._viewer, [layer])
        self._viewer.layers.selection.active = layer
        layer.visible, layer.mode = True, "erase"

    def _on_layer_edited(self) -> None:
        self.changed.emit(self)


def _may_be_psf(layer: Any) -> bool:
    return layer.metadata.get(ROLE) == PSF or (is_picture(layer) and not layer.rgb)


def _pixel_mismatch(psf: Image, image: Image, factor: int) -> str | None:
    """A PSF layer that was given no pixel size is taken to have the right one."""
    if psf.metadata.get(ROLE) == PSF:  # drawn enlarged, beside its image
        return None
    own, wanted = np.abs(psf.scale[-2:]), np.abs(image.scale[-2:]) / factor
    unit, wanted_unit = 1.0 * psf.units[-1], 1.0 * image.units[-1]
    if unit.check("[length]") and wanted_unit.check("[length]"):
        own = own * unit.to(wanted_unit.units).magnitude
    elif (own == 1).all():
        return None
    if np.allclose(own, wanted, rtol=0.02, atol=0):
        return None
    return (
        f"The pixel size of {psf.name} is {own[0]:.4g} x {own[1]:.4g}, and that of the sharp image "
        f"is {wanted[0]:.4g} x {wanted[1]:.4g}. The PSF is used pixel for pixel, so the blur will "
        "be misjudged unless you resample it."
    )


def _warn_and_read(warning: str | None, read: PsfMaker) -> np.ndarray:
    if warning:
        warnings.warn(warning, stacklevel=2)
    return read()


def _plane(pixels: Any) -> np.ndarray:
    return as_psf(pixels.reshape(pixels.shape[-2:]) if set(pixels.shape[:-2]) == {1} else pixels)
