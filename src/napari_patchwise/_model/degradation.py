"""The damage: observed = mask(subsample(blur(clean))) + noise."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from napari_patchwise._model.checks import MAX_FACTOR, check_choice, check_real, check_whole
from napari_patchwise._model.layout import Layout, result_dtype
from napari_patchwise._model.masks import as_mask
from napari_patchwise._model.noise import NoiseModel, as_noise_model
from napari_patchwise._model.operators import Blur, Mask, Subsample
from napari_patchwise._model.psf import as_psf

TASKS = ("denoise", "inpaint", "deblur", "zoom")
BOUNDARIES = ("unknown", "reflect", "periodic")
SAMPLINGS = ("area", "point")


@dataclass(frozen=True, eq=False)
class Degradation:
    """Damage to simulate with `apply`, or to undo with `restore`.

    Parameters
    ----------
    psf
        The blur, as `scipy.ndimage.convolve` applies it. It is normalised to sum 1.
    boundary
        What the blur sees past the frame. "unknown" is right for real pictures; "reflect" and
        "periodic" are for simulated ones.
    factor
        The subsampling on both axes, from 1 to 8.
    sampling
        "point" keeps every `factor`-th pixel; "area" averages blocks, as a camera does. None is
        area, except for a method defined on point samples only.
    mask
        Non-zero where pixels are missing, in the shape of the observed image or of its plane.
    noise
        A standard deviation in the image's units, or a `NoiseModel`. With None, `restore`
        estimates it and `apply` adds none.
    """

    psf: Any = None
    boundary: str = "unknown"
    factor: int = 1
    sampling: str | None = None
    mask: Any = None
    noise: float | NoiseModel | None = None

    def __post_init__(self) -> None:
        check_choice("boundary", self.boundary, BOUNDARIES)
        if self.sampling is not None:
            check_choice("sampling", self.sampling, SAMPLINGS)
        if self.noise is not None:
            as_noise_model(self.noise)
        object.__setattr__(self, "factor", check_whole("factor", self.factor, 1, MAX_FACTOR))
        if self.psf is not None:
            object.__setattr__(self, "psf", as_psf(self.psf))
        if self.mask is not None:
            object.__setattr__(self, "mask", as_mask(self.mask))

    def apply(self, clean: Any, seed: int = 0, channel_axis: int | None = None) -> np.ndarray:
        """The damaged image, as floats and not clipped. Missing pixels are 0."""
        clean = np.asarray(clean)
        check_real("image", clean.dtype)
        layout = Layout.of(clean.shape, channel_axis)
        check_psf_fits(self, layout.plane)
        subsample = Subsample(self.factor, self.sampling or "area")
        if subsample.sampling == "area" and min(layout.plane) < self.factor:
            raise ValueError(
                f"The image, {layout.plane}, is smaller than the factor {self.factor}."
            )

        planes = layout.to_planes(clean).astype(np.float64)
        colours = planes[..., :3, :, :] if layout.has_alpha else planes
        damaged = subsample.forward(self._blur(colours))
        if self.noise is not None:
            damaged = as_noise_model(self.noise).add_to(damaged, np.random.default_rng(seed))
        observed = subsample.forward(planes).copy()
        if self.mask is not None:
            small = Layout.of(layout.from_planes(observed).shape, channel_axis)
            missing = small.mask_to_planes(np.asarray(self.mask))
            damaged = Mask(missing[..., : damaged.shape[-3], :, :]).forward(damaged)
        observed[..., : damaged.shape[-3], :, :] = damaged
        return np.ascontiguousarray(layout.from_planes(observed), result_dtype(clean.dtype))

    def _blur(self, planes: np.ndarray) -> np.ndarray:
        if self.psf is None:
            return planes
        blur, broken = Blur(self.psf, self.boundary), ~np.isfinite(planes)
        if not broken.any():
            return blur.forward(planes)
        # A Fourier transform would carry one NaN over the whole plane.
        support = np.maximum(blur.forward(1.0 - broken), 1e-9)
        return np.where(broken, np.nan, blur.forward(np.where(broken, 0, planes)) / support)


def task_of(damage: Degradation) -> str:
    """The task that undoes the damage: the hardest part of it names the whole."""
    if damage.factor > 1:
        return "zoom"
    if damage.psf is not None:
        return "deblur"
    return "denoise" if damage.mask is None else "inpaint"


def boundary_of_crop(damage: Degradation) -> str:
    """A crop does not wrap round. A mirror stays: it is right along the image's own frame, and
    along a cut its error dies out within the margin."""
    return "unknown" if damage.boundary == "periodic" else damage.boundary


def check_psf_fits(damage: Degradation, plane: tuple[int, ...]) -> None:
    """`plane` is the shape of the sharp image."""
    if damage.psf is not None and any(np.greater(damage.psf.shape, plane)):
        raise ValueError(
            f"The PSF, {damage.psf.shape}, is larger than the image, {plane}. "
            "Crop it around its peak, or check that the two are not swapped."
        )
