"""A line across the canvas, with some layers drawn only to its left and others to its right.

Napari clips no 2-D image, so this clips the visuals beneath it. The layers stay as they are.
"""

from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any

from napari.components import ViewerModel
from napari.layers import Layer
from qtpy.QtCore import QEvent, QObject, QPoint, Qt
from qtpy.QtGui import QColor, QPainter, QPen
from qtpy.QtWidgets import QLabel, QWidget
from vispy.visuals.filters import Clipper

Sides = tuple[Sequence[Layer], Sequence[Layer]]
"""The layers to draw only on the left, and those to draw only on the right."""

_GRIP, _KNOB = 21, 8  # screen pixels
_FAR = 1e5
_INK = "#ffd23f"


class _Handle(QWidget):
    """`share` is its place, from 0 at the canvas's left edge to 1 at the right."""

    def __init__(self, canvas: QWidget) -> None:
        super().__init__(canvas)
        self._canvas, self.share = canvas, 0.5
        self._captions = [QLabel(text, canvas) for text in ("Before", "After")]
        for caption in self._captions:
            caption.setStyleSheet(f"color: {_INK}; background: rgba(0, 0, 0, 150); padding: 2px")
            caption.setAttribute(Qt.WidgetAttribute.WA_TransparentForMouseEvents)
        self.setStyleSheet("background: transparent")
        self.setCursor(Qt.CursorShape.SplitHCursor)
        canvas.installEventFilter(self)
        for part in (self, *self._captions):
            part.show()
        self._place()

    def remove(self) -> None:
        self._canvas.removeEventFilter(self)
        for part in (self, *self._captions):
            part.hide()
            part.deleteLater()

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        if event.type() == QEvent.Type.Resize:
            self._place()
        return False

    def mousePressEvent(self, event: Any) -> None:
        event.accept()  # or the canvas would pan

    def mouseReleaseEvent(self, event: Any) -> None:
        event.accept()

    def mouseMoveEvent(self, event: Any) -> None:
        across = self.mapToParent(event.position().toPoint()).x()
        self.share = min(max(across / self._canvas.width(), 0), 1)
        self._place()

    def paintEvent(self, event: Any) -> None:
        painter = QPainter(self)
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        painter.setPen(QPen(QColor(_INK), 2))
        painter.drawLine(_GRIP // 2, 0, _GRIP // 2, self.height())
        painter.setBrush(QColor(_INK))
        painter.drawEllipse(QPoint(_GRIP // 2, self.height() // 2), _KNOB, _KNOB)
        painter.end()

    def _place(self) -> None:
        across, (before, after) = round(self.share * self._canvas.width()), self._captions
        self.setGeometry(across - _GRIP // 2, 0, _GRIP, self._canvas.height())
        before.move(across - before.width() - _KNOB, _KNOB)
        after.move(across + _KNOB, _KNOB)
        self._canvas.update()


class Wipe:
    """It needs a window. `sides` is asked before each draw, since layers come and go."""

    def __init__(self, viewer: ViewerModel, sides: Callable[[], Sides]) -> None:
        self._canvas, self._sides = viewer.window._qt_viewer.canvas, sides
        self._clippers: dict[Any, Clipper] = {}
        self.handle = _Handle(self._canvas.native)
        self._canvas.events.draw.connect(self._clip, position="first")

    def remove(self) -> None:
        with suppress(RuntimeError):  # the window has closed
            self._canvas.events.draw.disconnect(self._clip)
            self._release(list(self._clippers))
            self.handle.remove()
            self._canvas.native.update()

    def _clip(self, _: Any) -> None:
        across = self.handle.share * self._canvas.native.width()
        halves = (across - _FAR, -_FAR, _FAR, 2 * _FAR), (across, -_FAR, _FAR, 2 * _FAR)
        wanted = {
            node: half
            for layers, half in zip(self._sides(), halves, strict=True)
            for layer in layers
            for node in self._nodes_of(layer)
        }
        self._release([node for node in self._clippers if node not in wanted])
        for node, half in wanted.items():
            if node not in self._clippers:
                self._clippers[node] = Clipper(half, node.get_transform("framebuffer", "canvas"))
                node.attach(self._clippers[node])
            self._clippers[node].bounds = half

    def _nodes_of(self, layer: Layer) -> list[Any]:
        """An image too large for one texture has a node for each tile."""
        visual = self._canvas.layer_to_visual.get(layer)
        return [] if visual is None else getattr(visual.node, "adopted_children", [visual.node])

    def _release(self, nodes: list[Any]) -> None:
        for node in nodes:
            node.detach(self._clippers.pop(node))
