"""Asking for a file. The system's dialog itself asks before one is replaced."""

from pathlib import Path

from magicgui.widgets import Widget
from qtpy.QtWidgets import QFileDialog


def ask_where_to_save(parent: Widget, title: str, suggestion: str) -> Path | None:
    pattern = f"*{Path(suggestion).suffix}"
    name, _ = QFileDialog.getSaveFileName(parent.native, title, suggestion, pattern)
    return Path(name) if name else None


def ask_what_to_open(parent: Widget, title: str, patterns: str) -> Path | None:
    name, _ = QFileDialog.getOpenFileName(parent.native, title, "", patterns)
    return Path(name) if name else None
