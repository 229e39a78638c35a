"""Patches and atoms, side by side. Nothing here needs Qt."""

import math

import numpy as np


def in_rgb(patch: np.ndarray) -> np.ndarray:
    """Channels that are not the three colours are shown by their mean."""
    if patch.ndim == 3 and patch.shape[2] == 3:
        return patch
    return np.dstack([patch if patch.ndim == 2 else patch.mean(axis=2)] * 3)


def montage(patches: np.ndarray, columns: int = 8) -> np.ndarray:
    """RGBA with clear gaps, in reading order, for patches from 0 to 1."""
    side, rows = patches.shape[1], math.ceil(len(patches) / columns)
    cells = np.zeros((rows * columns, side + 1, side + 1, 4))
    cells[: len(patches), :side, :side, :3] = [in_rgb(patch) for patch in patches]
    cells[: len(patches), :side, :side, 3] = 1
    grid = cells.reshape(rows, columns, side + 1, side + 1, 4).swapaxes(1, 2)
    return np.clip(grid.reshape(rows * (side + 1), -1, 4)[:-1, :-1], 0, 1)


def atom_montage(atoms: np.ndarray, count: int, columns: int) -> np.ndarray:
    """The first `count`, each at full contrast. A constant atom says nothing, and is left out."""
    within = tuple(range(1, atoms.ndim))
    peaks = np.abs(atoms).max(axis=within, keepdims=True)
    scaled = 0.5 + 0.5 * atoms / np.maximum(peaks, 1e-12)
    varies = np.ptp(scaled, axis=within) > 1e-3
    return montage((scaled[varies] if varies.any() else scaled)[:count], columns)
