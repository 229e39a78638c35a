"""Estimate the noise from the image alone.

Blocks are sorted into bins by brightness. The calmest of each bin give the variance at that level,
and a line is fitted under those variances.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from napari_patchwise._measure.noise_blocks import Blocks, measure_blocks, sample_pixels
from napari_patchwise._measure.noise_correlation import allow_for, find_correlation
from napari_patchwise._model.noise import NoiseModel

_MOST_BINS = 16
_EVIDENCE_A_BIN = 800  # independent coefficients
_LEAST_EVIDENCE = 150
_CALM_SHARE = 0.05
_CLIPPED_SHARE = 0.03
_MODEL_ERROR = 0.04
_TEXTURE_ERROR = 0.15
_CLEARLY_BETTER = 8.0
_LEAST_GROWTH = 1.25


class _Curve(NamedTuple):
    """The variance in each bin, with its relative error."""

    level: np.ndarray
    variance: np.ndarray
    error: np.ndarray
    excess: np.ndarray
    at_top: np.ndarray
    at_bottom: np.ndarray

    def only(self, chosen: np.ndarray) -> "_Curve":
        return _Curve(*(column[chosen] for column in self))


def estimate_noise(planes: Sequence[np.ndarray]) -> NoiseModel:
    """One model for all the 2-D `planes`, in which missing pixels are NaN."""
    pixels, fresh_share = sample_pixels(planes)
    blocks = measure_blocks(pixels, fresh_share)
    if blocks is None:
        return NoiseModel()
    bins = _bins_by_level(blocks)
    correlation = find_correlation(blocks, bins)
    if correlation:
        blocks = allow_for(correlation, blocks)
    curve = _Curve(*np.array([_measure_bin(blocks, members) for members in bins]).T)
    curve = curve.only(curve.variance > 0)
    if not curve.level.size or (blocks.flat_share > 0.5 and curve.excess.min() > 3):
        return NoiseModel()  # a drawing: flat areas and their edges
    model = _fit(curve, darkest=float(np.quantile(blocks.level, 0.002)))
    return replace(model, correlation=correlation, saturation=_saturation(pixels, model))


def _bins_by_level(blocks: Blocks) -> list[np.ndarray]:
    """Half by count and half by brightness, so that a few bright objects get bins of their own."""
    count = int(np.clip(len(blocks.level) * blocks.worth / _EVIDENCE_A_BIN, 1, _MOST_BINS))
    shares = np.linspace(0.002, 0.998, 30)
    levels = np.quantile(blocks.level, shares)
    if levels[0] == levels[-1]:
        return [np.arange(len(blocks.level))]
    positions = (shares + (levels - levels[0]) / (levels[-1] - levels[0])) / 2
    edges = np.interp(np.arange(1, count) / count, positions, levels)
    # Rounding must not decide the bin of the many blocks whose level is exactly an edge.
    numbers = np.searchsorted(edges + 1e-4 * (levels[-1] - levels[0]), blocks.level)
    return [np.flatnonzero(numbers == number) for number in np.unique(numbers)]


def _measure_bin(blocks: Blocks, members: np.ndarray) -> tuple[float, ...]:
    members = members[np.argsort(blocks.coarse[members], kind="stable")]
    coarse, fine = blocks.coarse[members], blocks.fine[members]
    least = int(np.ceil(max(_CALM_SHARE * len(members), _LEAST_EVIDENCE / blocks.worth)))
    count = least
    for _ in range(4):
        variance = _mean_without_outliers(fine[:count])
        count = max(least, int(np.searchsorted(coarse, 1.2 * variance)))
    calm = members[:count]
    excess = max(float(np.median(coarse[:count])) / variance - 1, 0) if variance else 0
    chance = np.sqrt(2 / (len(calm) * blocks.worth))
    if excess > 1:  # even the calmest blocks are textured, and least so at the top frequencies
        variance = min(variance, _mean_without_outliers(blocks.finest[calm]) * (1 + 2 * chance))
    error = np.linalg.norm([chance, _MODEL_ERROR, _TEXTURE_ERROR * min(excess, 4)])
    clipped = blocks.at_top[members].mean(), blocks.at_bottom[members].mean()
    return blocks.level[calm].mean(), variance, float(error), excess, *clipped


def _mean_without_outliers(energies: np.ndarray) -> float:
    return float(energies[energies <= 4 * np.median(energies)].mean())


def _fit(curve: _Curve, darkest: float) -> NoiseModel:
    """White noise, unless a variance that grows with the level fits far better."""
    # Clipping lowers the variance at both ends. A pile of pixels at black can also be those with
    # no photon, so the dark bins have no say in whether there is a gain, but help to measure it.
    unsaturated = curve.at_top < _CLIPPED_SHARE
    clear = unsaturated & (curve.at_bottom < _CLIPPED_SHARE)
    calm = curve.excess < 1
    if (clear & calm).sum() < min(3, calm.sum()) or not clear.any():
        clear = unsaturated = np.ones_like(clear)
    judged = curve.only(clear)
    (white,), white_cost = _fit_under(judged, np.ones((1, clear.sum())))
    if clear.sum() >= 3:
        dark, gain, cost = _fit_line(judged, darkest)
        low, high = dark + gain * (judged.level[[0, -1]] - darkest)
        if white_cost > max(2 * cost, cost + _CLEARLY_BETTER) and high > _LEAST_GROWTH * low:
            dark, gain, _ = _fit_line(curve.only(unsaturated), darkest)
            if gain > 0:
                return NoiseModel(np.sqrt(max(dark, 0)), gain, darkest + max(-dark / gain, 0))
    return NoiseModel(np.sqrt(white))


def _fit_line(curve: _Curve, darkest: float) -> tuple[float, float, float]:
    above = curve.level - darkest
    (dark, slope), cost = _fit_under(curve, np.array([np.ones_like(above), above / above.max()]))
    return float(dark), float(slope / above.max()), cost


def _fit_under(curve: _Curve, terms: np.ndarray) -> tuple[np.ndarray, float]:
    """Robust least squares. Texture only adds variance, so a bin far above counts little."""
    weights, fitted = np.ones_like(curve.error), curve.variance
    for _ in range(12):
        scale = np.sqrt(weights) / (curve.error * np.maximum(fitted, curve.variance / 2))
        factors = np.linalg.lstsq((terms * scale).T, curve.variance * scale, rcond=None)[0]
        fitted = np.maximum(factors @ terms, curve.variance / 100)
        misfit = np.log(curve.variance / fitted) / curve.error
        tolerance = np.where(misfit > 0, 1.5, 4) ** 2
        weights = 1 / (1 + misfit**2 / tolerance)
    return factors, float(-(tolerance * np.log(weights)).sum())


def _saturation(pixels: np.ndarray, model: NoiseModel) -> float | None:
    """The highest value, if more pixels have it than have any of the values just below."""
    top = np.fmax.reduce(pixels, axis=None)
    near = pixels[pixels > top - 0.47 * np.sqrt(model.variance(top))]
    counts = np.unique(near, return_counts=True)[1]
    if len(counts) > 1 and counts[-1] >= 20 + 3 * counts[:-1].max() and top > model.offset:
        return float(top)
    return None
