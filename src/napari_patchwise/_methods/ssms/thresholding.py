"""Denoising by thresholding in the best basis, for white or coloured noise (section 4.1)."""

from collections.abc import Generator

import numpy as np
from scipy import fft, ndimage

from napari_patchwise._methods.contract import Problem
from napari_patchwise._methods.data_step import DataStep
from napari_patchwise._methods.ssms.models import (
    Models,
    approximation_errors,
    learn,
    members_of,
    project,
)
from napari_patchwise._methods.ssms.sweeps import Coding, Patches, centres_in
from napari_patchwise._model.operators import transfer_function
from napari_patchwise._model.psf import gaussian_psf
from napari_patchwise._patches.regions import Region

SIDE = 8
_WIENER_WEIGHT = 3.5e-4  # times the noise variance
_LEAST_SIGMA = 0.3


class Thresholding:
    """`noise` is the covariance of the noise in a patch. `threshold` is in its deviations."""

    def __init__(self, noisy: np.ndarray, noise: np.ndarray, threshold: float) -> None:
        self.guide = Patches(noisy, SIDE)
        self._noise, self._threshold = noise, threshold
        self._colours = fft.dct(np.eye(len(noisy), dtype=np.float32), norm="ortho", axis=0)

    def learn(self, region: Region) -> Models:
        return learn(self.guide.at(centres_in(region)), 2, self._noise)

    def estimate(self, centres: np.ndarray, models: Models) -> Coding:
        patches = self.guide.at(centres)
        costs = approximation_errors(patches, models.bases)  # (7)
        variances = (project(models.bases, self._noise) * models.bases).sum(axis=-1)
        weights = np.empty(len(patches), np.float32)
        for model, members in members_of(costs.argmin(axis=1)):
            basis, variance = models.bases[model], np.maximum(variances[model], 1e-9)
            coefficients = _mix(self._colours, project(patches[members], basis))
            kept = coefficients**2 > self._threshold**2 * variance  # (10)
            kept[..., 0] = True
            patches[members] = project(_mix(self._colours.T, coefficients * kept), basis.T)
            weights[members] = variance[0] / (kept.sum(axis=1, dtype=np.float32) @ variance)
        return Coding(patches, costs, weights)


def _mix(colours: np.ndarray, coefficients: np.ndarray) -> np.ndarray:
    """Thresholding brightness and colour differences, not channels, leaves no coloured specks."""
    return coefficients if len(colours) == 1 else colours @ coefficients


def noise_in_patch(problem: Problem) -> np.ndarray:
    if problem.correlation is None:
        return problem.sigma**2 * np.eye(SIDE**2, dtype=np.float32)
    return _covariance(problem.sigma**2 * fft.ifftshift(np.pad(problem.correlation, SIDE)))


def wiener(problem: Problem) -> Generator[float, None, tuple[np.ndarray, np.ndarray]]:
    """The Wiener-filtered image, and the covariance of the coloured noise that this leaves."""
    assert problem.psf is not None
    step, sigma = DataStep(problem), max(problem.sigma, _LEAST_SIGMA)
    weight, prior = _WIENER_WEIGHT * sigma**2, gaussian_psf(1)
    scene = yield from step.solve(ndimage.convolve(step.start(), prior[None]), weight)
    grid = (max(128, *problem.psf.shape),) * 2
    blur = transfer_function(problem.psf, grid)
    response = (blur.conj() + weight * transfer_function(prior, grid)) / (abs(blur) ** 2 + weight)
    return step.crop(scene), _covariance(sigma**2 * fft.irfft2(abs(response) ** 2, grid))


def _covariance(autocovariance: np.ndarray) -> np.ndarray:
    """From a periodic autocovariance, with lag 0 at index 0."""
    rows, columns = np.indices((SIDE, SIDE)).reshape(2, -1)
    return autocovariance[rows[:, None] - rows, columns[:, None] - columns].astype(np.float32)
