"""A row for each model of a result, or for each of SME's directions."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from psygnal import Signal
from qtpy.QtCore import QSize, Qt
from qtpy.QtGui import QColor, QImage, QPixmap
from qtpy.QtWidgets import QTableWidgetItem

from napari_patchwise._analysis.clusters import Cluster
from napari_patchwise._gui.charts.directions import degrees, direction_colour
from napari_patchwise._gui.charts.patches import atom_montage
from napari_patchwise._gui.forms.rows import Form, row_table

_ROWS_IN_SIGHT, _ATOMS_SHOWN, _ATOM_SIDE, _CHIP_SIDE = 5, 5, 19, 14


class ClusterTable(Form):
    """`picked` is sent when the user chooses a row, with its number from 1, or 0 for none."""

    picked = Signal(int)

    def __init__(self) -> None:
        super().__init__(labels=False, visible=False)
        self.table = row_table(4, stretched=3)
        self.table.setToolTip("Choose a row to light up its patches. Ctrl+click it to let go.")
        self.native.layout().addWidget(self.table)
        self._is_steered = False
        self.table.itemSelectionChanged.connect(self._on_selection)

    def fill(self, clusters: Sequence[Cluster], are_models: bool) -> None:
        """The chosen row stays chosen."""
        table = self.table
        first, last = ("Model", "Leading atoms") if are_models else ("No.", "Interpolator")
        table.setHorizontalHeaderLabels([first, "Direction", "Share", last])
        table.setRowCount(len(clusters))
        for row, cluster in enumerate(clusters):
            chip = QPixmap(QSize(_CHIP_SIDE, _CHIP_SIDE))
            chip.fill(QColor.fromRgbF(*direction_colour(cluster.angle)))
            direction = "none (DCT)" if cluster.angle is None else degrees(cluster.angle)
            texts = (str(cluster.number), direction, f"{cluster.share:.1%}", "")
            for column, text in enumerate(texts):
                if table.item(row, column) is None:
                    table.setItem(row, column, QTableWidgetItem())
                table.item(row, column).setText(text)
            for column, picture in ((0, chip), (3, _strip_of(cluster.atoms))):
                table.item(row, column).setData(Qt.ItemDataRole.DecorationRole, picture)
        rows = min(len(clusters), _ROWS_IN_SIGHT + 0.5)  # the half shows that there are more
        heading = table.horizontalHeader().sizeHint().height()
        table.setFixedHeight(heading + round(rows * table.rowHeight(0)) + 4)
        self.visible = True

    def point_at(self, number: int) -> None:
        """Choose a row, or none with 0, and send nothing."""
        self._is_steered = True
        self.table.clearSelection()
        if number:
            self.table.selectRow(number - 1)
        self._is_steered = False

    def empty(self) -> None:
        self.point_at(0)
        self.table.setRowCount(0)
        self.visible = False

    def _on_selection(self) -> None:
        if not self._is_steered:
            rows = self.table.selectionModel().selectedRows()
            self.picked.emit(rows[0].row() + 1 if rows else 0)


def _strip_of(atoms: np.ndarray) -> Any:
    pixels = (255 * atom_montage(atoms, _ATOMS_SHOWN, _ATOMS_SHOWN)).astype(np.uint8)
    height, width, _ = pixels.shape
    image = QImage(pixels.tobytes(), width, height, QImage.Format.Format_RGBA8888).copy()
    return QPixmap.fromImage(image).scaledToHeight(_ATOM_SIDE)
