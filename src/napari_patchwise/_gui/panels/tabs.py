"""The panels as tabs of one dock, since four docks would squeeze each other."""

from collections.abc import Iterable

from qtpy.QtWidgets import QDockWidget, QMainWindow, QWidget


def join_tabs(panel: QWidget, title: str, others: Iterable[QWidget]) -> None:
    """Put the dock of `panel` in front of that of the first of `others` that is docked."""
    dock = panel.parent()
    window = dock.parent() if isinstance(dock, QDockWidget) else None
    if not isinstance(window, QMainWindow):
        return
    dock.setWindowTitle(title)  # with the plugin's name, four tabs would not fit
    for other in (other.parent() for other in others):
        if isinstance(other, QDockWidget) and not (other.isFloating() or other.isHidden()):
            window.tabifyDockWidget(other, dock)
            dock.show()
            dock.raise_()
            return
