"""The linear parts of a degradation, each with its adjoint. All act on the last two axes."""

from dataclasses import dataclass

import numpy as np
from scipy import fft, ndimage

PAD_MODES = {"unknown": "symmetric", "reflect": "symmetric", "periodic": "wrap"}

Margins = tuple[tuple[int, int], tuple[int, int]]


def margins_of(kernel: np.ndarray) -> Margins:
    """How far a convolution centred at `size // 2` reads before and after a pixel."""
    rows, columns = kernel.shape
    return ((rows - 1) // 2, rows // 2), ((columns - 1) // 2, columns // 2)


def pad_plane(array: np.ndarray, margins: Margins, boundary: str = "reflect") -> np.ndarray:
    widths = ((0, 0),) * (array.ndim - 2) + margins
    return np.pad(array, widths, mode=PAD_MODES[boundary])  # type: ignore[call-overload]


def transfer_function(kernel: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """The `rfft2` of periodic convolution with `kernel` on a plane of `shape`."""
    embedded = np.zeros(shape, kernel.dtype)
    rows, columns = ((np.arange(n) - n // 2) % m for n, m in zip(kernel.shape, shape, strict=True))
    np.add.at(embedded, np.ix_(rows, columns), kernel)
    return fft.rfft2(embedded)


@dataclass(frozen=True)
class Blur:
    kernel: np.ndarray
    boundary: str

    def forward(self, image: np.ndarray) -> np.ndarray:
        (top, _), (left, _) = margins = margins_of(self.kernel)
        padded = pad_plane(image, margins, self.boundary)
        blurred = _convolve_periodic(padded, self.kernel, adjoint=False)
        return blurred[..., top : top + image.shape[-2], left : left + image.shape[-1]]

    def adjoint(self, image: np.ndarray) -> np.ndarray:
        margins = margins_of(self.kernel)
        padded = np.pad(image, ((0, 0),) * (image.ndim - 2) + margins)
        spread = _convolve_periodic(padded, self.kernel, adjoint=True)
        rows, columns = image.shape[-2:]
        sources = pad_plane(
            np.arange(rows * columns).reshape(rows, columns), margins, self.boundary
        )
        folded = np.zeros((*image.shape[:-2], rows * columns), spread.dtype)
        np.add.at(folded, (..., sources), spread)  # type: ignore[arg-type]
        return folded.reshape(image.shape)


@dataclass(frozen=True)
class Subsample:
    """Point sampling keeps `[::f, ::f]`; area sampling averages whole f x f blocks."""

    factor: int
    sampling: str

    def forward(self, image: np.ndarray) -> np.ndarray:
        step = self.factor
        if self.sampling == "point":
            return image[..., ::step, ::step]
        rows, columns = image.shape[-2] // step, image.shape[-1] // step
        blocks = image[..., : rows * step, : columns * step]
        return blocks.reshape(*image.shape[:-2], rows, step, columns, step).mean(axis=(-3, -1))

    def adjoint(self, image: np.ndarray) -> np.ndarray:
        step = self.factor
        if self.sampling == "area":
            return image.repeat(step, axis=-2).repeat(step, axis=-1) / step**2
        rows, columns = image.shape[-2:]
        spread = np.zeros((*image.shape[:-2], rows * step, columns * step), image.dtype)
        spread[..., ::step, ::step] = image
        return spread

    def interpolate(self, image: np.ndarray, order: int = 3) -> np.ndarray:
        """Float samples on the fine grid, by splines."""
        if self.factor == 1:
            return image
        shift = 0 if self.sampling == "point" else (1 / self.factor - 1) / 2
        scale, shape = np.eye(2) / self.factor, tuple(n * self.factor for n in image.shape[-2:])
        fine = np.empty((*image.shape[:-2], *shape), image.dtype)
        for index in np.ndindex(image.shape[:-2]):
            ndimage.affine_transform(
                image[index], scale, shift, shape, fine[index], order, "reflect"
            )
        return fine


@dataclass(frozen=True)
class Mask:
    missing: np.ndarray

    def forward(self, image: np.ndarray) -> np.ndarray:
        return np.where(self.missing, 0, image)

    adjoint = forward


def _convolve_periodic(image: np.ndarray, kernel: np.ndarray, adjoint: bool) -> np.ndarray:
    shape = image.shape[-2:]
    transfer = transfer_function(kernel.astype(image.dtype), shape)
    return fft.irfft2(fft.rfft2(image) * (transfer.conj() if adjoint else transfer), shape)
