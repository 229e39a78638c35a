"""What a frame of a time-lapse needs besides the patches of its neighbours: to follow the stage,
to know which frames still resemble it, and to keep what happens in it alone."""

import numpy as np
from scipy import fft, ndimage

from napari_patchwise._methods.contract import Problem

_ALWAYS_USED = 4  # frames: the two nearest on each side
# A further frame is used if it differs by at most this much, in units of what noise alone gives.
# Unlike frames cost more than they bring: they offer patches that match by their noise.
_MOST_UNLIKE = 1.3
_SEARCHED_ANYWAY = 2  # px of drift that the search windows follow without help

_FLASH_WIDTH = 0.8  # px: the smallest spots, which the filter would take for noise
# In standard errors: a flash reaches the first somewhere, and extends as far as the second.
_FLASH_PEAK, _FLASH_EDGE = 4.5, 2.0
_LARGEST_FLASH = 7  # px across; the filter keeps larger ones by itself
_SURROUNDINGS = 15  # px over which flicker and the usual change between frames are measured
_SOFTENING = 0.5  # px by which a flash's own noise is smoothed


def companions(problem: Problem) -> list[np.ndarray]:
    """The neighbours worth searching, each moved by whole pixels to lie on the frame."""
    assert problem.neighbours is not None
    frame, chosen = problem.observed, []
    detail = _detail_spectrum(frame).conj()
    for number, other in enumerate(problem.neighbours):
        other = _aligned(other, frame, detail)
        if number < _ALWAYS_USED or np.var(other - frame) < _MOST_UNLIKE * 2 * problem.sigma**2:
            chosen.append(other)
    return chosen


def with_flashes(
    estimate: np.ndarray, frame: np.ndarray, others: list[np.ndarray], sigma: float
) -> np.ndarray:
    """Give back the light that the filter took from small spots which the other frames lack.

    In its own frame such a spot is hardly told from noise. Against the other frames it is.
    """
    ndim = frame.ndim - 1
    now, *around = (ndimage.gaussian_filter(f.mean(axis=0), _FLASH_WIDTH) for f in (frame, *others))
    usual = np.median(around, axis=0)
    change = now - usual
    change -= ndimage.uniform_filter(change, _SURROUNDINGS)
    # Where things move, frames differ anyway. The mean deviation hardly feels other flashes.
    deviation = ndimage.uniform_filter(np.abs(around - usual).mean(axis=0), _SURROUNDINGS)
    noise = sigma / np.sqrt(len(frame) * (4 * np.pi * _FLASH_WIDTH**2) ** (ndim / 2))
    error = np.maximum(noise, 1.4 * deviation) * np.sqrt(1 + 1.3 / len(others))
    scores = np.abs(change) / error

    labels, _ = ndimage.label(scores > _FLASH_EDGE)
    peaked = np.unique(labels[scores > _FLASH_PEAK])
    boxes = ndimage.find_objects(labels)
    small = [n for n in peaked if max(s.stop - s.start for s in boxes[n - 1]) <= _LARGEST_FLASH]
    if not small:
        return estimate
    flashes = ndimage.binary_dilation(np.isin(labels, small))
    lost = np.where(flashes, frame - estimate, np.float32(0))
    return estimate + ndimage.gaussian_filter(lost, (0, *[_SOFTENING] * ndim))


def _detail_spectrum(frame: np.ndarray) -> np.ndarray:
    """Without the noise, and without the shading, which stays put when the stage moves."""
    grey = frame.mean(axis=0)
    return fft.rfftn(ndimage.uniform_filter(grey, 3) - ndimage.uniform_filter(grey, _SURROUNDINGS))


def _aligned(other: np.ndarray, frame: np.ndarray, detail: np.ndarray) -> np.ndarray:
    """What leaves on one side comes back on the other, where it merely matches nothing."""
    shape = np.array(frame.shape[1:])
    correlation = fft.irfftn(_detail_spectrum(other) * detail, frame.shape[1:])
    drift = (np.unravel_index(correlation.argmax(), correlation.shape) + shape // 2) % shape
    drift -= shape // 2
    if not drift.any():
        return other
    moved = np.roll(other, -drift, range(1, frame.ndim))
    # A peak can be noise's own. A real drift, once undone, leaves frames that agree far better.
    is_real = correlation.max() > 5 * correlation.std() or abs(drift).max() <= _SEARCHED_ANYWAY
    return moved if is_real and np.var(moved - frame) < np.var(other - frame) else other
