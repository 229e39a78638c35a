"""Hue stands for direction, everywhere. Nothing here needs Qt."""

from collections.abc import Sequence

import numpy as np
from matplotlib.colors import hsv_to_rgb
from scipy import ndimage

from napari_patchwise._analysis.clusters import angles_of, directions_of
from napari_patchwise._model.diagnostics import Diagnostics

_NO_DIRECTION = (0.6, 0.6, 0.6)
# The hue comes in between these two strengths, and even then lets some of the picture through.
_FADE, _MOST_OPAQUE = (0.25, 0.8), 0.6
_SPECK = 5  # px: what is strong over less than this is faded too


def direction_colour(angle: float | None) -> np.ndarray:
    """RGB from 0 to 1, for an angle in degrees. None is grey."""
    return np.array(_NO_DIRECTION) if angle is None else hsv_to_rgb((angle % 180 / 180, 0.9, 1))


def label_colours(angles: Sequence[float | None]) -> np.ndarray:
    """RGB for each label from 0, which is black."""
    return np.array([(0, 0, 0), *map(direction_colour, angles)])


def degrees(angle: float) -> str:
    return f"{round(angle, 1):g}°"


def model_name(angle: float | None) -> str:
    return "texture or flat (DCT)" if angle is None else f"edge at {degrees(angle)}"


def direction_overlay(found: Diagnostics, planes: np.ndarray) -> np.ndarray:
    """RGBA to lay over the result: the hue of each place's direction, clear where it has none."""
    labels, strengths = directions_of(found, planes)
    palette = np.pad(255 * label_colours(angles_of(found)), ((0, 0), (0, 1))).astype(np.uint8)
    overlay = palette[labels]
    around = ndimage.uniform_filter(strengths, (1,) * (strengths.ndim - 2) + (_SPECK, _SPECK))
    overlay[..., 3] = np.interp(np.minimum(strengths, around), _FADE, (0, 255 * _MOST_OPAQUE))
    return overlay


def spotlight(members: np.ndarray, strengths: np.ndarray, angle: float | None) -> np.ndarray:
    """RGBA that tints the members, more where they belong clearly, and dims the rest."""
    lit = np.full((*members.shape, 4), (0, 0, 0, 150), np.uint8)
    lit[members, :3] = 255 * direction_colour(angle)
    lit[members, 3] = 40 + 160 * strengths[members]
    return lit
