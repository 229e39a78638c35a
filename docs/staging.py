"""What the scenes of make_screenshots.py share."""

import time

from qtpy.QtWidgets import QApplication

PLUGIN = "napari-patchwise"


def dock(viewer, name):
    """Open a panel, as a tab beside any that is open."""
    return viewer.window.add_plugin_dock_widget(PLUGIN, name, tabify=True)[1]


def wait(panel):
    """Let the panel finish its work, and the window draw it."""
    preview = getattr(panel, "preview", None)
    while not (panel.worker.idle and (preview is None or preview.settled)):
        pause(0.02)
    pause(0.2)


def pause(seconds):
    end = time.monotonic() + seconds
    while time.monotonic() < end:
        QApplication.processEvents()
        time.sleep(0.005)
