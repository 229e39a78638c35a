"""Blur and subsampling on a grid that wraps round, where Fourier transforms diagonalise them."""

import numpy as np
from scipy import fft

from napari_patchwise._methods.contract import Problem
from napari_patchwise._model.operators import Subsample, enlarged, transfer_function


class PeriodicGrid:
    """Any boundary becomes periodic on a larger grid, whose outer samples go unseen.

    Attributes
    ----------
    shape
        (channels, *space) of the samples. The observed ones come first on each axis.
    gram
        The spectrum of A A', where A is `forward`.
    """

    def __init__(self, problem: Problem) -> None:
        kernel, factors = np.asarray(problem.kernel, np.float32), problem.factors
        channels, *grid = problem.observed.shape
        if problem.boundary != "periodic":
            reach = [size - 1 for size in kernel.shape]
            grid = [
                fft.next_fast_len(size - -more // factor, real=True)
                for size, more, factor in zip(grid, reach, factors, strict=True)
            ]
            kernel = np.pad(kernel, [(0, more) for more in reach])  # moves the centre to the end
        self.shape = (channels, *grid)
        self._size = enlarged(tuple(grid), factors)
        self._sample = Subsample(factors, "point")
        self._transfer = transfer_function(kernel, self._size)
        self._conjugate = self._transfer.conj()
        autocorrelation = fft.irfftn(np.abs(self._transfer) ** 2, self._size)
        self.gram = np.maximum(fft.rfftn(self._sample.forward(autocorrelation)).real, 0)

    def forward(self, scene: np.ndarray) -> np.ndarray:
        return self._sample.forward(_multiply(scene, self._transfer, self._size))

    def adjoint(self, samples: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
        """For a scene of `shape`."""
        spread = _multiply(self._sample.adjoint(samples), self._conjugate, self._size)
        return spread[*map(slice, shape)]

    def filter(self, samples: np.ndarray, spectrum: np.ndarray) -> np.ndarray:
        return _multiply(samples, spectrum, self.shape[1:])

    def embed(self, observed: np.ndarray) -> np.ndarray:
        """With zeros for the outer samples."""
        return np.pad(observed, [(0, more) for more in np.subtract(self.shape, observed.shape)])


def _multiply(image: np.ndarray, spectrum: np.ndarray, size: tuple[int, ...]) -> np.ndarray:
    transform = fft.rfftn(image, size)
    transform *= spectrum
    return fft.irfftn(transform, size, overwrite_x=True)
