"""Make the README's picture: a frame of a real time-lapse, before and after denoising.

python docs/make_before_after.py FOLDER

FOLDER is that of benchmarks/fetch.py. The movie is by Tinevez and Jacquemet (Zenodo record 5206107,
CC BY 4.0).
"""

import sys
from pathlib import Path

import numpy as np
import tifffile
from matplotlib.figure import Figure

import napari_patchwise as pw

FRAME = 5

movie = tifffile.imread(Path(sys.argv[1], "data", "movies", "nuclei.tif"))[:12]
before, after = movie[FRAME], pw.denoise(movie, axes="TYX")[FRAME]
low, high = np.quantile(before, [0.002, 0.998])
look = {"cmap": "magma", "vmin": 0, "vmax": 1}
figure = Figure(figsize=(9, 3.25), layout="constrained")
panes = {
    "Before": (np.clip((before - low) / (high - low), 0, 1) ** 0.5, look),
    "After, with no settings": (np.clip((after - low) / (high - low), 0, 1) ** 0.5, look),
    "What was removed": (before - after, {"cmap": "gray"}),
}
for axes, (title, (image, style)) in zip(figure.subplots(1, 3), panes.items(), strict=True):
    axes.imshow(image, interpolation="nearest", **style)
    axes.set_title(title)
    axes.set_axis_off()
figure.savefig(Path(__file__).parent / "images" / "before_after.jpg", pil_kwargs={"quality": 92})
