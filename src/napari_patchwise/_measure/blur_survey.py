"""The part of the survey that deblurring and zooming need."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import ndimage

from napari_patchwise._measure.bands import TRUSTED_RESPONSE, boxes_of, measure_bands
from napari_patchwise._measure.blur_noise import noise_for_deblurring
from napari_patchwise._measure.noise_estimation import estimate_noise
from napari_patchwise._measure.psf_checks import check_given_noise, check_psf, check_width
from napari_patchwise._measure.sample import Sample
from napari_patchwise._model.degradation import Degradation, observed_psf, task_of
from napari_patchwise._model.findings import Finding
from napari_patchwise._model.noise import as_noise_model, with_parts

_MOST_CHECKED = 6  # of the parts of a noise model that was given
# A zoom sharpens, so it does harm once noise is this share of the finest detail's energy.
_NOISY_SHARE = 0.35
_VISIBLE_NOISE = 0.01  # of the picture's range


def survey_blur(
    damage: Degradation, sample: Sample, is_given: bool
) -> tuple[Degradation, list[Finding]]:
    """The damage with the noise to deblur by, and the doubts that the picture casts on it.

    `damage` has its noise, which is kept if it `is_given`.
    """
    assert damage.noise is not None
    noise, psf = as_noise_model(damage.noise), observed_psf(damage)
    if psf is None:
        is_doubted = is_given and noise.is_zero and task_of(damage) == "zoom"
        return damage, _check_free_of_noise(sample()) if is_doubted else []
    doubts, measured = check_psf(damage.psf), {}
    models = np.array(noise.parts or noise, object)
    for index in np.ndindex(models.shape):
        model = models[index]
        if model in measured or (is_given and len(measured) == _MOST_CHECKED):
            continue
        bands = measure_bands(_windows_of(sample, index, models.shape), psf, model)
        measured[model] = model
        if bands is None:
            continue
        doubts = doubts or check_width(bands)
        if is_given:
            doubts = doubts or check_given_noise(bands, model)
        else:
            measured[model] = noise_for_deblurring(bands, model, TRUSTED_RESPONSE[psf.ndim])
    if not is_given:
        damage = replace(damage, noise=with_parts(np.vectorize(measured.get, [object])(models)))
    return damage, doubts


def _windows_of(sample: Sample, index: tuple[int, ...], shape: tuple[int, ...]) -> list[np.ndarray]:
    """Those of one part of a noise model, whose parts have `shape`."""
    last = len(sample.planes) - 1
    axes = range(last + 1 - len(shape), last + 1)
    fixed = {axis: at for axis, at, size in zip(axes, index, shape, strict=True) if size > 1}
    channel = fixed.pop(last, None)
    windows = [frame.values for frame in sample.frames(fixed, most=4)] if fixed else sample()
    return [window if channel is None else window[channel, None] for window in windows]


def _check_free_of_noise(windows: Sequence[np.ndarray]) -> list[Finding]:
    planes = [window.reshape(-1, *window.shape[-2:]) for window in windows]
    boxes = boxes_of([stack[len(stack) // 2, None] for stack in planes], 2)
    if not boxes:
        return []
    plane = boxes[len(boxes) // 2][0]
    finest = ndimage.laplace(plane) ** 2 / 20  # the variance, for white noise
    known = np.isfinite(finest)
    if not known.any():
        return []
    variance = float(np.mean(estimate_noise([plane]).variance(plane[known])))
    visible = (_VISIBLE_NOISE * np.ptp(plane[known])) ** 2
    if variance <= max(_NOISY_SHARE * finest[known].mean(), visible):
        return []
    text = (
        f"The picture has noise of about {variance**0.5:.2g}, but the noise was given as 0, so "
        "zooming will sharpen it. Let the noise be estimated, with noise=None."
    )
    return [Finding(text, doubt=True)]
