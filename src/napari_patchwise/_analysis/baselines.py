"""The plain way to do each task, for the methods to be measured against."""

from collections.abc import Callable, Generator
from itertools import product
from typing import Any

import numpy as np
from scipy import fft
from scipy.signal.windows import tukey
from skimage.restoration import inpaint_biharmonic

from napari_patchwise._analysis.noise_probe import draw_noise
from napari_patchwise._model.degradation import task_of
from napari_patchwise._model.filling import fill_smoothly
from napari_patchwise._model.layout import Layout, result_dtype
from napari_patchwise._model.operators import Subsample, pad_plane, transfer_function
from napari_patchwise._pipeline.job import Job

BASELINES = {"denoise": "Gaussian", "inpaint": "Biharmonic", "deblur": "Wiener", "zoom": "Bicubic"}

_GAUSSIAN_WIDTHS = np.geomspace(0.1, 6, 60)
_WIENER_BALANCES = np.geomspace(1e-5, 1e2, 36)
_LAPLACIAN = np.array([[0.0, -1, 0], [-1, 4, -1], [0, -1, 0]])
_TILE, _OVERLAP = 112, 32

Work = Generator[float, None, np.ndarray]


def run_baseline(job: Job) -> Work:
    """The baseline for a job of one plane. Yields the fraction done, and returns the image."""
    task = task_of(job.damage)
    planes = np.array(job.layout.to_planes(job.observed), dtype=np.float64)
    colours = job.read(())
    known = np.isfinite(colours)
    if task == "inpaint":
        restored = yield from _biharmonic(colours, known)
    elif task == "zoom":
        restored = fill_smoothly(colours, known)
    else:
        restored = yield from _best_linear_filter(job, fill_smoothly(colours, known))
    planes[: len(restored)] = restored
    image = job.layout.from_planes(planes).astype(result_dtype(job.observed.dtype))
    if task == "zoom":
        return bicubic(image, job.damage.factor, job.damage.sampling, job.layout.channel_axis)
    return image


def bicubic(
    observed: Any, factor: int, sampling: str | None, channel_axis: int | None = None
) -> np.ndarray:
    """Enlarge by cubic splines, onto the grid that `zoom` uses."""
    observed = np.asarray(observed)
    layout = Layout.of(observed.shape, channel_axis)
    planes = layout.to_planes(observed)
    shape = tuple(size * factor for size in layout.plane)
    sample = Subsample(factor, sampling or "area")
    enlarged = np.empty(planes.shape[:-2] + shape, result_dtype(observed.dtype))
    for index in np.ndindex(planes.shape[:-2]):
        values = planes[index][None].astype(np.float64)
        filled = fill_smoothly(values, np.isfinite(values))[0]
        enlarged[index] = sample.interpolate(filled)
    return layout.from_planes(enlarged)


def _biharmonic(colours: np.ndarray, known: np.ndarray) -> Work:
    """In overlapping tiles, since one solve over a whole image could not be cancelled."""
    filled = fill_smoothly(colours, known).copy()
    channels, rows, columns = filled.shape
    starts = [range(0, max(size - _OVERLAP, 1), _TILE - _OVERLAP) for size in (rows, columns)]
    tiles = list(product(range(channels), *starts))
    for number, (channel, top, left) in enumerate(tiles):
        yield number / len(tiles)
        free = np.zeros((rows, columns), bool)
        free[top : top + _TILE, left : left + _TILE] = True
        # The ring of two pixels around the tile stays as it is, which joins the tiles smoothly.
        window = tuple(slice(max(start - 2, 0), start + _TILE + 2) for start in (top, left))
        missing = free[window] & ~known[channel][window]
        if missing.any() and not missing.all():
            filled[channel][window] = inpaint_biharmonic(filled[channel][window], missing)
    return filled


def _best_linear_filter(job: Job, colours: np.ndarray) -> Work:
    """The Gaussian or Wiener filter of least estimated risk, so that the baseline is a fair one."""
    psf, boundary = job.damage.psf, job.damage.boundary
    reach = 0 if boundary == "periodic" else 24 if psf is None else 3 * max(psf.shape)
    margins = (reach, reach), (reach, reach)
    padded = pad_plane(colours, margins, boundary)
    shape, mean = padded.shape[1:], colours.mean(axis=(1, 2), keepdims=True)
    # The margin fades out: a jump where it wraps round would pass for detail worth keeping.
    fade = np.outer(*(tukey(size, 2 * reach / size) for size in shape))
    spectrum = fft.rfft2(mean + fade * (padded - mean))
    probe = fft.rfft2(fade * pad_plane(draw_noise(job.all_noise, colours), margins, boundary))
    power, noise_power = (np.sum(np.abs(values) ** 2, axis=0) for values in (spectrum, probe))

    blur = 1.0 if psf is None else transfer_function(psf, shape)
    candidates = _GAUSSIAN_WIDTHS if psf is None else _WIENER_BALANCES
    response = _gaussian(shape) if psf is None else _wiener(psf, shape)
    risks = []
    for number, candidate in enumerate(candidates):
        yield number / len(candidates)
        gain = np.real(response(candidate) * blur)
        risks.append(np.sum((1 - gain) ** 2 * power + 2 * gain * noise_power))  # Mallows' Cp
    filtered = fft.irfft2(spectrum * response(candidates[np.argmin(risks)]), shape)
    return filtered[:, reach : shape[0] - reach, reach : shape[1] - reach]


def _gaussian(shape: tuple[int, ...]) -> Callable[[float], np.ndarray]:
    squared = fft.fftfreq(shape[0])[:, None] ** 2 + fft.rfftfreq(shape[1]) ** 2
    return lambda width: np.exp(-2 * (np.pi * width) ** 2 * squared)


def _wiener(psf: np.ndarray, shape: tuple[int, ...]) -> Callable[[float], np.ndarray]:
    blur = transfer_function(psf, shape)
    roughness = np.abs(transfer_function(_LAPLACIAN, shape))
    return lambda balance: blur.conj() / (np.abs(blur) ** 2 + balance * roughness)
