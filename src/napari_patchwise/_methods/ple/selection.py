"""The E-step: each patch's cost under every model, and its Wiener estimate under the best.

Let r be a patch's known pixels less the model's mean, and S = U Σ Uᵀ + σ² I their covariance. The
estimate (5) is the mean plus Σ Uᵀ S⁻¹ r. With that put in, the first two terms of (7) come to
σ² rᵀ S⁻¹ r, so a model costs

    rᵀ S⁻¹ r + log |Σ|    by the posterior (7), or
    rᵀ S⁻¹ r + log |S|    by the marginal likelihood.

The kernels hold one model in each lane of a vector; `lanes.py` has their index work.
"""

from dataclasses import dataclass

import numpy as np

from napari_patchwise._methods.ple import lanes
from napari_patchwise._methods.ple.gaussians import Gaussians
from napari_patchwise._methods.ple.lanes import Outcome
from napari_patchwise._patches.cholesky import (
    add_log_determinants,
    factorise,
    new_block,
    substitute_back,
)
from napari_patchwise._patches.compiling import kernel
from napari_patchwise._patches.simd import LANES

# Above this share of known pixels it is cheaper to solve for the missing ones.
_MOSTLY_KNOWN = 0.57


@dataclass(frozen=True, eq=False)
class Selection:
    """`estimates` are joint vectors, or only their patches. `costs` is (patches, models), and
    `labels` count from 0."""

    estimates: np.ndarray
    costs: np.ndarray
    labels: np.ndarray


def select(
    patches: np.ndarray,
    known: np.ndarray,
    gaussians: Gaussians,
    noise_variance: float,
    volumes: np.ndarray | None = None,
    is_joint: bool = False,
) -> Selection:
    """Equations (5) to (8), for patches in rows.

    `volumes` holds each model's log |Σ| for (7); with None, the likelihood chooses. `is_joint`
    asks for U f as well as f.
    """
    count, size = patches.shape
    means, covariances = gaussians.means, gaussians.covariances
    if is_joint:
        means = np.concatenate([means[:, :size], means], axis=-1)
        covariances = np.concatenate([covariances[..., :size], covariances], axis=-1)
    covariances = covariances + noise_variance * np.eye(size, means.shape[1], dtype=np.float32)
    offsets = np.zeros(len(gaussians) + LANES, np.float32)
    offsets[: len(gaussians)] = 0 if volumes is None else volumes

    width = means.shape[1] - size
    estimates = np.empty((count, width + LANES), np.float32)
    costs = np.empty((count, len(gaussians)), np.float32)
    least = np.full(count, np.inf, np.float32)
    is_mostly_known = np.count_nonzero(known, axis=1) > _MOSTLY_KNOWN * size
    for first in range(0, len(gaussians), LANES):
        outcome, some = (estimates, costs, least, first), slice(first, first + LANES)
        models = means[some], covariances[some], offsets[some], volumes is None
        for solve, chosen in ((_by_missing, is_mostly_known), (_by_known, ~is_mostly_known)):
            if chosen.any():
                solve(outcome, np.flatnonzero(chosen), patches, known, *models)
    return Selection(estimates[:, :width], costs, costs.argmin(axis=1))  # (7), (8)


@kernel
def _by_known(
    outcome: Outcome,
    chosen: np.ndarray,
    patches: np.ndarray,
    known: np.ndarray,
    means: np.ndarray,
    covariances: np.ndarray,
    volumes: np.ndarray,
    is_marginal: bool,
) -> None:
    """Factorise S = L Lᵀ over each patch's known pixels."""
    models, size, _ = covariances.shape
    whole, block = new_block(size + 1, size), new_block(size + 1, size)
    lanes.pack(whole, means, covariances)
    cross = lanes.cross_covariances(covariances)  # U Σ
    places, costs = np.empty(size, np.int64), np.empty(LANES, np.float32)
    for patch in chosen:
        count = lanes.restrict(block, whole, known[patch], np.bool_(True), places)  # S
        lanes.put_residual(block, whole, patches[patch], places, count)  # r
        factorise(block, count, count + 1)  # L, and L⁻¹ r
        lanes.copy(costs, volumes)
        lanes.add_squared_norm(costs, block, count, count)  # rᵀ S⁻¹ r
        if is_marginal:
            add_log_determinants(costs, block, count)
        best = lanes.record(outcome, patch, costs, models)
        if best >= 0:
            substitute_back(block, count)  # S⁻¹ r
            lanes.estimate(outcome, patch, best, means, cross, block[count], places, count)  # (5)


@kernel
def _by_missing(
    outcome: Outcome,
    chosen: np.ndarray,
    patches: np.ndarray,
    known: np.ndarray,
    means: np.ndarray,
    covariances: np.ndarray,
    volumes: np.ndarray,
    is_marginal: bool,
) -> None:
    """Whiten whole patches with T, where Tᵀ T = S⁻¹ = P, then move each one's missing pixels m to
    their likeliest values. That leaves the known pixels' distance, and log |S| gains log |P[m, m]|.
    """
    models, size, _ = covariances.shape
    whitener, cross, whole_volumes = lanes.whiteners(means, covariances)  # T, T U Σ and log |S|
    precision, block = new_block(size, size), new_block(size + 1, size)
    if not known.all():
        lanes.gram(precision, whitener, size)  # P
    whitened = new_block(np.int64(lanes.AT_ONCE), size)
    places, everywhere = np.empty(size, np.int64), np.arange(size)
    costs = np.empty(LANES, np.float32)
    for index in range(len(chosen)):
        patch, row = chosen[index], index % lanes.AT_ONCE
        if row == 0:
            lanes.whiten(whitened, whitener, patches, chosen, index)  # T r
        lanes.copy(costs, whole_volumes if is_marginal else volumes)
        if lanes.count_missing(known[patch]):
            count = lanes.restrict(block, precision, known[patch], np.bool_(False), places)
            lanes.put_slopes(block, whitener, whitened, row, places, count)  # (P r)[m]
            factorise(block, count, count + 1)
            if is_marginal:
                add_log_determinants(costs, block, count)
                costs -= np.float32(count * np.log(lanes.PRECISION_SCALE))
            substitute_back(block, count)  # how far the missing pixels are from the likeliest
            lanes.move_missing(whitened, row, whitener, block, places, count)
        lanes.add_squared_norm(costs, whitened, row, size)  # rᵀ S⁻¹ r
        best = lanes.record(outcome, patch, costs, models)
        if best >= 0:
            lanes.estimate(outcome, patch, best, means, cross, whitened[row], everywhere, size)
