"""The live preview in a real window, with a 128x128 box. Prints Markdown.

xvfb-run -s "-screen 0 1366x768x24" python benchmarks/preview.py
"""

import gc
import time

import napari
import numpy as np
import psutil
from qtpy.QtCore import QEventLoop, QTimer
from skimage import data

import napari_patchwise as pw
from napari_patchwise._methods.registry import METHODS

DAMAGES = {
    "denoise": pw.Degradation(noise=20),
    "inpaint": pw.Degradation(mask=pw.random_mask((512, 512), 0.5), noise=2),
    "deblur": pw.Degradation(pw.gaussian_psf(1, 5), noise=2),
    "zoom": pw.Degradation(factor=2, noise=2),
}
CHANGES = 500


class Bench:
    """A timer ticks on the GUI thread, and the longest gap between ticks is its longest stall."""

    def __init__(self):
        self.viewer = napari.Viewer()
        self.viewer.window.resize(1366, 768)
        self.viewer.add_image(pw.Degradation(noise=20).apply(data.camera()))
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
        self.panel.preview.tick.value = True
        self.panel.damage.fill(DAMAGES[task])
        self.panel.use(method, {"strength": 1})
        self.wait(lambda: self.panel.preview.settled)

    def change(self, strength):
        """Seconds to the first pixels, to the last, and of the longest stall."""
        start = time.perf_counter()
        self.ticks, self.frames = [start], []
        self.panel.settings.fields["strength"].number = strength
        self.wait(lambda: self.panel.preview.settled)
        return self.frames[0] - start, self.frames[-1] - start, self.longest_stall()


def megabytes():
    gc.collect()
    return psutil.Process().memory_info().rss / 1e6


def main():
    bench = Bench()
    print("| Method | Task | First pixels (ms) | Last pixels (ms) | Longest stall (ms) |")
    print("|---|---|---|---|---|")
    for name, method in METHODS.items():
        for task in method.tasks:
            bench.choose(name, task)
            figures = 1000 * np.array([bench.change(value) for value in (1.1, 1.2, 1.3)])
            first, last = np.median(figures[:, :2], axis=0)
            stall = figures[:, 2].max()
            print(f"| {name} | {task} | {first:.0f} | {last:.0f} | {stall:.0f} |", flush=True)

    bench.choose("auto", "denoise")
    sizes, stalls = [], []
    for number in range(CHANGES + 1):
        stalls.append(bench.change(0.5 + number / CHANGES)[2])
        if number % 100 == 0:
            sizes.append(f"{megabytes():.0f}")
    print(f"\nMB after every 100 of {CHANGES} changes: {', '.join(sizes)}.")
    print(f"The longest stall among them: {1000 * max(stalls):.0f} ms.")
    bench.viewer.close()


if __name__ == "__main__":
    main()
