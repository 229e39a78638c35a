"""Whatever happens in mid-run, the work stops and the panel is usable again."""

import os
import subprocess
import sys
import threading
import warnings
from dataclasses import replace
from pathlib import Path

import pytest

from napari_patchwise._gui.work import running
from napari_patchwise._methods.contract import Estimate
from napari_patchwise._methods.registry import METHODS
from tests.gui.user import names
from tests.scenes import grey


@pytest.fixture
def panel(user, model):
    model.add_image(grey(), name="x")
    panel = user.open(model, "Restore")
    panel.damage.noise.fill(10)  # white, so that the method is run once
    return panel


def make_default(monkeypatch, run):
    monkeypatch.setitem(METHODS, "lowrank", replace(METHODS["lowrank"], run=run))


@pytest.mark.parametrize("how", ["cancel", "close", "delete"])
def test_endless_work_stops(user, model, panel, monkeypatch, how):
    stopped = threading.Event()

    def endless(problem, settings):
        try:
            yield from (0.25, Estimate(problem.observed))
            while not stopped.wait(0.01):
                yield 0.25
        finally:
            stopped.set()

    make_default(monkeypatch, endless)
    monkeypatch.setattr(running, "_SECONDS_TO_A_DRAFT", 0)
    user.click(panel.run_button)
    user.until(lambda: "x (restoring)" in names(model))
    assert panel.progress.value == panel.progress.max / 4 and not panel.run_button.enabled
    if how == "cancel":
        user.click(panel.cancel_button)
    elif how == "close":
        user.close_panels()
    else:
        model.layers.remove("x")
    user.until(lambda: stopped.is_set() and set(names(model)) <= {"x"})
    assert panel.run_button.enabled == (how != "delete")


@pytest.mark.parametrize(
    ("error", "words"), [(RuntimeError("broken"), "broken"), (MemoryError(), "not enough memory")]
)
def test_trouble_in_the_worker_becomes_a_message(user, model, panel, monkeypatch, error, words):
    def troubled(problem, settings):
        warnings.warn("Mind this.", stacklevel=1)
        yield 0.5
        raise error

    make_default(monkeypatch, troubled)
    user.press(panel, panel.run_button)
    assert words in panel.status.text and panel.warning.text == "Mind this."
    assert panel.run_button.enabled and panel.progress.value == 0 and names(model) == ["x"]


def test_a_process_under_stress_ends_cleanly(display):
    script = Path(__file__).with_name("stress.py")
    environment = os.environ | {"NUMBA_THREADING_LAYER": "workqueue"}
    done = subprocess.run([sys.executable, script], env=environment, capture_output=True, text=True)
    assert done.returncode == 0 and "Traceback" not in done.stderr, done.stderr
