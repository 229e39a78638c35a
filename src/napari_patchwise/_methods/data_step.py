"""The step that ties an estimate to the observation, for any degradation.

With A the degradation, it returns the x that minimises |A x - y|^2 + weight |x - target|^2,
which is target + A' (A A' + weight I)^-1 (y - A target).
"""

from collections.abc import Generator

import numpy as np
from scipy import fft

from napari_patchwise._methods.contract import Problem
from napari_patchwise._model.operators import (
    Margins,
    Subsample,
    margins_of,
    pad_plane,
    transfer_function,
)

_NO_MARGINS = ((0, 0), (0, 0))
_LEAST_WEIGHT = 1e-6
_MOST_ITERATIONS = 12
_TOLERANCE = 1e-2


class DataStep:
    """Works on a *scene*: the result, plus whatever an unknown boundary blurs into the frame."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self._known = problem.known
        self._margins: Margins = _NO_MARGINS
        if problem.psf is not None:
            self._prepare_transforms()

    def start(self) -> np.ndarray:
        """A first scene: the observation, enlarged by cubic splines."""
        return pad_plane(enlarge(self._problem), self._margins)

    def crop(self, scene: np.ndarray) -> np.ndarray:
        """The result's part of a scene, or of a map of it."""
        (top, _), (left, _) = self._margins
        _, rows, columns = self._problem.shape
        return scene[..., top : top + rows, left : left + columns]

    def solve(self, target: np.ndarray, weight: float) -> Generator[float, None, np.ndarray]:
        """The next scene. Progress is yielded."""
        if self._problem.psf is None:
            return self._solve_blocks(target, weight)
        observed = self._problem.observed
        sample = Subsample(self._problem.factor, "point")
        (top, _), (left, _) = self._mirrored
        scene = pad_plane(target, self._mirrored)

        blurred = fft.irfft2(fft.rfft2(scene, self._size) * self._transfer, self._size)
        residual = -sample.forward(blurred)
        residual[:, : observed.shape[1], : observed.shape[2]] += observed
        spectrum = self._gram + np.float32(max(weight, _LEAST_WEIGHT))
        if self._unseen.any():
            residual = yield from self._impute(residual, spectrum)
        spread = fft.rfft2(sample.adjoint(_filter(residual, 1 / spectrum)))
        change = fft.irfft2(spread * self._transfer.conj(), self._size)
        return target + change[:, top : top + target.shape[1], left : left + target.shape[2]]

    def _solve_blocks(self, target: np.ndarray, weight: float) -> np.ndarray:
        """Without a PSF no two samples share a pixel, so A A' is diagonal."""
        problem = self._problem
        sample = Subsample(problem.factor, problem.sampling)
        gram = 1 if problem.sampling == "point" else problem.factor**-2
        residual = (problem.observed - sample.forward(target)) / np.float32(gram + weight)
        return target + sample.adjoint(residual if self._known is None else residual * self._known)

    def _prepare_transforms(self) -> None:
        """Any boundary becomes periodic on a larger grid, whose outer samples go unseen."""
        problem, factor = self._problem, self._problem.factor
        kernel = np.asarray(problem.kernel, np.float32)
        channels, *samples = problem.observed.shape
        grid = samples
        self._mirrored: Margins = _NO_MARGINS
        if problem.boundary != "periodic":
            if problem.boundary == "unknown":
                self._margins = margins_of(kernel)
            else:
                self._mirrored = margins_of(kernel)
            reach = [size - 1 for size in kernel.shape]
            grid = [
                fft.next_fast_len(size - -more // factor, real=True)
                for size, more in zip(samples, reach, strict=True)
            ]
            kernel = np.pad(kernel, [(0, more) for more in reach])  # moves the centre to the end
        self._size = tuple(size * factor for size in grid)
        self._transfer = transfer_function(kernel, self._size)
        autocorrelation = fft.irfft2(np.abs(self._transfer) ** 2, self._size)
        self._gram = np.maximum(fft.rfft2(autocorrelation[::factor, ::factor]).real, 0)
        self._unseen = np.ones((channels, *grid), bool)
        self._unseen[:, : samples[0], : samples[1]] = False if self._known is None else ~self._known

    def _impute(
        self, residual: np.ndarray, spectrum: np.ndarray
    ) -> Generator[float, None, np.ndarray]:
        """Choose the unseen samples that cost least, by preconditioned conjugate gradients.

        Solving the periodic problem with those is then the same as leaving them out.
        """
        unseen, inverse = self._unseen, 1 / spectrum
        residual = np.where(unseen, np.float32(0), residual)
        gradient = -_filter(residual, inverse) * unseen
        direction = _filter(gradient, spectrum) * unseen
        energy = first = np.vdot(gradient, direction)
        for iteration in range(_MOST_ITERATIONS):
            response = _filter(direction, inverse) * unseen
            curvature = np.vdot(direction, response)
            if energy <= _TOLERANCE**2 * first or curvature <= 0:
                break
            residual += energy / curvature * direction
            gradient -= energy / curvature * response
            smoothed = _filter(gradient, spectrum) * unseen
            previous, energy = energy, np.vdot(gradient, smoothed)
            direction = smoothed + energy / previous * direction
            yield (iteration + 1) / _MOST_ITERATIONS
        return residual


def enlarge(problem: Problem) -> np.ndarray:
    """The observation on the result's grid, by cubic splines."""
    return Subsample(problem.factor, problem.sampling).interpolate(problem.observed)


def _filter(planes: np.ndarray, spectrum: np.ndarray) -> np.ndarray:
    return fft.irfft2(fft.rfft2(planes) * spectrum, planes.shape[-2:])
