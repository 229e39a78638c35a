"""Trials as a table and as a stack, in which a row and a place on the slider go together."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from napari.components import ViewerModel
from napari.layers import Image, Layer
from qtpy.QtWidgets import QAbstractItemView, QHeaderView, QTableWidget, QTableWidgetItem

from napari_patchwise._analysis.trials import Trial
from napari_patchwise._gui.forms.rows import Form
from napari_patchwise._gui.layers.memory import KEY
from napari_patchwise._gui.layers.placement import look_of, put_layer, raise_layers

SLIDER = "compared"
_ROW_HEIGHT = 22


class TrialTable(Form):
    def __init__(self, viewer: ViewerModel) -> None:
        super().__init__(labels=False, visible=False)
        self._viewer = viewer
        self.trials: Sequence[Trial] = ()
        self.layer: Layer | None = None
        self.table = table = QTableWidget(0, 4)
        table.setHorizontalHeaderLabels(["", "Time (s)", "PSNR", "SSIM"])
        table.setEditTriggers(QAbstractItemView.EditTrigger.NoEditTriggers)
        table.setSelectionBehavior(QAbstractItemView.SelectionBehavior.SelectRows)
        table.setSelectionMode(QAbstractItemView.SelectionMode.SingleSelection)
        side: Any = table.verticalHeader()
        side.hide()
        side.setDefaultSectionSize(_ROW_HEIGHT)
        self._heading: Any = table.horizontalHeader()
        self._heading.setSectionResizeMode(QHeaderView.ResizeMode.ResizeToContents)
        self._heading.setSectionResizeMode(0, QHeaderView.ResizeMode.Stretch)
        self.native.layout().addWidget(table)
        table.itemSelectionChanged.connect(self._on_row)
        viewer.dims.events.point.connect(self._on_slider)

    @property
    def chosen(self) -> Trial | None:
        return self.trials[self.table.currentRow()] if self.trials else None

    def fill(self, trials: Sequence[Trial], source: Image, place: dict[str, Any]) -> None:
        """`place` lays the stack on `source`. The best trial is chosen, or else the first."""
        self.trials, table, viewer = (), self.table, self._viewer
        point = viewer.dims.point[-source.ndim :]
        table.clearSelection()
        table.setRowCount(len(trials))
        for row, trial in enumerate(trials):
            scores = (f"{trial.score.psnr:.2f}", f"{trial.score.ssim:.3f}") if trial.score else "--"
            for column, text in enumerate((trial.candidate.name, f"{trial.seconds:.2f}", *scores)):
                table.setItem(row, column, QTableWidgetItem(text))
        heights = sum(map(table.rowHeight, range(len(trials))))
        table.setFixedHeight(self._heading.sizeHint().height() + heights + 4)
        self.visible = True

        stack = np.stack([trial.image[(None,) * (source.ndim - 2)] for trial in trials])
        keywords = place | look_of(source) | {"name": "Compared", "metadata": {KEY: "compare"}}
        self.layer = put_layer(viewer, self.layer, "image", stack, **keywords)
        self.layer.visible = True
        raise_layers(viewer, [self.layer])
        viewer.dims.set_point(range(-source.ndim, 0), point)
        viewer.dims.set_axis_label(-self.layer.ndim, SLIDER)
        self.trials = trials
        table.selectRow(int(np.argmax([t.score.psnr if t.score else 0 for t in trials])))

    def release(self) -> None:
        self._viewer.dims.events.point.disconnect(self._on_slider)

    def _on_row(self) -> None:
        chosen, layer = self.chosen, self.layer
        if chosen is not None and layer is not None and layer in self._viewer.layers:
            layer.name = f"Compared: {chosen.candidate.name}"
            self._viewer.dims.set_point(-layer.ndim, self.table.currentRow())

    def _on_slider(self) -> None:
        layer, dims = self.layer, self._viewer.dims
        if self.trials and layer is not None and layer in self._viewer.layers:
            row = round(dims.point[-layer.ndim])
            if row != self.table.currentRow() and 0 <= row < len(self.trials):
                self.table.selectRow(row)
