"""PSNR and SSIM against a clean reference."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from skimage.metrics import structural_similarity

from napari_patchwise._model.checks import MAX_FACTOR
from napari_patchwise._model.filling import fill_smoothly
from napari_patchwise._model.layout import Layout

_SSIM_WINDOW = 7


@dataclass(frozen=True)
class Score:
    """`ssim` is NaN for a plane too small to have one."""

    psnr: float
    ssim: float

    def __str__(self) -> str:
        return f"PSNR {self.psnr:.2f} dB, SSIM {self.ssim:.3f}"


def peak_of(reference: np.ndarray) -> float:
    """255 for 8 bits. Other images seldom fill their type, so their own range serves."""
    if reference.dtype == np.uint8:
        return 255.0
    finite = reference[np.isfinite(reference)]
    return (float(finite.max()) - float(finite.min()) if finite.size else 0.0) or 1.0


def score(
    reference: Any, image: Any, channel_axis: int | None = None, peak: float | None = None
) -> Score:
    """Score an image or a stack, leaving out alpha and the pixels that are not finite.

    Subsampling and zooming again rounds the size, so the two may differ by a few pixels at the
    bottom and right. To score a subsampled image, enlarge it with `baselines.bicubic`.
    """
    reference, image = np.asarray(reference), np.asarray(image)
    truth, estimate = _colour_planes(reference, channel_axis), _colour_planes(image, channel_axis)
    spare = np.subtract(truth.shape[-2:], estimate.shape[-2:])
    if truth.shape[:-2] != estimate.shape[:-2] or np.abs(spare).max() >= MAX_FACTOR:
        raise ValueError(
            f"The reference's shape is {reference.shape} and the result's is {image.shape}. "
            "Choose the clean image that this one was made from."
        )
    peak = peak or peak_of(truth)
    window = tuple(map(slice, np.minimum(truth.shape[-2:], estimate.shape[-2:])))

    squared, count, similarities = 0.0, 0, []
    for index in np.ndindex(truth.shape[:-2]):
        clean, other = (planes[index][window].astype(np.float64) for planes in (truth, estimate))
        valid = np.isfinite(clean) & np.isfinite(other)
        if valid.any():
            squared += float(np.sum((clean[valid] - other[valid]) ** 2))
            count += int(valid.sum())
            similarities.append(_similarity(clean, other, valid, peak))
    if not count:
        raise ValueError("The reference and the result have no finite pixel in common.")
    psnr = 10 * math.log10(peak**2 * count / squared) if squared else math.inf
    return Score(psnr, float(np.mean(similarities)))


def _colour_planes(array: np.ndarray, channel_axis: int | None) -> np.ndarray:
    layout = Layout.of(array.shape, channel_axis)
    return layout.to_planes(array)[..., : 3 if layout.has_alpha else None, :, :]


def _similarity(clean: np.ndarray, other: np.ndarray, valid: np.ndarray, peak: float) -> float:
    if min(clean.shape) < _SSIM_WINDOW:
        return math.nan
    clean, other = fill_smoothly(np.stack([clean, other]), np.stack([valid, valid]))
    return structural_similarity(clean, other, win_size=_SSIM_WINDOW, data_range=peak)
