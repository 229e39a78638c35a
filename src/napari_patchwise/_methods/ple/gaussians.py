"""Gaussian models of patches as the degradation shows them, and the M-step that fits them.

The Wiener filter (6) needs a covariance Σ only as U Σ Uᵀ and U Σ. So a model describes the joint
vector [U f, f]: the observed window, then the patch to estimate. That keeps the extended support
of Section VII out of everything but the initial models.
"""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True, eq=False)
class Gaussians:
    """`means` is (models, joint) and `covariances` (models, observed, joint), both float32."""

    means: np.ndarray
    covariances: np.ndarray

    def __len__(self) -> int:
        return len(self.means)

    def __getitem__(self, models: slice) -> "Gaussians":
        return Gaussians(self.means[models], self.covariances[models])

    def mixed_with(self, other: "Gaussians", share: float | np.ndarray) -> "Gaussians":
        """Each model moved towards its counterpart in `other` by its `share` of the way."""
        share = np.asarray(share, np.float32).reshape(-1, 1)
        return Gaussians(
            self.means + share * (other.means - self.means),
            self.covariances + share[..., None] * (other.covariances - self.covariances),
        )


def fit(
    joint: np.ndarray, labels: np.ndarray, prior: Gaussians, weight: float, gain: float
) -> Gaussians:
    """The mean and covariance (10) of the rows of `joint` under each label, from 0.

    `prior` counts as `weight` more patches, so that a small or empty cluster stays near it.
    """
    models, observed, _ = prior.covariances.shape
    means, covariances = np.empty_like(prior.means), np.empty_like(prior.covariances)
    for model in range(models):
        members = joint[labels == model]
        total = len(members) + weight
        means[model] = (members.sum(axis=0) + weight * prior.means[model]) / total
        members -= means[model]
        np.matmul(members[:, :observed].T * (gain / total), members, out=covariances[model])
        covariances[model] += (weight / total) * prior.covariances[model]
    return Gaussians(means, covariances)


def remove_levels(patches: np.ndarray, channels: int) -> np.ndarray:
    """Subtract each patch's mean in each channel, in place. Returns (count, channels, 1)."""
    planes = patches.reshape(len(patches), channels, -1)
    levels = planes @ np.full((planes.shape[2], 1), 1 / planes.shape[2], np.float32)
    planes -= levels
    return levels
