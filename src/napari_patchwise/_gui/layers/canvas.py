"""Keeps napari's canvas from crashing when layers come and go, as a preview's do."""

import weakref
from contextlib import suppress
from typing import Any

from napari.components import ViewerModel

_GUARDED: weakref.WeakSet[Any] = weakref.WeakSet()


def guard_removals(viewer: ViewerModel) -> None:
    """Make the canvas's OpenGL context current before any layer is removed.

    Napari 0.9 frees a layer's buffers in whichever context is current, and after a repaint that
    is Qt's own. With Mesa's drivers, a later draw then ends the process.
    """
    try:
        canvas = viewer.window._qt_viewer.canvas.native
    except AttributeError:  # a model without a window
        return
    if canvas in _GUARDED:
        return
    _GUARDED.add(canvas)
    held = weakref.ref(canvas)

    def make_current() -> None:
        with suppress(AttributeError, RuntimeError):  # the window has closed
            held().makeCurrent()  # type: ignore[union-attr]

    viewer.layers.events.removing.connect(make_current)
