"""The bases that PLE and SSMS start from: PCAs of synthetic edges, and the DCT.

A basis is (atoms, side * side), orthonormal, with the constant atom first and the others by
falling eigenvalue. The arrays are cached, and so read-only.
"""

import math
from functools import lru_cache

import numpy as np
from scipy import fft, special

DIRECTIONS = 18
"""The papers' K. Labels from 1 to the number of directions are edges, and the next is the DCT."""

POSITIONS = 16

_EDGE_BLURS = (0.4, 0.8, 1.6)
# Straight edges span few dimensions. A trace of smooth texture puts the other atoms in order.
_TEXTURE = 0.02


def model_angle(label: int, directions: int = DIRECTIONS) -> float | None:
    """Degrees anticlockwise from the horizontal along which a model's edge runs; None for DCT."""
    return (label - 1) * 180 / directions if 1 <= label <= directions else None


@lru_cache(maxsize=4)
def directional_bases(side: int, directions: int = DIRECTIONS) -> np.ndarray:
    """(directions + 1, atoms, pixels), in the order of the labels."""
    bases = []
    for direction in range(directions):
        across = distances_across(side, direction, directions)
        offsets = np.linspace(across.min(), across.max(), 8 * side)
        bases.append(_basis_of(edge_patches(across, offsets, _EDGE_BLURS), side))
    return _frozen([*bases, dct_basis(side)])


@lru_cache(maxsize=2)
def position_bases(
    side: int, directions: int = DIRECTIONS, positions: int = POSITIONS
) -> np.ndarray:
    """(directions, positions, atoms, pixels): for an edge at one place, with any blur."""
    bases = np.empty((directions, positions, side**2, side, side), np.float32)
    # Turning and mirroring a few of them gives the rest, which saves seconds. A quarter turn lands
    # on another direction only if their number is even.
    quarter_turns = (0, 2) if directions % 2 else (0, 1, 2, 3)
    for direction in range(directions // len(quarter_turns) + 1):
        across = distances_across(side, direction, directions)
        step = 2 * across.max() / positions
        for position in range((positions + 1) // 2):
            offsets = across.min() + step * (position + np.linspace(0, 1, 5))
            basis = _basis_of(edge_patches(across, offsets, _EDGE_BLURS), side)
            upright = basis.reshape(-1, side, side)
            for atoms, bearing in ((upright, direction), (upright[..., ::-1], -direction)):
                for turns in quarter_turns:
                    is_reversed, turned = divmod(bearing + turns * directions // 2, directions)
                    place = ~position if is_reversed % 2 else position
                    bases[turned, place] = np.rot90(atoms, turns, axes=(1, 2))
    return _frozen(bases).reshape(directions, positions, side**2, side**2)


def dct_basis(side: int) -> np.ndarray:
    """By rising frequency."""
    waves = fft.dct(np.eye(side), norm="ortho", axis=0)
    frequencies = np.hypot(*np.indices((side, side))).ravel()
    return np.kron(waves, waves)[np.argsort(frequencies, kind="stable")]


def distances_across(side: int, direction: int, directions: int = DIRECTIONS) -> np.ndarray:
    """Each pixel's signed distance from a line through the middle of the patch."""
    radians = math.pi * direction / directions
    rows, columns = np.indices((side, side)).reshape(2, -1) - (side - 1) / 2
    return columns * math.sin(radians) + rows * math.cos(radians)


def edge_patches(across: np.ndarray, offsets: np.ndarray, blurs: tuple[float, ...]) -> np.ndarray:
    """Steps from 0 to 1, one a row, for each offset from the middle and each Gaussian blur."""
    return np.concatenate([special.ndtr((across - offsets[:, None]) / blur) for blur in blurs])


def blur_operator(kernel: np.ndarray, reach: int, window: int, factor: int = 1) -> np.ndarray:
    """(window ** 2, support, support): the weights that give each pixel of an observed window from
    the sharp patch under it, extended by `reach`. The kernel is cut at that radius."""
    width, support = 2 * reach + 1, window * factor + 2 * reach
    rows, columns = (size // 2 for size in kernel.shape)
    taps = np.pad(kernel, reach)[rows : rows + width, columns : columns + width][::-1, ::-1]
    operator = np.zeros((window**2, support, support))
    for index, (row, column) in enumerate(np.ndindex(window, window)):
        top, left = row * factor, column * factor
        operator[index, top : top + width, left : left + width] = taps / taps.sum()
    return operator


def _basis_of(patches: np.ndarray, side: int) -> np.ndarray:
    """Working in the DCT's other atoms keeps every atom orthogonal to the constant one."""
    dct = dct_basis(side)
    scores = patches @ dct[1:].T
    moments = scores.T @ scores / len(scores)
    moments += np.diag(_TEXTURE * np.arange(1, side**2) ** -1.5)
    return np.concatenate([dct[:1], np.linalg.eigh(moments)[1].T[::-1] @ dct[1:]])


def _frozen(bases: np.ndarray | list[np.ndarray]) -> np.ndarray:
    array = np.array(bases, np.float32)
    array.flags.writeable = False
    return array
