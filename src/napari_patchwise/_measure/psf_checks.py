"""Signs that a PSF, or the noise given with it, is not the picture's."""

import numpy as np

from napari_patchwise._measure.bands import Bands
from napari_patchwise._model.findings import Finding
from napari_patchwise._model.noise import NoiseModel
from napari_patchwise._model.psf import is_off_centre

_PEDESTAL_SHARE = 0.1  # of the PSF's light
_FLAT_RIM = 1.3  # its middle over its corners; the tails of real PSFs fall faster
# With the PSF undone, the power of fine detail over that of coarse: the most that is believed of a
# picture of edges, which has up to 0.3, and of one of points on a ground, which has up to 1.2.
_MOST_FOR_EDGES, _MOST_FOR_POINTS = 0.75, 2.5
_GROUND = 0.15  # how near its median lies to an end of such a picture's range
_MEDIAN_SQUARE = 0.455  # of a Gaussian variable, over its variance
_UNDERSTATED = 2.0  # the noise found over the noise given
_HARMLESS_NOISE = 0.001  # of the span
_OVERSHOOT = 0.05  # the RMS of what lies past the input's range, as a share of that range


def check_psf(psf: np.ndarray) -> list[Finding]:
    """What the PSF shows by itself."""
    texts = []
    if _is_wrapped(psf):
        texts.append(
            "The PSF seems centred on its corner, as a Fourier transform wants it. "
            "Move its centre to the middle, with numpy.fft.fftshift."
        )
    elif is_off_centre(psf):
        texts.append(
            "The PSF's peak is far off centre, so the result will be shifted. "
            "Its centre should be at index size // 2."
        )
    elif (share := _pedestal_share(psf)) > _PEDESTAL_SHARE:
        texts.append(
            f"The PSF seems to sit on a camera offset, which holds {share:.0%} of its light. "
            "Subtract its background, or make it from the beads with bead_psf."
        )
    return [Finding(text, doubt=True) for text in texts]


def check_width(bands: Bands) -> list[Finding]:
    """Detail lies where the picture has structure. Noise lies elsewhere too, or at every scale."""
    calm, busy = bands.calm, bands.busy
    noise = max(bands.weak[calm].mean(), bands.finest[busy].mean())
    weak = bands.weak[busy] / bands.weak_power[busy]
    strong, noise = bands.strong[busy] / bands.strong_power[busy], noise / bands.weak_power.mean()
    low, middle, high = np.quantile(bands.level, [0, 0.5, 1])
    if min(middle - low, high - middle) < _GROUND * (high - low):
        is_possible = weak.mean() - 2 * noise <= _MOST_FOR_POINTS * strong.mean()
    else:  # by medians, which a few points among the edges do not move
        typical = np.median(weak) / _MEDIAN_SQUARE
        is_possible = typical - 2 * noise <= _MOST_FOR_EDGES * np.median(strong)
    if is_possible:
        return []
    text = (
        "The picture holds finer detail than this PSF lets through, so the PSF is too wide or of "
        "another shape. Check its width and pixel size, or try a narrower one."
    )
    return [Finding(text, doubt=True)]


def check_given_noise(bands: Bands, given: NoiseModel) -> list[Finding]:
    calm = bands.calm
    most_detail = bands.strong[calm].mean() * bands.weak_power.mean() / bands.strong_power.mean()
    found = np.sqrt(max(bands.weak[calm].mean() - most_detail, 0))
    told = np.sqrt(np.mean(given.variance(bands.level[calm])))
    if found <= max(_UNDERSTATED * told, _HARMLESS_NOISE * np.ptp(bands.level)):
        return []
    text = (
        f"The noise was given as {told:.2g}, but the picture holds about {found:.2g}, which "
        "deblurring will magnify. Raise the noise, or let it be estimated."
    )
    return [Finding(text, doubt=True)]


def check_result(observed: np.ndarray, result: np.ndarray) -> list[Finding]:
    """Sharpened spots or letters leave the input's range on one side, and ringing on both."""
    low, high = np.fmin.reduce(observed, axis=None), np.fmax.reduce(observed, axis=None)
    past = (np.mean(np.maximum(side, 0) ** 2) for side in (low - result, result - high))
    if np.isfinite(result).all() and np.sqrt(min(past)) <= _OVERSHOOT * (high - low):
        return []
    text = (
        "The result has blown up: it swings far past the input's range on both sides. "
        "Check the PSF, and raise the noise or the strength."
    )
    return [Finding(text, doubt=True)]


def _is_wrapped(psf: np.ndarray) -> bool:
    """Whether it is one spot, cut apart by the frame."""
    ends = (min(psf.take(end, axis).max() for end in (0, -1)) for axis in range(psf.ndim))
    is_cut = max(ends) > psf.max() / 20
    return is_cut and _spread(np.fft.fftshift(psf)) < _spread(psf) / 3


def _spread(psf: np.ndarray) -> float:
    """The mean square distance of its brighter part from the middle."""
    squares = sum(np.ix_(*((np.arange(size) - size // 2) ** 2 for size in psf.shape)))
    return float(np.average(squares, weights=psf * (psf >= psf.max() / 5)))


def _pedestal_share(psf: np.ndarray) -> float:
    """In the plane of the peak, since light from out of focus fills the others."""
    plane = psf[*np.unravel_index(psf.argmax(), psf.shape)[:-2]]
    if min(plane.shape) < 5:
        return 0
    rim = np.concatenate([plane[0], plane[-1], plane[:, 0], plane[:, -1]])
    level, corners = np.median(rim), plane[np.ix_([0, -1], [0, -1])].mean()
    if level > _FLAT_RIM * corners or plane.max() < 2 * level:
        return 0
    return float(level * plane.size / plane.sum())
