"""The linear parts of a degradation, each with its adjoint.

All act on the last axes of an array: as many as the kernel has, or as there are factors.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy import fft, ndimage

from napari_patchwise._model.arrays import cropped

PAD_MODES = {"unknown": "symmetric", "reflect": "symmetric", "periodic": "wrap"}

Margins = tuple[tuple[int, int], ...]
Factor = int | tuple[int, ...]
"""One for every spatial axis, or one for each."""


def each_axis(factor: Factor, ndim: int = 2) -> tuple[int, ...]:
    return factor if isinstance(factor, tuple) else (factor,) * ndim


def enlarged(shape: tuple[int, ...], factor: Factor) -> tuple[int, ...]:
    """A spatial shape times the factor."""
    factors = each_axis(factor, len(shape))
    return tuple(size * step for size, step in zip(shape, factors, strict=True))


def margins_of(kernel: np.ndarray) -> Margins:
    """How far a convolution centred at `size // 2` reads before and after a pixel."""
    return tuple(((size - 1) // 2, size // 2) for size in kernel.shape)


def pad_plane(array: np.ndarray, margins: Margins, boundary: str = "reflect") -> np.ndarray:
    widths = ((0, 0),) * (array.ndim - len(margins)) + margins
    return np.pad(array, widths, mode=PAD_MODES[boundary])  # type: ignore[call-overload]


def transfer_function(kernel: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """The `rfftn` of periodic convolution with `kernel` on a grid of `shape`."""
    embedded = np.zeros(shape, kernel.dtype)
    places = ((np.arange(n) - n // 2) % m for n, m in zip(kernel.shape, shape, strict=True))
    np.add.at(embedded, np.ix_(*places), kernel)
    return fft.rfftn(embedded)


@dataclass(frozen=True)
class Blur:
    kernel: np.ndarray
    boundary: str

    def forward(self, image: np.ndarray) -> np.ndarray:
        margins = margins_of(self.kernel)
        padded = pad_plane(image, margins, self.boundary)
        blurred = _convolve_periodic(padded, self.kernel, adjoint=False)
        return blurred[..., *(slice(before, -after or None) for before, after in margins)]

    def adjoint(self, image: np.ndarray) -> np.ndarray:
        margins = margins_of(self.kernel)
        stack, space = image.shape[: -len(margins)], image.shape[-len(margins) :]
        padded = np.pad(image, ((0, 0),) * len(stack) + margins)
        spread = _convolve_periodic(padded, self.kernel, adjoint=True)
        sources = pad_plane(np.arange(math.prod(space)).reshape(space), margins, self.boundary)
        folded = np.zeros((*stack, math.prod(space)), spread.dtype)
        np.add.at(folded, (..., sources), spread)  # type: ignore[arg-type]
        return folded.reshape(image.shape)


@dataclass(frozen=True)
class Subsample:
    """Point sampling keeps every `factor`-th pixel; area sampling averages whole blocks.

    A lone factor is for the last two axes.
    """

    factor: Factor
    sampling: str

    def forward(self, image: np.ndarray) -> np.ndarray:
        if self.sampling == "point":
            return image[self._samples]
        steps = each_axis(self.factor)
        stack, space = image.shape[: -len(steps)], image.shape[-len(steps) :]
        split = [(size // step, step) for size, step in zip(space, steps, strict=True)]
        blocks = cropped(image, (slice(count * step) for count, step in split))
        within = tuple(range(1 - 2 * len(steps), 0, 2))
        return blocks.reshape(*stack, *np.ravel(split)).mean(axis=within)

    def shape_from(self, space: tuple[int, ...]) -> tuple[int, ...]:
        """That of the samples of a plane or volume."""
        along = zip(space, each_axis(self.factor), strict=True)
        return tuple(-(-size // n) if self.sampling == "point" else size // n for size, n in along)

    def adjoint(self, image: np.ndarray) -> np.ndarray:
        steps = each_axis(self.factor)
        if self.sampling == "area":
            for axis, step in enumerate(steps, -len(steps)):
                image = image.repeat(step, axis)
            return image / math.prod(steps)
        spread = np.zeros(self._fine_shape(image), image.dtype)
        spread[self._samples] = image
        return spread

    def interpolate(self, image: np.ndarray, order: int = 3) -> np.ndarray:
        """Float samples on the fine grid, by splines."""
        scales = 1 / np.array(each_axis(self.factor))
        if (scales == 1).all():
            return image
        shifts = 0 if self.sampling == "point" else (scales - 1) / 2
        fine = np.empty(self._fine_shape(image), image.dtype)
        for index in np.ndindex(image.shape[: -len(scales)]):
            out = fine[index]
            ndimage.affine_transform(
                image[index], np.diag(scales), shifts, out.shape, out, order, "reflect"
            )
        return fine

    @property
    def _samples(self) -> tuple:
        return ..., *(slice(None, None, step) for step in each_axis(self.factor))

    def _fine_shape(self, image: np.ndarray) -> tuple[int, ...]:
        ndim = len(each_axis(self.factor))
        return *image.shape[:-ndim], *enlarged(image.shape[-ndim:], self.factor)


@dataclass(frozen=True)
class Mask:
    missing: np.ndarray

    def forward(self, image: np.ndarray) -> np.ndarray:
        return np.where(self.missing, 0, image)

    adjoint = forward


def _convolve_periodic(image: np.ndarray, kernel: np.ndarray, adjoint: bool) -> np.ndarray:
    shape = image.shape[-kernel.ndim :]
    transfer = transfer_function(kernel.astype(image.dtype), shape)
    return fft.irfftn(fft.rfftn(image, shape) * (transfer.conj() if adjoint else transfer), shape)
