"""Keeps the wheel and the flip key from changing the field that they happen to meet."""

from functools import cache

from qtpy.QtCore import QEvent, QObject, Qt
from qtpy.QtWidgets import (
    QAbstractSpinBox,
    QApplication,
    QComboBox,
    QScrollArea,
    QSlider,
    QWidget,
)

FLIP_KEY = "K"


def is_flip_key(event: QEvent) -> bool:
    plain = not event.modifiers() & ~Qt.KeyboardModifier.ShiftModifier
    return plain and event.key() == getattr(Qt.Key, f"Key_{FLIP_KEY}")


def guard(field: QWidget) -> None:
    """For a field in which no one would type that letter. Its panel gets both events instead."""
    field.installEventFilter(_the_guard())
    if field.focusPolicy() == Qt.FocusPolicy.WheelFocus:
        field.setFocusPolicy(Qt.FocusPolicy.StrongFocus)


def guard_within(widget: QWidget) -> None:
    for kind in (QComboBox, QAbstractSpinBox, QSlider):
        for field in [widget] if isinstance(widget, kind) else widget.findChildren(kind):
            guard(field)


class _Guard(QObject):
    def eventFilter(self, field: QObject, event: QEvent) -> bool:
        kind = event.type()
        if kind == QEvent.Type.KeyPress and is_flip_key(event):
            event.ignore()  # which passes it to the parents
            return True
        if kind != QEvent.Type.Wheel:
            return False
        while field is not None and not isinstance(field, QScrollArea):
            field = field.parent()
        if field is not None:
            QApplication.sendEvent(field.verticalScrollBar(), event)
        event.accept()
        return True


@cache
def _the_guard() -> _Guard:
    return _Guard(QApplication.instance())
