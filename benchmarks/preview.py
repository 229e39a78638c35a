"""The live preview in a real window, with a 128x128 box. Prints Markdown.

xvfb-run -s "-screen 0 1366x768x24" python benchmarks/preview.py [METHOD ...] [memory]
"""

import gc
import sys
import time

import napari
import numpy as np
import psutil
from qtpy.QtCore import QEventLoop, QTimer
from skimage import data
from timing import bm3d_seconds

import napari_patchwise as pw
from napari_patchwise._methods.registry import METHODS

NEAR, FAR = (1.1, 1.2, 1.3), 3
CHANGES = 500


def damage_for(method, task, shape):
    return {
        "denoise": pw.Degradation(noise=20),
        "inpaint": pw.Degradation(mask=pw.random_mask(shape, 0.5), noise=2),
        "deblur": pw.Degradation(pw.gaussian_psf(1, 5), noise=2),
        "zoom": pw.Degradation(factor=2, sampling=METHODS[method].samplings[0], noise=2),
    }[task]


class Bench:
    """A timer ticks on the GUI thread, and the longest gap between ticks is its longest stall."""

    def __init__(self):
        self.viewer = napari.Viewer()
        self.viewer.window.resize(1366, 768)
        self.layer = self.viewer.add_image(pw.Degradation(noise=20).apply(data.camera()))
        _, self.panel = self.viewer.window.add_plugin_dock_widget("napari-patchwise", "Restore")
        self.ticks, self.frames = [], []
        self.panel.preview.shown.connect(lambda: self.frames.append(time.perf_counter()))
        self.timer = QTimer()
        self.timer.timeout.connect(lambda: self.ticks.append(time.perf_counter()))
        self.timer.start(5)

    def wait(self, condition):
        loop = QEventLoop()
        while not condition():
            QTimer.singleShot(10, loop.quit)
            loop.exec()

    def longest_stall(self):
        return np.diff(self.ticks).max()

    def choose(self, method, task):
        damage = damage_for(method, task, data.camera().shape)
        self.panel.preview.tick.value = False
        self.layer.data = damage.apply(data.camera())
        self.viewer.reset_view()
        self.panel.damage.fill(damage)
        self.panel.use(method, {"strength": 1})
        self.panel.preview.tick.value = True
        self.wait(lambda: self.panel.preview.settled)

    def change(self, strength):
        """Seconds to the last pixels, and of the longest stall."""
        rested = time.perf_counter() + 0.2
        self.wait(lambda: time.perf_counter() > rested)  # the last change is drawn
        start = time.perf_counter()
        self.ticks, self.frames = [start], []
        self.panel.settings.fields["strength"].number = strength
        self.wait(lambda: self.panel.preview.settled)
        return self.frames[-1] - start, self.longest_stall()


def megabytes():
    gc.collect()
    return psutil.Process().memory_info().rss / 1e6


def print_times(bench, names, unit):
    print(f"B is {unit:.1f} s.\n")
    print("| Method | Task | Near (ms) | Near (B) | Far (ms) | Longest stall (ms) |")
    print("|---|---|---|---|---|---|")
    for name in names:
        for task in METHODS[name].tasks:
            bench.choose(name, task)
            seconds, stalls = np.array([bench.change(value) for value in (*NEAR, FAR)]).T
            near = np.median(seconds[:-1])
            cells = f"{1000 * near:.0f} | {near / unit:.3f} | {1000 * seconds[-1]:.0f}"
            print(f"| {name} | {task} | {cells} | {1000 * stalls.max():.0f} |", flush=True)


def print_memory(bench):
    bench.choose("lowrank", "denoise")
    sizes = []
    for number in range(CHANGES + 1):
        bench.change(0.5 + number / CHANGES)
        if number % 100 == 0:
            sizes.append(f"{megabytes():.0f}")
    print(f"\nMB after every 100 of {CHANGES} changes: {', '.join(sizes)}.")


def main():
    chosen = sys.argv[1:] or [*METHODS, "memory"]
    bench = Bench()
    bench.wait(lambda: bench.panel.warm_up.is_over)
    if names := [name for name in chosen if name != "memory"]:
        print_times(bench, names, bm3d_seconds(data.camera()))
    if "memory" in chosen:
        print_memory(bench)
    bench.viewer.close()


if __name__ == "__main__":
    main()
