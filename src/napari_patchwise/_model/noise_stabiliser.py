"""The generalised Anscombe transform, which gives noise a variance of 1 at every level.

A method estimates the mean of the transformed noisy pixel, which is not the transform of its mean.
The way back is therefore the inverse of x -> E[transform(noisy x)], clipping included.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from napari_patchwise._model.noise import NoiseModel

# Above this many photons the bias is steady at a quarter of the gain.
_MANY_PHOTONS = 60
# Standard deviations below saturation at which the mean of a clipped Gaussian is tabulated.
_HEADROOM = np.linspace(5, 0, 101)
_CLIPPED_HEADROOM = _HEADROOM * special.ndtr(_HEADROOM) + np.exp(-(_HEADROOM**2) / 2) / math.sqrt(
    2 * math.pi
)


@dataclass(frozen=True)
class Stabiliser:
    """For a model that is not zero. Stabilised values count from the level `origin`."""

    noise: NoiseModel
    origin: float

    def forward(self, noisy: np.ndarray) -> np.ndarray:
        if not self.noise.gain:
            return (noisy - self.origin) / self.noise.sigma
        return self._root(noisy) - self._root(np.array(self.origin))

    def expected(self, clean: np.ndarray) -> np.ndarray:
        """The mean of `forward` over the noise, which `inverse` undoes."""
        mean = self.forward(clean - np.interp(clean, *self._bias_by_level))
        if self.noise.saturation is None:
            return mean
        loss = np.interp(mean - self._ceiling, -_HEADROOM, _CLIPPED_HEADROOM - _HEADROOM)
        return mean - loss

    def inverse(self, mean: np.ndarray) -> np.ndarray:
        """Corrections stop at saturation: how far past it a pixel was cannot be known."""
        plain = self._undo(mean)
        if self.noise.saturation is None:
            return self._without_bias(plain)
        loss = np.interp(mean - self._ceiling, -_CLIPPED_HEADROOM, _CLIPPED_HEADROOM - _HEADROOM)
        unclipped = self._without_bias(self._undo(mean + loss))
        return np.minimum(unclipped, np.maximum(plain, self.noise.saturation))

    @property
    def _ceiling(self) -> np.ndarray:
        return self.forward(np.array(self.noise.saturation))

    @property
    def _dark_deviation(self) -> float:
        return math.hypot(self.noise.sigma, math.sqrt(3 / 8) * self.noise.gain)

    @property
    def _knee(self) -> float:
        """The deviation below which the root goes on as a line, so that it can be undone."""
        return self._dark_deviation / 2

    def _root(self, values: np.ndarray) -> np.ndarray:
        gain, dark = self.noise.gain, self._dark_deviation
        light = values - self.noise.offset
        curved = np.maximum(light, (self._knee**2 - dark**2) / gain)
        # 2 (sqrt(dark^2 + gain light) - dark) / gain, in a form that holds for a tiny gain too.
        return (
            2 * curved / (np.sqrt(dark**2 + gain * curved) + dark) + (light - curved) / self._knee
        )

    def _undo(self, stabilised: np.ndarray) -> np.ndarray:
        gain, dark = self.noise.gain, self._dark_deviation
        if not gain:
            return stabilised * self.noise.sigma + self.origin
        root = stabilised + self._root(np.array(self.origin))
        curved = np.maximum(root, 2 * (self._knee - dark) / gain)
        light = curved * (dark + gain * curved / 4) + (root - curved) * self._knee
        return light + self.noise.offset

    def _without_bias(self, plain: np.ndarray) -> np.ndarray:
        levels, bias = self._bias_by_level
        return plain + np.interp(plain, levels - bias, bias)

    @cached_property
    def _bias_by_level(self) -> tuple[np.ndarray, np.ndarray]:
        """Clean levels, and how far under each the plain inverse of its mean falls."""
        gain, offset = self.noise.gain, self.noise.offset
        if not gain:
            return np.zeros(1), np.zeros(1)
        photons = np.linspace(0, math.sqrt(_MANY_PHOTONS), 80)[:, None] ** 2
        counts = np.arange(2 * _MANY_PHOTONS)
        chances = np.exp(special.xlogy(counts, photons) - photons - special.gammaln(counts + 1))
        nodes, weights = np.polynomial.hermite_e.hermegauss(21)
        by_count = self.forward(offset + gain * counts[:, None] + self.noise.sigma * nodes)
        levels = offset + gain * photons[:, 0]
        return levels, levels - self._undo(chances @ (by_count @ weights / weights.sum()))
