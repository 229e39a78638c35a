"""Between the image's units and the working units that the papers' constants assume."""

from dataclasses import dataclass

import numpy as np

from napari_patchwise._model.noise import NoiseModel
from napari_patchwise._pipeline.intensity import IntensityRange

WORKING_SPAN = 255.0


@dataclass(frozen=True)
class Units:
    noise: NoiseModel
    intensity: IntensityRange

    @property
    def _scale(self) -> float:
        return WORKING_SPAN / max(self.intensity.span, self.noise.sigma)

    @property
    def sigma(self) -> float:
        return self.noise.sigma * self._scale

    def to_working(self, values: np.ndarray) -> np.ndarray:
        return ((values - self.intensity.low) * self._scale).astype(np.float32, order="C")

    def from_working(self, values: np.ndarray) -> np.ndarray:
        return values.astype(np.float64) / self._scale + self.intensity.low
