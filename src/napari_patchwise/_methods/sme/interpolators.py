"""The separable and the directional cubic spline interpolators (appendix), as filters."""

import math
from collections import defaultdict
from functools import cache

import numpy as np

from napari_patchwise._methods.sme.directions import Direction
from napari_patchwise._methods.sme.filters import Filter

PHASES = ((0, 1), (1, 0), (1, 1))
"""Where the new pixels lie in each 2x2 cell of the result. The sample itself is at (0, 0)."""

_FILTER_REACH = 10

Point = tuple[int, int]
Taps = dict[Point, float]
"""A value on the fine grid as a weighted sum of others."""

Interpolator = tuple[Filter, ...]
"""A filter on the coarse grid for each of `PHASES`."""


def _spline_taps(position: float) -> list[tuple[int, float]]:
    """The weight of each whole place in the Catmull-Rom spline's value at `position`."""
    first = math.floor(position)
    t = position - first
    weights = (
        -t * (1 - t) ** 2 / 2,
        1 - 2.5 * t**2 + 1.5 * t**3,
        t / 2 + 2 * t**2 - 1.5 * t**3,
        -(t**2) * (1 - t) / 2,
    )
    return [(place, weight) for place, weight in enumerate(weights, first - 1) if weight]


def _along(direction: Direction, point: Point) -> Taps:
    """Step 1: a sample, or the midpoint of two on a line of the direction."""
    if point[0] % 2 == point[1] % 2 == 0:
        return {point: 1.0}
    return {
        (point[0] + (2 * n - 1) * direction.down, point[1] + (2 * n - 1) * direction.right): weight
        for n, weight in _spline_taps(0.5)
    }


def _directional(direction: Direction, point: Point) -> Taps:
    step = np.array([direction.down, direction.right])
    if tuple(step % 2) == point:
        return _along(direction, point)
    # Step 1 has filled every other row, column or diagonal: those where normal . place is even.
    normal = (step[::-1] % 2) * (np.sign(step[::-1]) if (step % 2).all() else 1)
    track = np.array([normal[1], -normal[0]])
    taps: Taps = defaultdict(float)
    for n, weight in _spline_taps(0.5):  # step 3, from dots on those lines
        dot = point + (2 * n - 1) * step / (normal @ step)
        origin = round(normal @ dot) * np.array([normal[0], 0] if normal[0] else normal)
        for m, share in _spline_taps(track @ (dot - origin) / (track @ track)):  # step 2
            for sample, part in _along(direction, tuple(origin + m * track)).items():
                taps[sample] += weight * share * part
    return taps


def _separable(point: Point) -> Taps:
    down, right = (_spline_taps(0.5) if odd else [(0, 1.0)] for odd in point)
    return {(2 * row, 2 * column): a * b for row, a in down for column, b in right}


@cache
def _interpolator(direction: Direction | None) -> Interpolator:
    if direction is not None and direction.down and direction.right:
        phases = [_directional(direction, phase) for phase in PHASES]
    else:
        phases = [_separable(phase) for phase in PHASES]
    return tuple(Filter(np.array([*taps]) // 2, np.array([*taps.values()])) for taps in phases)


def interpolate(planes: np.ndarray, direction: Direction | None = None) -> np.ndarray:
    """The new pixels, as (phases, channels, rows, columns), by U+ of a direction.

    Without one it is the separable spline, to which the three steps reduce on the two axes.
    """
    return np.stack([phase(planes) for phase in _interpolator(direction)])


def impulse_response(direction: Direction | None) -> np.ndarray:
    """What a lone sample becomes, in the least square that holds it."""
    impulse = np.pad(np.ones((1, 1, 1), np.float32), ((0, 0), *[(2 * _FILTER_REACH + 1,) * 2] * 2))
    response = interleave(impulse, interpolate(impulse, direction))[0]
    centre = np.array(impulse.shape[1:]) - 1
    reach = abs(np.argwhere(response) - centre).max()
    window = slice(centre[0] - reach, centre[0] + reach + 1)
    return response[window, window]


def interleave(samples: np.ndarray, new: np.ndarray) -> np.ndarray:
    channels, rows, columns = samples.shape
    fine = np.empty((channels, 2 * rows, 2 * columns), np.float32)
    for (down, right), planes in zip(((0, 0), *PHASES), (samples, *new), strict=True):
        fine[:, down::2, right::2] = planes
    return fine
