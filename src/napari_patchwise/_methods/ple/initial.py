"""The initial models of Section III-C, on the extended support of Section VII."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from napari_patchwise._methods.ple.gaussians import Gaussians
from napari_patchwise._methods.ple.plan import Plan
from napari_patchwise._model.psf import reach_of
from napari_patchwise._patches.bases import (
    DIRECTIONS,
    blur_operator,
    directional_bases,
    position_bases,
)

# Wider supports, which only zooming needs, get enlarged atoms.
_LARGEST_BASIS = 16
_LEVEL_VARIANCE = 300.0
_INDEPENDENT_SHARE = 0.03


@dataclass(frozen=True, eq=False)
class Start:
    """Covariances of one channel, each (observed, joint) as in `Gaussians`.

    `directions` has one for each label. `positions`, (directions, positions, ...), is None where
    there is no blur. `white` is that of the identity, and `level` that of a constant.
    """

    directions: np.ndarray
    positions: np.ndarray | None
    white: np.ndarray
    level: np.ndarray


def start_for(plan: Plan, kernel: np.ndarray | None) -> Start:
    operator = joint_operator(plan, np.ones((1, 1)) if kernel is None else kernel)
    observed, support = plan.window**2, operator.shape[-1]
    side = min(support, _LARGEST_BASIS)
    enlarge = ndimage.zoom(np.eye(side), (support / side, 1), mode="reflect", grid_mode=True)
    view = (enlarge.T @ operator @ enlarge).reshape(len(operator), -1).astype(np.float32)
    spectrum = plan.contrast * side**2 * np.r_[0, np.arange(1, side**2) ** -plan.decay]

    def covariances_of(bases: np.ndarray) -> np.ndarray:
        atoms = (bases @ view.T) * np.sqrt(spectrum, dtype=np.float32)[:, None]  # (16)
        return atoms[..., :observed].swapaxes(-1, -2) @ atoms

    positions = None
    if kernel is not None:
        positions = np.stack([covariances_of(position_bases(side)[k]) for k in range(DIRECTIONS)])
    flat = operator.reshape(len(operator), -1).astype(np.float32)
    white = flat[:observed] @ flat.T
    level = np.full_like(white, _LEVEL_VARIANCE)
    return Start(covariances_of(directional_bases(side)), positions, white, level)


def joint_operator(plan: Plan, kernel: np.ndarray) -> np.ndarray:
    """(joint, support, support): the weights that give each observed pixel, and then each pixel
    of the patch, from the patch extended by the kernel's reach."""
    reach = reach_of(kernel)
    support = plan.side + 2 * reach
    seen = blur_operator(kernel, reach, plan.window, plan.factor)
    inside = np.eye(support**2).reshape(support, support, support, support)
    inside = inside[reach : reach + plan.side, reach : reach + plan.side]
    return np.concatenate([seen, inside.reshape(-1, support, support)])


def channel_covariance(observed: np.ndarray) -> np.ndarray:
    """How the channels' edges vary together, with a mean variance of 1."""
    channels = len(observed)
    if channels == 1:
        return np.ones((1, 1), np.float32)
    smooth = ndimage.gaussian_filter(observed.astype(np.float64), (0, 2, 2))
    slopes = np.concatenate(np.gradient(smooth, axis=(1, 2)), axis=1).reshape(channels, -1)
    moments = slopes @ slopes.T + 1e-6 * np.eye(channels)
    moments *= (1 - _INDEPENDENT_SHARE) * channels / moments.trace()
    return (moments + _INDEPENDENT_SHARE * np.eye(channels)).astype(np.float32)


def in_colour(covariances: np.ndarray, between: np.ndarray) -> np.ndarray:
    """One channel's covariances, spread over channels whose covariance is `between`."""
    if len(between) == 1:
        return covariances * between
    parts = np.split(covariances, [covariances.shape[-2]], axis=-1)
    return np.concatenate([np.kron(between, part) for part in parts], axis=-1)


def centred(covariances: np.ndarray) -> Gaussians:
    return Gaussians(np.zeros_like(covariances[:, 0]), covariances)
