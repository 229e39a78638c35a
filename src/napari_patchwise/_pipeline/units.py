"""Between the image's units and the working units that the papers' constants assume."""

import math

import numpy as np

from napari_patchwise._measure.intensity import IntensityRange
from napari_patchwise._model.noise import NoiseModel
from napari_patchwise._model.noise_stabiliser import Stabiliser

WORKING_SPAN = 255.0
_TYPICAL_LEVEL = 0.5


class LinearUnits:
    """A shift and a scale, which keep a blur a blur. One `sigma` stands for every level."""

    def __init__(self, noise: NoiseModel, intensity: IntensityRange, strength: float) -> None:
        typical = intensity.low + _TYPICAL_LEVEL * intensity.span
        sigma = strength * (math.sqrt(noise.variance(typical)) if noise.gain else noise.sigma)
        self._low = intensity.low
        self._scale = WORKING_SPAN / max(intensity.span, sigma)
        self.sigma = sigma * self._scale

    def to_working(self, values: np.ndarray) -> np.ndarray:
        return ((values - self._low) * self._scale).astype(np.float32, order="C")

    def from_working(self, values: np.ndarray) -> np.ndarray:
        return values.astype(np.float64) / self._scale + self._low

    result_to_working = to_working


class StabilisedUnits:
    """Units in which the noise has the same `sigma` at every level."""

    def __init__(self, noise: NoiseModel, intensity: IntensityRange, strength: float) -> None:
        # A weak filter leaves noise in, and with it less bias to undo. A strong one makes no more.
        self._stabiliser = Stabiliser(noise.scaled(min(strength, 1)), intensity.low)
        sigma = max(strength, 1)
        span = float(self._stabiliser.forward(np.array(intensity.high)))
        self._scale = WORKING_SPAN / max(span, sigma)
        self.sigma = sigma * self._scale

    def to_working(self, values: np.ndarray) -> np.ndarray:
        return (self._stabiliser.forward(values) * self._scale).astype(np.float32, order="C")

    def from_working(self, values: np.ndarray) -> np.ndarray:
        return self._stabiliser.inverse(values.astype(np.float64) / self._scale)

    def result_to_working(self, values: np.ndarray) -> np.ndarray:
        return (self._stabiliser.expected(values) * self._scale).astype(np.float32, order="C")


def choose_units(
    noise: NoiseModel, intensity: IntensityRange, strength: float, is_blurred: bool
) -> LinearUnits | StabilisedUnits:
    """The root of a blurred image is not the blur of a root, so a blurred one stays linear."""
    is_uniform = not noise.gain and noise.saturation is None
    if is_blurred or is_uniform or noise.scaled(strength).is_zero:
        return LinearUnits(noise, intensity, strength)
    return StabilisedUnits(noise, intensity, strength)
