"""`viewer` is a real window. `model` needs no OpenGL, and is much quicker."""

import gc
import os
from types import SimpleNamespace

import pytest
from napari.components import ViewerModel
from qtpy.QtCore import QThreadPool
from qtpy.QtWidgets import QApplication

from napari_patchwise._gui.panels import base
from tests.gui.user import User


@pytest.fixture(autouse=True)
def quick_collections():
    """Napari collects garbage whenever a layer goes. That need not sift all that is imported."""
    gc.freeze()
    yield
    gc.collect()


@pytest.fixture(autouse=True)
def no_warm_up(monkeypatch):
    """It would compile what the tests are compiling anyway."""
    monkeypatch.setattr(base, "warm_up", lambda: SimpleNamespace(note="", is_over=True))


@pytest.fixture
def user(qtbot, monkeypatch):
    user = User(qtbot, monkeypatch)
    yield user
    user.close_panels()
    QThreadPool.globalInstance().waitForDone()
    QApplication.processEvents()


@pytest.fixture
def model(qapp):
    return ViewerModel()


@pytest.fixture
def display(qapp):
    if qapp.platformName() in ("offscreen", "minimal"):
        reason = "A napari window needs OpenGL: use a desktop, or install Xvfb."
        if os.environ.get("PATCHWISE_REQUIRE_DISPLAY"):
            pytest.fail(reason)
        pytest.skip(reason)


@pytest.fixture
def viewer(display, qtbot):
    import napari

    viewer = napari.Viewer()
    viewer.window.resize(900, 500)  # OpenGL may be drawn in software
    with qtbot.waitExposed(viewer.window._qt_window):
        pass
    yield viewer
    qtbot.wait(100)  # napari's status thread may have a signal on its way
    viewer.close()
