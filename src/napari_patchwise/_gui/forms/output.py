"""What a run keeps, and where."""

from pathlib import Path

from magicgui.widgets import CheckBox

from napari_patchwise._gui.forms.rows import FolderField, Form
from napari_patchwise._gui.work.running import Keeping


class OutputForm(Form):
    def __init__(self) -> None:
        super().__init__(labels=False)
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
        self.extend(
            [self.keep_earlier, self.keep_iterations, self.to_zarr, Form([self.zarr_folder])]
        )

    def arrange(self, many_planes: bool) -> None:
        self.keep_iterations.enabled = not many_planes

    def keeping(self) -> Keeping:
        return Keeping(
            iterations=self.keep_iterations.value and self.keep_iterations.enabled,
            zarr_folder=self.zarr_folder.folder(),
            always_zarr=self.to_zarr.value,
        )
