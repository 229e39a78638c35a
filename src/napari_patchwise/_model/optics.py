"""A microscope's PSF, from its optics or from an image of beads."""

import math
from typing import Any

import numpy as np
from scipy import ndimage, special

from napari_patchwise._model.checks import MAX_PSF_SIDE, check_number, check_real
from napari_patchwise._model.psf import as_psf

_AIRY_RADIUS = 0.61  # to the first dark ring, in wavelengths over the numerical aperture
_THIRD_DARK_RING = 2.66  # in Airy radii; it encloses 94% of the light
_BEAD_REACH = 2.0  # in full widths at half maximum
_LEAST_CONTRAST = 8.0  # in standard deviations of the smoothed background
_MOST_BEADS = 50


def microscope_psf(wavelength: float, numerical_aperture: float, pixel_size: float) -> np.ndarray:
    """The Airy pattern of a widefield microscope in focus, as the camera's pixels record it.

    Parameters
    ----------
    wavelength
        Of the emitted light, in micrometres: 0.52 for GFP.
    numerical_aperture
        Of the objective.
    pixel_size
        In the sample, in micrometres: the camera's pixel divided by the magnification.
        Only its ratio to the wavelength counts, so any one unit will do for both.
    """
    for name, length in (("wavelength", wavelength), ("pixel_size", pixel_size)):
        if check_number(name, length) <= 0:
            raise ValueError(f"{name} must be above 0, not {length:g}.")
    aperture = check_number("numerical_aperture", numerical_aperture, 0.01, 2)
    radius = _AIRY_RADIUS * wavelength / aperture / pixel_size
    if not 0.05 <= radius <= MAX_PSF_SIDE // 2 / _THIRD_DARK_RING:
        raise ValueError(
            f"These optics give a spot {2 * radius:.3g} px wide, which is too "
            f"{'wide' if radius > 1 else 'narrow'} to deblur. Give the wavelength and the pixel "
            "size in the same unit, such as 0.52 and 0.1 micrometres."
        )
    reach = math.ceil(_THIRD_DARK_RING * radius)
    side, samples = 2 * reach + 1, 2 * math.ceil(8 / radius) + 1
    positions = (np.arange(side * samples) - side * samples // 2) / samples
    phase = np.pi * 2 * _AIRY_RADIUS / radius * np.hypot(positions[:, None], positions) + 1e-9
    intensity = (special.j1(phase) / phase) ** 2
    return as_psf(intensity.reshape(side, samples, side, samples).sum(axis=(1, 3)))


def bead_psf(image: Any) -> np.ndarray:
    """The PSF measured from an image of one or more bright beads on a dark ground.

    The background is removed, and the beads that stand alone are centred to a fraction of a pixel
    and averaged. Of a z-stack, (planes, rows, columns), the plane in best focus is used; to deblur
    a projection, pass the same projection of the beads.
    """
    plane = _plane_in_focus(_checked_stack(image))
    smooth = ndimage.gaussian_filter(plane, 1)
    ground = _background(smooth)
    plane, smooth = plane - ground, smooth - ground
    # A median is needed to tell a bead from a hot pixel, which smoothing only spreads.
    heights = ndimage.gaussian_filter(ndimage.median_filter(plane, 2), 1)
    peak = np.unravel_index(heights.argmax(), heights.shape)
    scatter = 1.48 * np.median(np.abs(np.diff(plane))) / 5
    width = _width_at_half_maximum(smooth, peak)
    if not heights[peak] > _LEAST_CONTRAST * scatter or width > 0.75 * max(plane.shape):
        raise ValueError(
            "No bead stands out from the background. Pass an image of small bright beads on a "
            "dark ground, with some room around them."
        )
    reach = min(math.ceil(_BEAD_REACH * width), MAX_PSF_SIDE // 2, (min(plane.shape) - 1) // 2)
    beads = [_cut_out(plane, centre, width, reach) for centre in _lone_beads(heights, width, reach)]
    return as_psf(_without_pedestal(np.sum(beads, axis=0)))


def _checked_stack(image: Any) -> np.ndarray:
    image = np.asarray(image)
    check_real("bead image", image.dtype)
    if image.ndim not in (2, 3) or min(image.shape[-2:]) < 5 or image.size == 0:
        raise ValueError(
            "The bead image must be one grey plane or a z-stack, at least 5 px a side, "
            f"not of shape {image.shape}. If it is in colour, pass one channel."
        )
    stack = image.reshape(-1, *image.shape[-2:]).astype(np.float32)
    known = np.isfinite(stack)
    if not known.all():
        stack[~known] = np.median(stack[known]) if known.any() else 0
    return stack


def _plane_in_focus(stack: np.ndarray) -> np.ndarray:
    def brightest(plane: np.ndarray) -> float:
        # The least of each 2x2 block, which a hot pixel does not raise.
        return float(ndimage.uniform_filter(ndimage.minimum_filter(plane, 2), 2).max())

    return max(stack, key=brightest).astype(np.float64)


def _background(smooth: np.ndarray) -> float:
    """The lower of the medians of the frame and of the whole: a bead may fill a tight crop."""
    return float(min(np.median(smooth), np.median(_frame_of(smooth))))


def _frame_of(plane: np.ndarray) -> np.ndarray:
    return np.concatenate([plane[0], plane[-1], plane[1:-1, 0], plane[1:-1, -1]])


def _width_at_half_maximum(plane: np.ndarray, peak: tuple[Any, ...]) -> int:
    labels, _ = ndimage.label(plane >= min(plane[peak] / 2, plane[peak]))
    return int(max(np.ptp(along) + 1 for along in np.nonzero(labels == labels[peak])))


def _lone_beads(heights: np.ndarray, width: int, reach: int) -> np.ndarray:
    """The peaks of the bright beads with room around them, or else of the brightest."""
    is_peak = heights == ndimage.maximum_filter(heights, 2 * (width // 2) + 1)
    labels, count = ndimage.label(is_peak & (heights > heights.max() / 5), np.ones((3, 3)))
    peaks = np.array(ndimage.maximum_position(heights, labels, range(1, count + 1)))
    peaks = peaks[np.argsort(-heights[tuple(peaks.T)], kind="stable")]
    lone = [
        peak
        for peak in peaks[:_MOST_BEADS]
        if (np.abs(peaks - peak).max(axis=1) <= reach + width).sum() == 1
        and (peak >= reach).all()
        and (peak + reach < heights.shape).all()
    ]
    return np.array(lone) if lone else peaks[:1]


def _cut_out(plane: np.ndarray, peak: np.ndarray, width: int, reach: int) -> np.ndarray:
    """The square around a bead, shifted so that the centroid of its core is in the middle."""
    offsets = np.mgrid[-reach : reach + 1, -reach : reach + 1]
    core = np.exp(-2 * (offsets**2).sum(axis=0) / width**2)
    margin = 2 * reach + 8
    padded = np.pad(plane, margin)
    around = padded[peak[0] : peak[0] + 2 * margin + 1, peak[1] : peak[1] + 2 * margin + 1]
    spline = ndimage.spline_filter(around, 5)
    centre = np.full(2, float(margin))
    for _ in range(20):
        bead = ndimage.map_coordinates(
            spline, offsets + centre[:, None, None], order=5, prefilter=False
        )
        mass = np.maximum(bead, 0) * core
        centre += (offsets * mass).sum(axis=(1, 2)) / mass.sum()
    return bead


def _without_pedestal(bead: np.ndarray) -> np.ndarray:
    """Cutting off negative noise would leave a pedestal, so the faint skirt is smoothed first."""
    bead = bead - np.median(_frame_of(bead))
    scatter = 1.48 * np.median(np.abs(_frame_of(bead)))
    skirt = ndimage.gaussian_filter(np.minimum(bead, 3 * scatter), 1.5)
    return np.where(bead > 3 * scatter, bead, np.where(skirt > scatter / 2, skirt, 0))
