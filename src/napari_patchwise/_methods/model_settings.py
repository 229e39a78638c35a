"""The settings that PLE and SSMS share: their models, and the regions that learn them."""

from dataclasses import dataclass

import numpy as np

from napari_patchwise._methods.settings import PaperSettings, setting
from napari_patchwise._patches.bases import DIRECTIONS, POSITIONS
from napari_patchwise._patches.dense import bell
from napari_patchwise._patches.regions import REGION


@dataclass(frozen=True)
class MixtureSettings(PaperSettings):
    directions: int = setting(
        DIRECTIONS,
        "Directions K",
        "The number of edge directions, each with a model. There is one more model, the DCT.",
        low=2,
        high=36,
    )
    positions: int = setting(
        POSITIONS,
        "Positions P",
        "Where patches are deblurred, the number of edge positions for each direction. With 0, "
        "only a direction is chosen.",
        low=0,
        high=24,
        tasks=("deblur", "zoom"),
    )
    region_size: int = setting(
        REGION,
        "Region size",
        "The side in pixels of the half-overlapping regions, each of which learns its own models.",
        low=32,
        high=256,
    )
    averaging: str | None = setting(
        None,
        "Averaging",
        "Where patches overlap, their middles count most, or all their pixels count alike.",
        choices=("tapered", "plain"),
    )


def taper_for(averaging: str, side: int, inner: int) -> np.ndarray:
    """A plain average takes the `inner` pixels, and leaves out those that were extrapolated."""
    if averaging == "tapered":
        return bell(side)
    return np.pad(np.ones((inner, inner), np.float32), (side - inner) // 2)
