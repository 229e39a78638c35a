"""The `demo` command."""

import os
import sys
from importlib.util import find_spec
from itertools import count
from pathlib import Path

_QT_BINDINGS = ("PyQt6", "PySide6", "PyQt5", "PySide2")


def demo() -> None:
    """Restore a noisy sample in napari. With no display, save the result as a figure instead."""
    # Imported here, so that the other commands start without napari.
    if obstacle := _why_no_window():
        from napari_patchwise._gui.demo_figure import save_figure

        names = (f"patchwise-demo{f'-{number}' if number > 1 else ''}.png" for number in count(1))
        path = next(path for name in names if not (path := Path(name).resolve()).exists())
        print(f"{obstacle} Restoring the sample into a figure.", flush=True)
        before, after = save_figure(path)
        print(f"PSNR {before:.2f} dB -> {after:.2f} dB, a gain of {after - before:.2f} dB.")
        print(f"Saved {path}")
    else:
        from napari_patchwise._gui.demo_window import show_demo

        show_demo()


def _why_no_window() -> str | None:
    has_screen = os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY")
    if os.environ.get("QT_QPA_PLATFORM") in ("offscreen", "minimal") or (
        sys.platform == "linux" and not has_screen
    ):
        return "There is no display."
    if not any(find_spec(binding) for binding in _QT_BINDINGS):
        return 'Qt is missing: for a window, install "napari-patchwise[qt]".'
    return None
