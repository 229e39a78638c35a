"""The noise of a detector."""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy import ndimage, optimize

from napari_patchwise._model.checks import check_number

MAX_CORRELATION = 0.9
_LEAST_WEIGHT = 1e-3
_MOST_PHOTONS = 1e15  # numpy refuses to draw much larger counts


@dataclass(frozen=True)
class NoiseModel:
    """Poisson-Gaussian noise, in the image's own units.

    A pixel whose clean value is x has the variance `sigma**2 + gain * max(x - offset, 0)`.
    `NoiseModel(sigma)` is plain white noise.

    Parameters
    ----------
    sigma
        The standard deviation in the dark: the read noise.
    gain
        What one photon adds to a pixel's value. With 0, the noise is the same at every level.
    offset
        The value of a pixel that gets no light.
    saturation
        The value at which the detector clips, or None if it does not.
    correlation
        Between the noise of adjacent pixels, from 0 to 0.9. At a distance of d px it is about
        `correlation ** (d * d)`.
    """

    sigma: float = 0.0
    gain: float = 0.0
    offset: float = 0.0
    saturation: float | None = None
    correlation: float = 0.0

    def __post_init__(self) -> None:
        checked = {
            "sigma": check_number("noise", self.sigma, 0),
            "gain": check_number("gain", self.gain, 0),
            "offset": check_number("offset", self.offset),
            "correlation": check_number("correlation", self.correlation, 0, MAX_CORRELATION),
        }
        if self.saturation is not None:
            checked["saturation"] = check_number("saturation", self.saturation)
            if checked["gain"] and checked["saturation"] <= checked["offset"]:
                raise ValueError(
                    f"saturation, {self.saturation:g}, must be above offset, {self.offset:g}. "
                    "Use None for a detector that does not saturate."
                )
        for name, value in checked.items():
            object.__setattr__(self, name, value)

    @property
    def is_zero(self) -> bool:
        return self.sigma == 0 and self.gain == 0

    def variance(self, clean: np.ndarray | float) -> np.ndarray:
        """The variance at each clean value, before any saturation."""
        return self.sigma**2 + self.gain * np.maximum(clean - self.offset, 0)

    def scaled(self, strength: float) -> "NoiseModel":
        """The model whose standard deviation is `strength` times this one's at every level."""
        return replace(self, sigma=self.sigma * strength, gain=self.gain * strength**2)

    def add_to(self, clean: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """A noisy copy of `clean`, whose last two axes are the plane."""
        clean = np.asarray(clean, dtype=np.float64)
        noise = self.sigma * rng.standard_normal(clean.shape)
        if self.gain:
            light = np.where(np.isfinite(clean), clean - self.offset, 0)
            photons = np.clip(light / self.gain, 0, _MOST_PHOTONS)
            noise += self.gain * (rng.poisson(photons) - photons)
        if self.correlation:
            for axis in (-2, -1):
                noise = ndimage.convolve1d(noise, _spread(self.correlation), axis, mode="wrap")
        noisy = clean + noise
        return noisy if self.saturation is None else np.minimum(noisy, self.saturation)

    def __str__(self) -> str:
        if self.gain:
            parts = [
                f"grows with the signal: gain {self.gain:.3g}",
                f"sigma {self.sigma:.3g} at the dark level {self.offset:.5g}",
            ]
        elif self.is_zero:
            parts = ["none"]
        else:
            parts = [f"{'' if self.correlation else 'white, '}sigma {self.sigma:.3g}"]
        if self.correlation:
            parts.append(f"neighbours correlated by {self.correlation:.2f}")
        if self.saturation is not None:
            parts.append(f"saturates at {self.saturation:.5g}")
        return ", ".join(parts)


def as_noise_model(noise: "float | NoiseModel") -> NoiseModel:
    return noise if isinstance(noise, NoiseModel) else NoiseModel(noise)


def autocorrelation(correlation: float) -> np.ndarray:
    """The correlation of a pixel's noise with that around it: an odd square, 1 in the middle."""
    spread = _spread(correlation)
    profile = np.convolve(spread, spread)
    profile = profile[profile >= _LEAST_WEIGHT**2]
    return np.outer(profile, profile) / profile.max() ** 2


def _spread(correlation: float) -> np.ndarray:
    """The Gaussian filter of unit energy that gives white noise this correlation on one axis."""
    if correlation < _LEAST_WEIGHT:
        return np.ones(1)
    reach = math.ceil(math.sqrt(math.log(_LEAST_WEIGHT) / math.log(correlation) / 2))
    squares = np.arange(-reach, reach + 1) ** 2

    def weights(decay: float) -> np.ndarray:
        return decay**squares / np.linalg.norm(decay**squares)

    return weights(
        optimize.brentq(lambda decay: weights(decay)[1:] @ weights(decay)[:-1] - correlation, 0, 1)
    )
