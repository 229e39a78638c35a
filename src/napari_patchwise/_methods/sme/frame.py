"""The finest scale of an undecimated Haar wavelet transform (28): a tight frame."""

import numpy as np

from napari_patchwise._methods.sme.filters import Filter

_CELL = np.array([(0, 0), (0, 1), (1, 0), (1, 1)])
_BANDS = tuple(
    Filter(_CELL, np.array(signs) / 4) for signs in [(1, 1, -1, -1), (1, -1, 1, -1), (1, -1, -1, 1)]
)


def analyse(planes: np.ndarray) -> np.ndarray:
    """The coefficients c(d, m), as (3, channels, rows, columns)."""
    return np.stack([band(planes) for band in _BANDS])


def synthesise(coefficients: np.ndarray) -> np.ndarray:
    """The high frequencies that the coefficients stand for."""
    planes = np.zeros(coefficients.shape[1:], np.float32)
    for band, part in zip(_BANDS, coefficients, strict=True):
        band.adjoint.add_to(planes, part)
    return planes
