"""Tell noise that is correlated between neighbours from texture.

Both have less energy at high frequencies than at low. But the spectrum of noise levels off towards
the lowest frequencies, while that of a texture goes on rising.
"""

from dataclasses import replace
from functools import cache

import numpy as np
from scipy import linalg

from napari_patchwise._measure.noise_blocks import DCT, FREQUENCY, SIDE, Blocks
from napari_patchwise._model.noise import MAX_CORRELATION, autocorrelation

_CANDIDATES = np.arange(round(MAX_CORRELATION * 50) + 1) / 50
_LEAST_CORRELATION = 0.17  # faint texture under white noise can look like a little less
_LEAST_EVIDENCE = 1000  # independent coefficients, as in a 48x48 image
_CALM_SHARE = 0.12
_MOST_MISFIT = 0.17
_MOST_EXCESS = {1: 3.5, 2: 1.6}  # of the lowest two frequencies over the fitted spectrum
_FITTED = FREQUENCY > 2


def find_correlation(blocks: Blocks, bins: list[np.ndarray]) -> float:
    """The correlation between neighbours, or 0 unless the calm blocks clearly show one."""
    if blocks.spectra is None or len(blocks.level) * blocks.worth < _LEAST_EVIDENCE:
        return 0.0
    spectrum = _calm_spectrum(blocks.spectra, bins)
    if not spectrum[_FITTED].any():
        return 0.0
    # Each axis has its own fit, since a scanning microscope correlates along its lines only.
    profiles = _profiles()
    models = np.einsum("au,bv->abuv", profiles, profiles).reshape(-1, SIDE**2)
    fitted = models[:, _FITTED] / models[:, _FITTED].sum(axis=1, keepdims=True)
    cosines = np.sqrt(fitted) @ np.sqrt(spectrum[_FITTED] / spectrum[_FITTED].sum())
    best = int(cosines.argmax())
    correlation = float(np.mean(_CANDIDATES[list(divmod(best, len(_CANDIDATES)))]))

    model = models[best] * spectrum[_FITTED].sum() / models[best, _FITTED].sum()
    levels_off = all(
        spectrum[band == FREQUENCY].sum() < most * model[band == FREQUENCY].sum()
        for band, most in _MOST_EXCESS.items()
    )
    fits = 1 - cosines[best] ** 2 < _MOST_MISFIT**2
    return (
        round(correlation, 2) if levels_off and fits and correlation >= _LEAST_CORRELATION else 0.0
    )


def allow_for(correlation: float, blocks: Blocks) -> Blocks:
    """Measure the blocks again, so that such noise has its variance in both parts."""
    assert blocks.spectra is not None
    profile = _profile(correlation)
    model = np.outer(profile, profile).ravel()
    low = (FREQUENCY > 0) & ~_FITTED
    coarse, fine = (blocks.spectra @ (band / model[band].sum()) for band in (low, _FITTED))
    freedom = model[_FITTED].sum() ** 2 / np.square(model[_FITTED]).sum()
    worth = blocks.worth * freedom / _FITTED.sum()
    return replace(blocks, coarse=coarse, fine=fine, finest=fine, worth=worth)


def _calm_spectrum(spectra: np.ndarray, bins: list[np.ndarray]) -> np.ndarray:
    """The even frequencies choose the blocks in which the odd are measured, and the reverse."""
    halves = np.array([(FREQUENCY > 0) & (parity == FREQUENCY % 2) for parity in (0, 1)])
    energies = halves @ spectra.T
    spectrum = np.zeros(SIDE**2)
    for members in bins:
        energy = energies[:, members]
        calm = energy <= np.quantile(energy, _CALM_SHARE, axis=1, keepdims=True)
        typical = np.median(energy.sum(axis=0)[calm.any(axis=0)])
        for half, chosen, own in zip(halves, calm[::-1], energy, strict=True):
            # A symmetric edge or line can be calm in one half only.
            measured = members[chosen & (own < 3 * typical)]
            if measured.size:
                spectrum += half * spectra[measured].mean(axis=0) * len(members) / typical
    return spectrum


@cache
def _profiles() -> np.ndarray:
    return np.array([_profile(correlation) for correlation in _CANDIDATES])


def _profile(correlation: float) -> np.ndarray:
    """The variance of each DCT coefficient along one axis."""
    square = autocorrelation(correlation)
    middle = len(square) // 2
    by_distance = np.pad(square[middle, middle:], (0, SIDE))[:SIDE]
    return np.diag(DCT @ linalg.toeplitz(by_distance) @ DCT.T)
