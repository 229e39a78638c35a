"""Lamps far above the rest of a picture, which are enlarged apart from it.

Left in, they would set the range, so that the scene passed for faint noise, and the least ringing
of theirs would outshine it.
"""

from dataclasses import dataclass

import numpy as np

from napari_patchwise._measure.intensity import IntensityRange
from napari_patchwise._measure.spikes import find_spikes
from napari_patchwise._model.findings import Finding
from napari_patchwise._model.noise import NoiseModel
from napari_patchwise._model.operators import Subsample

_LAMP, _CUT = 5.0, 2.0  # in spans of the scene: what a lamp exceeds, and where it is then cut
_ROUNDS = 3


@dataclass(frozen=True, eq=False)
class Lamps:
    """`dimmed` plus `excess` is the picture, and `intensity` the range of the scene alone."""

    dimmed: np.ndarray
    excess: np.ndarray
    intensity: IntensityRange

    finding = Finding("Lights far above the rest were enlarged apart, so that they do not ring.")

    @classmethod
    def of(cls, values: np.ndarray, intensity: IntensityRange) -> "Lamps | None":
        """None if neither the whole image's range nor this part of it shows a lamp."""
        if intensity.scene_high is None:
            return None
        scene = IntensityRange(intensity.low, intensity.scene_high)
        excess = np.fmax(values - (scene.low + _CUT * scene.span), 0)
        hot, _ = find_spikes(values, scene, NoiseModel(), is_denoised=False)
        excess[hot] = 0  # they are set aside in their own way
        if max(excess.max() + _CUT * scene.span, intensity.span) < _LAMP * scene.span:
            return None
        return cls(values - excess, excess, scene)

    def enlarged(self, sample: Subsample) -> np.ndarray:
        """The excess on the fine grid. It is never negative, and stays within its own pixels."""
        fine = sample.interpolate(self.excess, order=1)
        if sample.sampling == "point":
            return fine
        for _ in range(_ROUNDS):
            fine *= sample.interpolate(self._shortfall(fine, sample), order=1)
        blocks = sample.adjoint(self._shortfall(fine, sample)) * (fine.size / self.excess.size)
        return fine * blocks

    def _shortfall(self, fine: np.ndarray, sample: Subsample) -> np.ndarray:
        means = sample.forward(fine)
        return np.divide(self.excess, means, out=np.zeros_like(means), where=means > 0)
