"""The demo in a napari window."""

from napari import Viewer, run

from napari_patchwise._gui.panels.base import PLUGIN
from napari_patchwise._gui.panels.restore import RestorePanel
from napari_patchwise._gui.samples import DEMO_METHOD


def show_demo() -> None:
    start_demo(Viewer(title="Patchwise demo"))
    run()


def start_demo(viewer: Viewer) -> RestorePanel:
    """Open the sample and the Restore panel, and press Run."""
    viewer.open_sample(PLUGIN, "noisy_camera")
    _, panel = viewer.window.add_plugin_dock_widget(PLUGIN, "Restore")
    panel.use(DEMO_METHOD, {})
    panel.run()
    return panel
