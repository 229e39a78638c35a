"""The E-step: each patch's cost under every model, and its Wiener estimate under the best.

The cost of y is rᵀ S⁻¹ r + log |S|, where r is y less its mean and S = U Σ Uᵀ + σ² I, both over
the known pixels. The kernels hold one model in each lane of a vector.
"""

from dataclasses import dataclass

import numpy as np

from napari_patchwise._methods.ple.gaussians import Gaussians
from napari_patchwise._patches.cholesky import (
    add_log_determinants,
    factorise,
    new_block,
    substitute_back,
)
from napari_patchwise._patches.compiling import kernel
from napari_patchwise._patches.matrices import new_matrix
from napari_patchwise._patches.simd import LANES, Vector, fma, load, load_splat, splat, store

# Above this share of known pixels it is cheaper to solve for the missing ones.
_MOSTLY_KNOWN = 0.57
_AT_ONCE = 4


@dataclass(frozen=True, eq=False)
class Selection:
    """`costs` is (patches, models), and `labels` count from 0."""

    estimates: np.ndarray
    costs: np.ndarray
    labels: np.ndarray


def select(
    patches: np.ndarray, known: np.ndarray, gaussians: Gaussians, regulariser: np.ndarray
) -> Selection:
    """Equations (5) to (8). `regulariser` is added to every covariance, and includes the noise."""
    count, size = patches.shape
    pixels = gaussians.means.shape[1] - size
    estimates = np.empty((count, pixels + LANES), np.float32)
    costs = np.empty((count, len(gaussians)), np.float32)
    least = np.full(count, np.inf, np.float32)
    is_mostly_known = np.count_nonzero(known, axis=1) > _MOSTLY_KNOWN * size
    for first in range(0, len(gaussians), LANES):
        models = gaussians[first : first + LANES]
        covariances = models.covariances + regulariser
        results = estimates, costs, least, first
        for solve, chosen in ((_by_missing, is_mostly_known), (_by_known, ~is_mostly_known)):
            if chosen.any():
                solve(results, np.flatnonzero(chosen), patches, known, models.means, covariances)
    return Selection(estimates[:, :pixels], costs, costs.argmin(axis=1))


Results = tuple[np.ndarray, np.ndarray, np.ndarray, int]


