"""Small volumes and movies."""

import numpy as np
from scipy import ndimage
from skimage import data


def cells(shape=(16, 36, 40), seed=0):
    """Smooth bodies with sharp walls, from 20 to 220."""
    field = ndimage.gaussian_filter(np.random.default_rng(seed).normal(size=shape), 3, mode="wrap")
    return (120 + 100 * np.tanh(3 * field / field.std())).astype(np.float32)


def pan(step, frames=5, side=48):
    """A photograph that moves `step` px a frame."""
    photo = data.camera().astype(np.float32)
    corners = [(110 + step * frame, 210 - step * frame) for frame in range(frames)]
    return np.stack([photo[top : top + side, left : left + side] for top, left in corners])


def noisy(clean, sigma=20, seed=1):
    return clean + np.random.default_rng(seed).normal(0, sigma, clean.shape).astype(np.float32)


def gaussian(*sigmas):
    """A 3-D PSF."""
    point = np.zeros([2 * int(3 * sigma) + 1 for sigma in sigmas])
    point[tuple(size // 2 for size in point.shape)] = 1
    return ndimage.gaussian_filter(point, sigmas, mode="constant")
