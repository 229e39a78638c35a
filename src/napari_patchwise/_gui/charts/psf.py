"""A 3-D PSF in two sections."""

from collections.abc import Callable

import numpy as np
from matplotlib.colors import PowerNorm
from matplotlib.figure import Figure

_GAMMA = 0.3  # low enough to show the cone of light that is out of focus


def draw_sections(make: Callable[[], np.ndarray], elongation: float, figure: Figure) -> None:
    """`elongation` is the voxel's depth over its width."""
    psf = make()
    plane, line, _ = np.array(psf.shape) // 2
    sections = {"XY": (psf[plane], 1.0), "XZ": (psf[:, line], elongation)}
    for axes, (title, (section, aspect)) in zip(
        figure.subplots(1, 2), sections.items(), strict=True
    ):
        axes.imshow(section.clip(0), "inferno", PowerNorm(_GAMMA, 0, psf.max()), aspect=aspect)
        axes.set(title=f"{title}, {section.shape[1]}x{len(section)} px", xticks=[], yticks=[])
