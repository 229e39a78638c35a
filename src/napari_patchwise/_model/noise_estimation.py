"""Estimate the noise from the image alone."""

from collections.abc import Sequence

import numpy as np

from napari_patchwise._model.noise import NoiseModel


def estimate_noise(planes: Sequence[np.ndarray]) -> NoiseModel:
    """One model for all the 2-D `planes`, in which missing pixels are NaN."""
    details = np.concatenate([np.diff(np.diff(plane, 2, 0), 2, 1).ravel() / 6 for plane in planes])
    details = np.abs(details[np.isfinite(details) & (details != 0)])
    return NoiseModel(float(np.median(details)) / 0.6745 if details.size else 0.0)
