"""Make the manual's pictures from a real window.

xvfb-run -s "-screen 0 1366x768x24" python docs/make_screenshots.py [SCENE ...]

The images ship inside scikit-image: `camera` (Lav Varshney), `cell` (Paul Müller) and `chelsea`
(Stefan van der Walt), all CC0, and `astronaut` (NASA), in the public domain.
"""

import sys
import time
from pathlib import Path

import napari
from PIL import Image
from qtpy.QtWidgets import QApplication

PLUGIN = "napari-patchwise"
FOLDER = Path(__file__).parent / "images"


def dock(viewer, name):
    """Open a panel, as a tab in front of any that is open."""
    holder, panel = viewer.window.add_plugin_dock_widget(PLUGIN, name, tabify=True)
    pause(0.2)
    holder.raise_()
    while name == "Restore" and panel.compiling.text:
        pause(0.2)
    viewer.reset_view()
    return panel


def wait(panel):
    """Let the panel finish its work, and the window draw it."""
    for _ in range(2):
        pause(0.3)
        while not panel.settled:
            pause(0.02)


def pause(seconds):
    end = time.monotonic() + seconds
    while time.monotonic() < end:
        QApplication.processEvents()
        time.sleep(0.005)


def restore(viewer, sample, method="auto", keep_iterations=False):
    viewer.open_sample(PLUGIN, sample)
    panel = dock(viewer, "Restore")
    panel.use(method, {})
    panel.output.keep_iterations.value = keep_iterations
    panel.run()
    wait(panel)
    return panel


def inspect(viewer, pixel):
    panel = dock(viewer, "Inspect")
    panel.inspect(panel.result.value.data_to_world(pixel))
    wait(panel)
    return panel


def preview(viewer):
    viewer.open_sample(PLUGIN, "noisy_cell")
    panel = dock(viewer, "Restore")
    panel.damage.noise.fill(None)
    viewer.scene.camera.center = (215, 345)
    viewer.scene.camera.zoom = 2.2
    panel.preview.tick.value = True
    wait(panel)


def inpaint(viewer):
    restore(viewer, "scratched_cat")


def deblur(viewer):
    restore(viewer, "blurred_camera")


def volume(viewer):
    panel = restore(viewer, "blurred_volume")
    viewer.canvas.grid.enabled = True
    viewer.reset_view()
    wait(panel)


def model_map(viewer):
    restore(viewer, "noisy_camera", "ple")
    viewer.layers["noisy camera directions"].visible = True


def cluster_browser(viewer):
    restore(viewer, "noisy_camera", "ple", keep_iterations=True)
    panel = dock(viewer, "Inspect")
    wait(panel)
    panel.clusters.table.selectRow(7)
    wait(panel)


def inspect_cluster(viewer):
    restore(viewer, "noisy_camera", "ple")
    inspect(viewer, (321, 197))


def inspect_group(viewer):
    viewer.theme = "light"
    restore(viewer, "noisy_camera")
    inspect(viewer, (321, 197))
    viewer.scene.camera.center = (321, 197)
    viewer.scene.camera.zoom = 5


def inspect_mixing(viewer):
    restore(viewer, "small_astronaut", "sme")
    viewer.layers["small astronaut directions"].visible = True
    inspect(viewer, (250, 60))


def compare(viewer):
    viewer.open_sample(PLUGIN, "noisy_camera")
    dock(viewer, "Restore")
    panel = dock(viewer, "Compare")
    panel.compare_button.native.click()
    wait(panel)


SCENES = (
    preview,
    inpaint,
    deblur,
    volume,
    model_map,
    cluster_browser,
    inspect_cluster,
    inspect_group,
    inspect_mixing,
    compare,
)


def main():
    for scene in SCENES:
        if scene.__name__ not in (sys.argv[1:] or [scene.__name__]):
            continue
        viewer = napari.Viewer()
        viewer.theme = "dark"
        viewer.window.resize(1366, 768)
        scene(viewer)
        pause(1)
        picture = Image.fromarray(viewer.screenshot(canvas_only=False, flash=False)[..., :3])
        picture.save(FOLDER / f"{scene.__name__}.jpg", quality=88, subsampling=0)
        viewer.close()


if __name__ == "__main__":
    main()
