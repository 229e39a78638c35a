"""The noise of a detector."""

from dataclasses import dataclass

import numpy as np

from napari_patchwise._model.checks import check_number


@dataclass(frozen=True)
class NoiseModel:
    """White Gaussian noise of standard deviation `sigma`, in the image's own units."""

    sigma: float = 0.0

    def __post_init__(self) -> None:
        object.__setattr__(self, "sigma", check_number("noise", self.sigma, 0))

    @property
    def is_zero(self) -> bool:
        return self.sigma == 0

    def scaled(self, strength: float) -> "NoiseModel":
        """The model whose standard deviation is `strength` times this one's."""
        return NoiseModel(self.sigma * strength)

    def add_to(self, clean: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        return clean + self.sigma * rng.standard_normal(clean.shape)

    def __str__(self) -> str:
        return f"white, sigma {self.sigma:.3g}"


def as_noise_model(noise: "float | NoiseModel") -> NoiseModel:
    return noise if isinstance(noise, NoiseModel) else NoiseModel(noise)
