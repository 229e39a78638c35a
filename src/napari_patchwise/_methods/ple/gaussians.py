"""Gaussian models of patches as the degradation shows them, and the M-step that fits them.

The Wiener filter (6) needs a covariance Σ only as U Σ Uᵀ and U Σ. So a model describes the joint
vector [U f, f]: the observed window, then the patch to estimate. That keeps the extended support
of Section VII out of everything but the initial models.
"""

import math
from dataclasses import dataclass

import numpy as np

from napari_patchwise._methods.explanations import as_pictures


@dataclass(frozen=True, eq=False)
class Gaussians:
    """`means` is (models, joint), and `covariances` is (models, observed, joint).

    `patch_covariances`, (models, pixels, pixels), is Σ itself over the middle of the patch. No
    filter needs it, so it has no pixels unless the models are shown or chosen by (7).
    """

    means: np.ndarray
    covariances: np.ndarray
    patch_covariances: np.ndarray

    @classmethod
    def centred(cls, covariances: np.ndarray, patch_covariances: np.ndarray) -> "Gaussians":
        return cls(np.zeros_like(covariances[:, 0]), covariances, patch_covariances)

    def __len__(self) -> int:
        return len(self.means)

    def __getitem__(self, models: slice) -> "Gaussians":
        return Gaussians(*(array[models] for array in self._arrays))

    def __add__(self, other: "Gaussians") -> "Gaussians":
        """`other` may be one model, and may describe pixels that these leave out."""
        pixels = self.patch_covariances.shape[-1]
        return Gaussians(
            self.means + other.means,
            self.covariances + other.covariances,
            self.patch_covariances + other.patch_covariances[:, :pixels, :pixels],
        )

    def __mul__(self, scale: float) -> "Gaussians":
        return Gaussians(*(array * np.float32(scale) for array in self._arrays))

    def in_colour(self, between: np.ndarray) -> "Gaussians":
        """Centred models of one channel, spread over channels whose covariance is `between`."""
        if len(between) == 1:
            return self
        parts = np.split(self.covariances, [self.covariances.shape[1]], axis=-1)
        joint = np.concatenate([np.kron(between, part) for part in parts], axis=-1)
        return Gaussians.centred(joint, np.kron(between, self.patch_covariances))

    @property
    def _arrays(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        return self.means, self.covariances, self.patch_covariances


def fit(
    joint: np.ndarray,
    labels: np.ndarray,
    prior: Gaussians,
    weight: float,
    gain: float,
    middle: np.ndarray,
) -> Gaussians:
    """The mean and covariance (10) of the rows of `joint` under each label, from 0.

    `prior` counts as `weight` more patches, so that a small or empty cluster stays near it.
    `middle` holds the columns of `joint` that `patch_covariances` describes.
    """
    observed, middle = prior.covariances.shape[1], middle[: prior.patch_covariances.shape[1]]
    totals = np.bincount(labels, minlength=len(prior)) + weight
    shares = (weight / totals).astype(np.float32)[:, None, None]
    fitted = Gaussians(
        shares[:, 0] * prior.means, shares * prior.covariances, shares * prior.patch_covariances
    )
    for model in np.unique(labels):
        members, total = joint[labels == model], float(totals[model])
        fitted.means[model] += members.sum(axis=0) / total
        members -= fitted.means[model]
        fitted.covariances[model] += members[:, :observed].T @ members * (gain / total)
        inner = members.take(middle, axis=1)
        fitted.patch_covariances[model] += inner.T @ inner * (gain / total)
    return fitted


def principal_axes(covariances: np.ndarray, channels: int) -> tuple[np.ndarray, np.ndarray]:
    """Equation (16): each model's atoms, as pictures, and its falling eigenvalues."""
    values, vectors = np.linalg.eigh(covariances)
    side = math.isqrt(covariances.shape[-1] // channels)
    atoms = np.stack([as_pictures(axes.T[::-1], side) for axes in vectors])
    return atoms, np.maximum(values[:, ::-1], 0)


def remove_levels(patches: np.ndarray, channels: int) -> np.ndarray:
    """Subtract each patch's mean in each channel, in place. Returns (count, channels, 1)."""
    planes = patches.reshape(len(patches), channels, -1)
    levels = planes @ np.full((planes.shape[2], 1), 1 / planes.shape[2], np.float32)
    planes -= levels
    return levels
