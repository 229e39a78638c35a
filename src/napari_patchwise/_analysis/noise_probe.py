"""Noise drawn from a model, against which an estimate can be judged with no reference."""

import numpy as np
from scipy import ndimage

from napari_patchwise._model.filling import fill_smoothly
from napari_patchwise._model.noise import NoiseModel


def draw_noise(noise: NoiseModel, observed: np.ndarray, seed: int = 0) -> np.ndarray:
    """Fresh noise like that of `observed`: (channels, rows, columns), NaN where missing."""
    # The variance may follow the signal, of which a blurred copy is a good enough guess.
    signal = ndimage.gaussian_filter(fill_smoothly(observed, np.isfinite(observed)), (0, 1, 1))
    # A stream of its own, lest it repeat the noise that `Degradation.apply` added with this seed.
    rng = np.random.default_rng(np.random.SeedSequence(seed).spawn(1)[0])
    return noise.add_to(signal, rng) - signal
