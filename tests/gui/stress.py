"""A preview and a long run at once, twenty slider moves, and a window closed in mid-run."""

import time

import napari
import numpy as np
from qtpy.QtWidgets import QApplication
from skimage import data

import napari_patchwise as pw


def pause(seconds):
    time.sleep(seconds)
    QApplication.processEvents()


plane = pw.Degradation(noise=15).apply(data.camera()[:200, :200])
viewer = napari.Viewer()
viewer.add_image(np.broadcast_to(plane, (900, 200, 200)))
_, panel = viewer.window.add_plugin_dock_widget("napari-patchwise", "Restore")
panel.damage.noise.fill(15)
panel.slices.value = panel.preview.tick.value = True
panel.run()
for strength in np.linspace(0.5, 2, 20):
    panel.settings.fields["strength"].number = strength
    pause(0.04)
while not panel.preview.settled:
    pause(0.01)
wanted = pw.denoise(plane, noise=15, strength=2)[panel.preview.box()]
assert np.abs(panel.preview.layer.data[0] - wanted).mean() < 0.6
assert panel.worker.busy
viewer.close()
pause(0.1)