@kernel
def _by_known(
    results: Results,
    chosen: np.ndarray,
    patches: np.ndarray,
    known: np.ndarray,
    means: np.ndarray,
    covariances: np.ndarray,
) -> None:
    """Factorise S over each patch's known pixels."""
    models, size, joint = covariances.shape
    whole = new_block(size + 1, size)
    _into_lanes(whole, means, covariances, size)
    block = new_block(size + 1, size)
    down = block.shape[1] * LANES
    cross = new_matrix(models * size, joint - size)
    for row in range(models * size):
        for j in range(joint - size):
            cross[row, j] = covariances[row // size, row % size, size + j]
    places, costs = np.empty(size, np.int64), np.empty(LANES, np.float32)
    weights = np.empty(size, np.float32)
    for patch in chosen:
        count = _restrict(block, whole, known[patch], np.bool_(True), places)
        for i in range(count):
            mean = load(whole, size * down + places[i] * LANES)
            store(block, count * down + i * LANES, splat(patches[patch, places[i]]) - mean)
        factorise(block, count, count + 1)
        store(costs, 0, _sum_of_squares(block, count * down, count))
        add_log_determinants(costs, block, count)
        best = _record(results, patch, costs, models)
        if best >= 0:
            substitute_back(block, count)
            for i in range(count):
                weights[i] = block[count, i, best]
            _combine(results[0], patch, means, best, cross, weights, places, count)


@kernel
def _by_missing(
    results: Results,
    chosen: np.ndarray,
    patches: np.ndarray,
    known: np.ndarray,
    means: np.ndarray,
    covariances: np.ndarray,
) -> None:
    """Whiten whole patches with T, where Tᵀ T = S⁻¹ = P, then move each one's missing pixels m to
    their likeliest values. That leaves the known pixels' distance, and log |S| gains log |P[m, m]|.
    """
    models, size, _ = covariances.shape
    whitener, cross, logs = _whiteners(means, covariances)
    down = whitener.shape[1] * LANES
    precision, block = new_block(size, size), new_block(size + 1, size)
    has_precision = False
    whitened = new_block(np.int64(_AT_ONCE), size)
    places, everywhere = np.empty(size, np.int64), np.arange(size)
    costs, weights = np.empty(LANES, np.float32), np.empty(size, np.float32)
    for index in range(len(chosen)):
        patch, row = chosen[index], index % _AT_ONCE
        if row == 0:
            _whiten(whitened, whitener, patches, chosen, index)
        missing = 0
        for i in range(size):
            missing += not known[patch, i]
        store(costs, 0, load(logs, 0))
        if missing:
            if not has_precision:
                _gram(precision, whitener, size)
                has_precision = True
            _restrict(block, precision, known[patch], np.bool_(False), places)
            for i in range(missing):
                slope = splat(0.0)
                for k in range(places[i] * LANES, size * LANES, LANES):
                    tap = load(whitener, places[i] * down + k)
                    slope = fma(tap, load(whitened, row * down + k), slope)
                store(block, missing * down + i * LANES, slope)
            factorise(block, missing, missing + 1)
            add_log_determinants(costs, block, missing)
            substitute_back(block, missing)
            for i in range(missing):
                step = -load(block, missing * down + i * LANES)
                for k in range(places[i] * LANES, size * LANES, LANES):
                    tap, at = load(whitener, places[i] * down + k), row * down + k
                    store(whitened, at, fma(tap, step, load(whitened, at)))
        store(costs, 0, load(costs, 0) + _sum_of_squares(whitened, row * down, size))
        best = _record(results, patch, costs, models)
        if best >= 0:
            for i in range(size):
                weights[i] = whitened[row, i, best]
            _combine(results[0], patch, means, best, cross, weights, everywhere, size)


@kernel
def _into_lanes(block: np.ndarray, means: np.ndarray, covariances: np.ndarray, size: int) -> None:
    """S goes in the first `size` rows and the mean in the next. Spare lanes repeat a model."""
    for i in range(size):
        for lane in range(LANES):
            model = min(lane, len(means) - 1)
            block[size, i, lane] = means[model, i]
            for j in range(i + 1):
                block[i, j, lane] = covariances[model, i, j]


@kernel
def _whiteners(
    means: np.ndarray, covariances: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """A block of the columns of T and then T times the mean; each model's T U Σ; and log |S|."""
    models, size, joint = covariances.shape
    block = new_block(size + joint + 1, size)
    _into_lanes(block, means, covariances, size)
    for i in range(size):
        for lane in range(LANES):
            block[2 * size, i, lane], block[size, i, lane] = block[size, i, lane], 0
            block[size + i, i, lane] = 1
        for j in range(size, joint):
            for model in range(models):
                block[size + 1 + j, i, model] = covariances[model, i, j]
    factorise(block, size, size + joint + 1)
    logs = np.zeros(LANES, np.float32)
    add_log_determinants(logs, block, size)
    cross = new_matrix(models * size, joint - size)
    for i in range(size):
        for j in range(joint - size):
            for model in range(models):
                cross[model * size + i, j] = block[2 * size + 1 + j, i, model]
    return block[size:], cross, logs


@kernel
def _whiten(
    out: np.ndarray, whitener: np.ndarray, patches: np.ndarray, chosen: np.ndarray, first: int
) -> None:
    """Four patches and two rows of T at once, to keep the sums in registers."""
    size, down, last = patches.shape[1], whitener.shape[1] * LANES, len(chosen) - 1
    p0, p1 = chosen[first] * size, chosen[min(first + 1, last)] * size
    p2, p3 = chosen[min(first + 2, last)] * size, chosen[min(first + 3, last)] * size
    for i in range(0, size, 2):
        left, right = i * LANES, (i + 1) * LANES
        a0 = a1 = a2 = a3 = -load(whitener, size * down + left)
        b0 = b1 = b2 = b3 = -load(whitener, size * down + right)
        for k in range(min(i + 2, size)):
            p, q = load(whitener, k * down + left), load(whitener, k * down + right)
            v0, v1 = load_splat(patches, p0 + k), load_splat(patches, p1 + k)
            v2, v3 = load_splat(patches, p2 + k), load_splat(patches, p3 + k)
            a0, b0, a1, b1 = fma(v0, p, a0), fma(v0, q, b0), fma(v1, p, a1), fma(v1, q, b1)
            a2, b2, a3, b3 = fma(v2, p, a2), fma(v2, q, b2), fma(v3, p, a3), fma(v3, q, b3)
        for row, (a, b) in enumerate(((a0, b0), (a1, b1), (a2, b2), (a3, b3))):
            store(out, row * down + left, a)
            store(out, row * down + right, b)


@kernel
def _gram(precision: np.ndarray, whitener: np.ndarray, size: int) -> None:
    down = whitener.shape[1] * LANES
    for i in range(size):
        for j in range(i + 1):
            product = splat(0.0)
            for k in range(i * LANES, size * LANES, LANES):
                product = fma(load(whitener, i * down + k), load(whitener, j * down + k), product)
            store(precision, i * down + j * LANES, product)


@kernel
def _restrict(
    block: np.ndarray, whole: np.ndarray, known: np.ndarray, wanted: bool, places: np.ndarray
) -> int:
    """Copy the rows and columns where `known` is `wanted`, note their places, and count them."""
    down, count = block.shape[1] * LANES, 0
    for i in range(len(known)):
        places[count] = i
        count += known[i] == wanted
    for i in range(count):
        source = places[i] * down
        for j in range(i + 1):
            store(block, i * down + j * LANES, load(whole, source + places[j] * LANES))
    return count


@kernel
def _sum_of_squares(block: np.ndarray, start: int, count: int) -> Vector:
    total = splat(0.0)
    for at in range(start, start + count * LANES, LANES):
        total = fma(load(block, at), load(block, at), total)
    return total


@kernel
def _record(results: Results, patch: int, costs: np.ndarray, models: int) -> int:
    """Returns the best lane, or -1 if an earlier vector of models held a better one."""
    _, all_costs, least, first = results
    best = 0
    for lane in range(models):
        all_costs[patch, first + lane] = costs[lane]
        best = lane if costs[lane] < costs[best] else best
    if first > 0 and not costs[best] < least[patch]:
        return -1
    least[patch] = costs[best]
    return best


@kernel
def _combine(
    estimates: np.ndarray,
    patch: int,
    means: np.ndarray,
    model: int,
    cross: np.ndarray,
    weights: np.ndarray,
    places: np.ndarray,
    count: int,
) -> None:
    """The estimate is the model's mean plus a weighted sum of its rows of `cross`."""
    size, width = len(places), cross.shape[1]
    for j in range(0, width, LANES):
        total = splat(0.0)
        for i in range(count):
            row = load(cross, (model * size + places[i]) * width + j)
            total = fma(load_splat(weights, i), row, total)
        store(estimates, patch * estimates.shape[1] + j, total)
    estimate, mean = estimates[patch], means[model, size:]
    for j in range(len(mean)):
        estimate[j] += mean[j]
