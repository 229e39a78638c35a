"""What a survey may read of an image, however large that is."""

from collections.abc import Mapping, Sequence
from typing import Protocol

import numpy as np

from napari_patchwise._measure.noise_frames import Frame


class Sample(Protocol):
    @property
    def planes(self) -> tuple[int, ...]:
        """The shape (*stack, channels)."""

    def __call__(self) -> Sequence[np.ndarray]:
        """A few windows, read once. Each is float64 (channels, *space), NaN where missing."""

    def frames(self, fixed: Mapping[int, int], most: int | None = None) -> Sequence[Frame]:
        """Windows with their places, from the planes that are at `fixed[axis]` on those axes."""
