"""The demo as a figure, for a machine with no display. Nothing here needs Qt."""

import io
from pathlib import Path

from matplotlib.figure import Figure

from napari_patchwise._analysis.metrics import score
from napari_patchwise._api import restore
from napari_patchwise._gui.charts.directions import (
    atom_sheet,
    commonest_on_edges,
    edge_strength,
    model_colours,
)
from napari_patchwise._gui.layers.memory import KEY
from napari_patchwise._gui.samples import DEMO_METHOD, noisy_camera


def save_figure(path: Path) -> tuple[float, float]:
    """Returns the PSNR before and after."""
    [(observed, keywords, _)] = noisy_camera()
    record = keywords["metadata"][KEY]
    result = restore(observed, record.damage, DEMO_METHOD)
    assert result.model_map is not None and result.atoms is not None
    before, after = (score(record.clean, image).psnr for image in (observed, result.image))
    label = commonest_on_edges(result.model_map, result.image)
    hues = model_colours(len(result.atoms))[result.model_map]
    pictures = {
        f"Input: {before:.2f} dB": observed,
        f"Result: {after:.2f} dB": result.image,
        "Model map: hue is direction, dark is flat": hues * edge_strength(result.image)[..., None],
        "Atoms of the commonest model on edges": atom_sheet(result.atoms[label - 1], label),
    }
    figure = Figure(figsize=(16, 4.7), layout="constrained")
    for axes, (title, picture) in zip(figure.subplots(1, 4), pictures.items(), strict=True):
        axes.imshow(picture, cmap="gray", vmin=0, vmax=255, interpolation="nearest")
        axes.set_title(title)
        axes.set_axis_off()
    encoded = io.BytesIO()
    figure.savefig(encoded, format="png", dpi=100)
    path.write_bytes(encoded.getvalue())
    return before, after
