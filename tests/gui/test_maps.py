"""The map of directions, the legends and the cluster browser."""

import numpy as np
import pytest
from qtpy.QtCore import Qt

import napari_patchwise as pw
from napari_patchwise._analysis.clusters import clusters_of, directions_of, portrait_of
from napari_patchwise._gui.charts.directions import direction_colour
from napari_patchwise._gui.charts.legends import hue_wheel
from napari_patchwise._gui.layers.memory import restored
from napari_patchwise._model.diagnostics import Diagnostics
from tests.gui.user import names
from tests.scenes import edge

NOISY = pw.Degradation(noise=8).apply(edge(45))


def run(user, model, method, image=NOISY, task="Denoise", keep=False, **settings):
    model.add_image(image, name="x")
    restore = user.open(model, "Restore")
    user.choose(restore.damage.task, task)
    restore.use(method, settings)
    restore.output.keep_iterations.value = keep
    user.press(restore, restore.run_button)
    return restored(model.layers.selection.active)


def browse(user, model, number):
    panel = user.open(model, "Inspect")
    table = panel.clusters.table
    user.until(lambda: table.rowCount() and panel.settled)
    table.scrollToItem(item := table.item(number - 1, 1))
    middle = table.visualItemRect(item).center()
    user.qtbot.mouseClick(table.viewport(), Qt.MouseButton.LeftButton, pos=middle)
    user.until(lambda: panel.portrait and panel.settled)
    assert panel.plot.pixels is not None and not panel.status.text
    return panel, table


def test_the_map_tints_an_edge_alone_and_the_legend_follows_the_uppermost_map(user, model):
    run(user, model, "ple", directions=8)
    directions, confidence = model.layers["x directions"], model.layers["x confidence"]
    np.testing.assert_allclose(directions.data[32, 31, :3], 255 * direction_colour(45), atol=1)
    assert directions.data[32, 31, 3] > 100 and not directions.data[:20, :20, 3].any()

    legend = model.layers["Legend"]
    assert not legend.visible
    confidence.visible = True
    inferno = legend.data
    confidence.colormap = "viridis"
    assert legend.visible and legend.data.shape == inferno.shape and (legend.data != inferno).any()
    directions.visible = True
    assert legend.data.shape == hue_wheel("", "").shape != inferno.shape
    assert legend.extent.world[0, -1] > directions.extent.world[1, -1]
    model.layers.remove(directions)
    confidence.visible = False
    assert not legend.visible


def test_the_browser_follows_the_iterations(user, model):
    history = run(user, model, "ple", keep=True, directions=8, iterations=3).history
    panel, table = browse(user, model, 3)
    assert table.rowCount() == 9 and table.item(2, 1).text() == "45°"
    for iteration in (3, 2):
        model.dims.set_current_step(0, iteration)
        user.until(lambda: panel.settled)
        before, now = (history[iteration - back] for back in (2, 1))
        members = now.model_map == 3
        assert table.item(2, 2).text() == f"{members.mean():.1%}"
        changed = np.mean(now.model_map != before.model_map)
        assert panel.iteration.text == f"Iteration {iteration} of 3: {changed:.0%} changed model."
        np.testing.assert_array_equal(model.layers["Same model"].data[..., :3].any(-1), members)
        np.testing.assert_array_equal(panel.portrait.cluster.atoms, now.atoms[2])

    panel.inspect((2, 10, 10))
    for iteration in (1, 2, 3):
        model.dims.set_current_step(0, iteration)
        user.until(lambda: panel.settled)
        assert panel.explanation.ranking[0][0] == history[iteration - 1].model_map[10, 10]
    model.dims.set_current_step(0, 0)
    user.until(lambda: panel.settled)
    assert "is the input" in panel.hint.text and "Same model" not in names(model)


def test_choosing_a_model_leaves_a_stack_on_its_slice(user, model):
    model.add_image(np.zeros((30, 64, 64)), name="stack")
    model.dims.set_current_step(0, 7)
    run(user, model, "ssms")
    panel, _ = browse(user, model, 5)
    panel.inspect((7, 32, 31))
    user.until(lambda: panel.explanation and panel.settled)
    assert model.dims.current_step[0] == 7 and model.dims.ndim == 3


def test_sme_is_browsed_by_direction(user, model):
    weights = run(user, model, "sme", edge(45), "Zoom").result.mixing_weights
    panel, table = browse(user, model, 6)
    assert table.rowCount() == 20 and "Direction 45°" in panel.hint.text
    lit = model.layers["Same model"]
    np.testing.assert_array_equal(lit.data[..., :3].any(-1), weights[5] > 0)
    np.testing.assert_allclose(lit.extent.world, model.layers["x"].extent.world)


@pytest.mark.parametrize("channels", [1, 3])
def test_a_model_that_no_patch_chose_and_an_edge_that_the_dct_took(channels):
    image, atoms = np.stack([edge(90)] * channels), np.ones((5, 4, 8, 8))
    found = Diagnostics(
        np.full((64, 64), 5, np.uint8),
        atoms,
        confidence=np.ones((64, 64)),
        initial_atoms=atoms,
        spectra=np.ones((5, 4)),
    )
    unused, dct = (portrait_of(clusters_of(found)[row], found, image) for row in (0, 4))
    assert (len(unused.patches), len(dct.patches), dct.cluster.share) == (0, 24, 1)
    assert directions_of(found, image)[0][32, 32] == 3
