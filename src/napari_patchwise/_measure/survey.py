"""The step before every method: fill in what the user left out, and check what the user gave."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from napari_patchwise._measure.blur_survey import survey_blur
from napari_patchwise._measure.noise_estimation import estimate_noise
from napari_patchwise._model.degradation import Degradation
from napari_patchwise._model.findings import Finding
from napari_patchwise._model.noise import as_noise_model

Sample = Callable[[], Sequence[np.ndarray]]
"""Reads a few windows of the image, once. Each is float64 (channels, *space), NaN where missing."""


@dataclass(frozen=True, eq=False)
class Survey:
    """`damage` has nothing left to estimate, so a recipe that holds it replays as it is."""

    damage: Degradation
    findings: tuple[Finding, ...] = ()


def survey(damage: Degradation, sample: Sample) -> Survey:
    findings = []
    is_given = damage.noise is not None
    if damage.noise is None:
        channels = [
            plane for window in sample() for plane in window.reshape(-1, *window.shape[-2:])
        ]
        damage = replace(damage, noise=estimate_noise(channels))
    assert damage.noise is not None
    damage, doubts = survey_blur(damage, sample, is_given)
    findings += [Finding(f"Noise: {as_noise_model(damage.noise or 0)}."), *doubts]
    return Survey(damage, tuple(findings))
