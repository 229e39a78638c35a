"""Everything needed to repeat a run."""

from dataclasses import dataclass
from typing import Any

from napari_patchwise._model.degradation import Degradation


@dataclass(frozen=True, eq=False)
class Recipe:
    """The method, its settings and the degradation, with the noise model that was used."""

    method: str
    settings: dict[str, Any]
    degradation: Degradation
    channel_axis: int | None = None
