"""The Restore panel."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from magicgui.widgets import CheckBox, ComboBox, Widget
from napari.components import ViewerModel
from napari.layers import Image, Labels, Layer
from psygnal import Signal

from napari_patchwise._files.batch import Work
from napari_patchwise._files.one_file import Options, restore_file
from napari_patchwise._gui.forms.damage import DamageForm
from napari_patchwise._gui.forms.folder import FolderForm, WorkMaker
from napari_patchwise._gui.forms.noise import NONE
from napari_patchwise._gui.forms.recipe import RecipeForm
from napari_patchwise._gui.forms.rows import (
    Fold,
    FolderField,
    Form,
    LayerPicker,
    Message,
    button,
    column,
)
from napari_patchwise._gui.forms.settings import SettingsForm
from napari_patchwise._gui.layers.memory import KEY, degraded, is_picture
from napari_patchwise._gui.layers.placement import (
    channel_axis_of,
    look_of,
    pixels_of,
    placement,
    put_layer,
    remove_layer,
    slice_index,
)
from napari_patchwise._gui.layers.results import show_result
from napari_patchwise._gui.panels.base import NO_IMAGE, Panel
from napari_patchwise._gui.work import running
from napari_patchwise._gui.work.preview import Preview
from napari_patchwise._gui.work.request import Box, Request
from napari_patchwise._methods.contract import Method
from napari_patchwise._methods.registry import AUTO, METHODS, find_method, methods_for
from napari_patchwise._methods.settings import describe
from napari_patchwise._model.noise import NoiseModel
from napari_patchwise._model.recipe import Recipe

_NO_REFERENCE, _RECORDED_REFERENCE = "None", "As recorded"


class RestorePanel(Panel):
    """`edited` fires when `request` or `box` may have changed."""

    edited = Signal()

    def __init__(self, napari_viewer: ViewerModel) -> None:
        super().__init__(napari_viewer)
        self._source: Image | None = None
        self._index: tuple[int, ...] = ()
        self._measured: dict[Any, Any] = {}
        self._draft: Layer | None = None
        self._is_filled_in = False
        self._make_widgets()
        self._connect()
        self.image.choose(self.viewer.layers.selection.active)
        self._on_image_chosen()

    def _make_widgets(self) -> None:
        viewer = self.viewer
        self.hint = Message()
        self.image = LayerPicker(viewer, is_picture, label="Image", tooltip="The layer to restore.")
        self.slices = ComboBox(
            label="Slices",
            choices=[("This slice", False), ("All slices", True)],
            tooltip="Restore the plane under the sliders, or every plane of the stack.",
        )
        self.damage = DamageForm(viewer, self.image)
        self.method = ComboBox(label="Method", choices=self._methods)
        self.settings = SettingsForm()
        self.reference = LayerPicker(
            viewer,
            is_picture,
            _NO_REFERENCE,
            label="Reference",
            tooltip="A clean image of the same scene, to report PSNR and SSIM against.",
        )
        self.keep_earlier = CheckBox(
            text="Keep earlier results",
            tooltip="Add new layers, instead of updating those of the last run on this image.",
        )
        self.keep_iterations = CheckBox(
            text="Keep each iteration",
            tooltip="Put the estimate, map and atoms of every iteration on a slider. "
            "For one slice at a time.",
        )
        self.to_zarr = CheckBox(
            text="Always write to OME-Zarr",
            tooltip="A result too large for memory goes there anyway. It then has no maps.",
        )
        self.zarr_folder = FolderField(
            "Zarr folder", "Where results are written as OME-Zarr.", Path.home() / "patchwise"
        )
        self.advanced = Fold(
            "Advanced",
            column(
                self.settings.advanced,
                self.damage.advanced,
                Form([self.reference]),
                self.keep_earlier,
                self.keep_iterations,
                self.to_zarr,
                Form([self.zarr_folder]),
            ),
        )
        self.recipes = RecipeForm(self, self.request, self._use_recipe)
        self.folder = FolderForm(self, self._file_work)
        self.estimate_each = CheckBox(
            text="Estimate each file's noise",
            tooltip="Otherwise every file gets the noise model of the image chosen above.",
        )
        self.folder.insert(1, self.estimate_each)
        self.recipe_fold = Fold("Recipe", self.recipes)
        self.folder_fold = Fold("Folder of files", self.folder)
        self.preview = Preview(viewer, self.request)
        self.run_button = button("Run", "Restore the image into new layers.", self.run)
        self._form = column(
            Form([self.image, self.slices]),
            self.damage.basic,
            Form([self.method]),
            self.settings.basic,
            self.preview.controls,
            self.advanced,
            self.recipe_fold,
            self.folder_fold,
        )
        self.body.extend([self.hint, self._form])
        self.actions.append(self.run_button)

    def _connect(self) -> None:
        self.image.changed.connect(self._on_image_chosen)
        self.damage.task.changed.connect(self.method.reset_choices)
        self.damage.mask_edited.connect(self._forget_measurements)
        for signal in (self.damage.edited, self.settings.edited, self.method.changed):
            signal.connect(self._on_edit)
        self.slices.changed.connect(self.refresh)
        self.reference.changed.connect(lambda: self.edited.emit())
        self.preview.moved.connect(self.edited.emit)
        self.preview.found_noise.connect(self._on_preview_working)
        self.adopt(self.preview.worker)
        self.worker.ended.connect(self._drop_draft_soon)
        self.viewer.dims.events.point.connect(self._on_slider)
        self.viewer.layers.events.inserted.connect(self._on_layer_added, position="last")

    def request(self) -> Request:
        """Raises ValueError, with a message for the user, if the form is not complete."""
        source = self._source
        if source is None:
            raise ValueError(NO_IMAGE)
        damage, psf = self.damage.damage(source)
        record, reference = degraded(source), self.reference.value
        clean = None if record is None else record.clean
        return Request(
            source,
            pixels_of(source),
            channel_axis_of(source),
            damage,
            self.method.value,
            self.settings.values(),
            slice_index(self.viewer, source),
            self.slices.value or source.ndim == 2,
            clean if reference is None else pixels_of(reference),
            psf,
            self._measured,
        )

    @property
    def chosen_method(self) -> Method:
        name, task = self.method.value, self.damage.task.value
        return find_method(name if name in methods_for(task) else AUTO, task)

    def box(self) -> Box | None:
        """The preview's box, while there is one."""
        return self.preview.box()

    def use(self, method: str, settings: Mapping[str, Any]) -> None:
        """Choose a method, and change those of its settings that are given."""
        if find_method(method, self.damage.task.value) is not self.chosen_method:
            self.method.value = method
        self.settings.fill(settings)

    def run(self) -> None:
        with self.reporting():
            request = self.request()
            keep = self.keep_iterations.value and self.keep_iterations.enabled
            show = partial(self._show, request.source)
            storage = running.Storage(self.zarr_folder.folder(), self.to_zarr.value)
            self.start(running.run(request, keep, storage), show, needs=request.source)

    def refresh(self) -> None:
        source, task = self._source, self.damage.task.value
        is_stack = source is not None and source.ndim > 2
        method = self.chosen_method
        self.hint.say(NO_IMAGE if source is None else "")
        self._form.enabled = source is not None
        for runner in (self.run_button, self.recipes, self.folder.run_button):
            runner.enabled = source is not None and not self.worker.busy
        self.slices.visible = is_stack
        self.keep_iterations.enabled = not (is_stack and self.slices.value)
        self.method.tooltip = method.summary
        self.damage.arrange(method.samplings)
        self.settings.show(method, task, is_stack, self.damage.noise.kind.value != NONE)

    def release(self) -> None:
        self.preview.tick.value = False
        self._drop_draft()
        self.viewer.dims.events.point.disconnect(self._on_slider)
        self.viewer.layers.events.inserted.disconnect(self._on_layer_added)

    def _use_recipe(self, recipe: Recipe) -> None:
        self.damage.fill(recipe.degradation, needs_mask=recipe.needs_mask)
        described = describe(find_method(recipe.method, self.damage.task.value).settings)
        self.use(
            recipe.method, {entry.name: entry.default for entry in described} | recipe.settings
        )

    def _file_work(self) -> WorkMaker:
        request, estimates = self.request(), self.estimate_each.value

        def make(options: Options) -> Work:
            recipe = request.job().recipe
            if estimates:
                recipe = replace(recipe, degradation=replace(recipe.degradation, noise=None))
            return partial(restore_file, recipe=recipe, options=options)

        return make

    def _methods(self, _: Widget) -> list[tuple[str, str]]:
        names = methods_for(self.damage.task.value)
        return [("Automatic" if name == AUTO else METHODS[name].label, name) for name in names]

    def _on_edit(self) -> None:
        self.refresh()
        self.preview.update()
        self.edited.emit()

    def _on_image_chosen(self) -> None:
        source = self.image.value
        if self._source is not None:
            self._source.events.disconnect(self)
        self._source = source
        if source is not None:
            source.events.metadata.connect(self._fill_in)
            source.events.data.connect(self._on_pixels_changed)
            for name in ("contrast_limits", "colormap", "gamma"):
                getattr(source.events, name).connect(self._on_look_changed)
            self.damage.psf.take_pixel_size(source)
        self.preview.follow(source)
        self._fill_in()

    def _fill_in(self) -> None:
        """From what a layer made by Degrade remembers."""
        record = degraded(self._source)
        if record is not None:
            masks = (layer for layer in self.viewer.layers if isinstance(layer, Labels))
            self.damage.fill(record.damage, next((m for m in masks if degraded(m) is record), None))
        elif self._is_filled_in:
            self.damage.forget()
        self._is_filled_in = record is not None
        self.reference.choose(None, _NO_REFERENCE if record is None else _RECORDED_REFERENCE)
        self._on_pixels_changed()

    def _on_layer_added(self, event: Any) -> None:
        record = degraded(event.value)
        if record is None:
            return
        if is_picture(event.value):
            self.image.choose(event.value)
        elif isinstance(event.value, Labels) and record is degraded(self._source):
            self.damage.mask.choose(event.value)

    def _on_pixels_changed(self) -> None:
        self._forget_measurements()
        self._on_edit()

    def _on_look_changed(self) -> None:
        self.preview.draw()

    def _forget_measurements(self) -> None:
        self._measured = {}  # a new one, since a cancelled run may yet write to the old
        self.damage.noise.show_found(None)

    def _on_slider(self) -> None:
        source = self._source
        if source is None or source not in self.viewer.layers or source.ndim == 2:
            return
        index = slice_index(self.viewer, source)
        if index != self._index:
            self._index = index
            self.preview.update()
            self.edited.emit()

    def _on_preview_working(self, noise: NoiseModel) -> None:
        self.damage.noise.show_found(noise)
        if self.status.level == "error":
            self.status.say("")

    def _show(self, source: Image, step: NoiseModel | running.Draft | running.Finished) -> None:
        if isinstance(step, NoiseModel):
            self.damage.noise.show_found(step if source is self._source else None)
        elif isinstance(step, running.Draft):
            damage = step.job.damage
            self._draft = put_layer(
                self.viewer,
                self._draft,
                "image",
                step.image,
                name=f"{source.name} (restoring)",
                metadata={KEY: "draft"},
                **placement(source, step.origin, 1 / damage.factor, damage.sampling),
                **look_of(source),
            )
        else:
            self._drop_draft()
            show_result(self.viewer, source, step.record, step.views, self.keep_earlier.value)
            self.preview.bring_forward()
            self.status.say(step.report)

    def _drop_draft_soon(self) -> None:
        """Work also ends when a layer is deleted, and the list must not change under that."""
        if self._draft is not None:
            self.soon(partial(remove_layer, self.viewer, self._draft))
            self._draft = None

    def _drop_draft(self) -> None:
        remove_layer(self.viewer, self._draft)
        self._draft = None
