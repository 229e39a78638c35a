"""Drives panels with the mouse and the keyboard."""

from functools import cache

import numpy as np
from npe2 import PluginManager
from qtpy.QtCore import QPoint, Qt
from qtpy.QtWidgets import QAbstractSpinBox, QApplication, QCheckBox, QFileDialog

PLUGIN = "napari-patchwise"
PATIENCE_MS = 120_000  # a first run compiles


def names(viewer):
    return [layer.name for layer in viewer.layers]


@cache
def _panels():
    """Discovering them also lets a model open the samples."""
    manager = PluginManager.instance()
    manager.discover()
    widgets = manager.get_manifest(PLUGIN).contributions.widgets
    return {widget.display_name: widget.get_callable() for widget in widgets}


class User:
    def __init__(self, qtbot, monkeypatch):
        self.qtbot, self._monkeypatch = qtbot, monkeypatch
        self._panels, self._undocked = _panels(), []

    def open(self, viewer, name):
        """Open a panel by its name in the manifest: docked, or alone for a model."""
        if hasattr(viewer, "window"):
            return viewer.window.add_plugin_dock_widget(PLUGIN, name)[1]
        panel = self._panels[name](viewer)
        panel.show()
        self._undocked.append(panel)
        return panel

    def close_panels(self):
        for panel in self._undocked:
            panel.native_parent_changed.emit(None)
            panel.native.close()

    def click(self, widget):
        native = self._usable(widget)
        at = native.rect().center()
        if isinstance(native, QCheckBox):
            at = QPoint(8, at.y())
        self.qtbot.mouseClick(native, Qt.MouseButton.LeftButton, pos=at)

    def press(self, panel, button):
        """Click, and wait for the work that it starts."""
        self.click(button)
        self.wait(panel)

    def picks(self, path):
        """The answer to every file dialog."""
        for dialog in ("getOpenFileName", "getSaveFileName"):
            self._monkeypatch.setattr(QFileDialog, dialog, lambda *_: (str(path), ""))

    def canvas(self, viewer):
        return viewer.window._qt_viewer.canvas.native

    def drag(self, viewer, start, end=None):
        """Between two places in the world, on the canvas. With no `end` it is a click."""
        self.qtbot.wait(50)
        canvas, camera = self.canvas(viewer), getattr(viewer, "scene", viewer).camera
        middle = np.array([canvas.height(), canvas.width()]) / 2
        path = [start] if end is None else np.linspace(start, end, 20)
        points = [middle + camera.zoom * np.subtract(at, camera.center[-2:]) for at in path]
        points = [QPoint(round(x), round(y)) for y, x in points]
        self.qtbot.mousePress(canvas, Qt.MouseButton.LeftButton, pos=points[0])
        for point in points[1:]:
            self.qtbot.wait(20)
            self.qtbot.mouseMove(canvas, point)
        self.qtbot.wait(20)
        self.qtbot.mouseRelease(canvas, Qt.MouseButton.LeftButton, pos=points[-1])

    def choose(self, widget, text):
        """Walk a combo box to an entry with the arrow keys."""
        native = self._usable(widget)
        assert native.findText(text) >= 0, [native.itemText(i) for i in range(native.count())]
        for _ in range(native.count()):
            if steps := native.findText(text) - native.currentIndex():
                self.qtbot.keyClick(native, Qt.Key.Key_Down if steps > 0 else Qt.Key.Key_Up)
        assert native.currentText() == text

    def type(self, widget, value):
        native = self._usable(widget)
        field = native.findChild(QAbstractSpinBox) or native
        field.selectAll()
        self.qtbot.keyClicks(field, str(value))
        self.qtbot.keyClick(field, Qt.Key.Key_Enter)

    def unfold(self, fold):
        self.click(fold.heading)
        assert fold.content.visible

    def until(self, condition):
        self.qtbot.waitUntil(lambda: bool(condition()), timeout=PATIENCE_MS)

    def wait(self, panel):
        self.until(lambda: panel.worker.idle)

    def _usable(self, widget):
        QApplication.processEvents()
        native = getattr(widget, "native", widget)
        assert native.isVisible(), "A user could not see this widget."
        self.qtbot.waitUntil(native.isEnabled, timeout=5000)  # panels follow a change after a pause
        self.until(lambda: not native.size().isEmpty())  # layouts catch up later
        return native
