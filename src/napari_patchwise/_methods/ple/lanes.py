"""The index work under `selection.py`, on blocks that hold one model in each lane of a vector.

A block is as in `cholesky.py`: a matrix in its first rows, and a right-hand side in the next.
"""

import numpy as np

from napari_patchwise._patches.cholesky import add_log_determinants, factorise, new_block
from napari_patchwise._patches.compiling import kernel
from napari_patchwise._patches.matrices import new_matrix
from napari_patchwise._patches.simd import LANES, fma, load, load_splat, splat, store

AT_ONCE = 4
"""The patches that `whiten` takes."""

PRECISION_SCALE = 4.0**8
"""S⁻¹ and its right-hand sides are enlarged by this, to stay above the least pivot of `factorise`
in heavy noise."""

Outcome = tuple[np.ndarray, np.ndarray, np.ndarray, int]
"""All patches' estimates, costs and least costs so far, and the model that is in the first lane."""


@kernel
def pack(block: np.ndarray, means: np.ndarray, covariances: np.ndarray) -> None:
    """S goes in the first rows and the mean in the next. Spare lanes repeat a model."""
    size = covariances.shape[1]
    for i in range(size):
        for lane in range(LANES):
            model = min(lane, len(means) - 1)
            block[size, i, lane] = means[model, i]
            for j in range(i + 1):
                block[i, j, lane] = covariances[model, i, j]


@kernel
def cross_covariances(covariances: np.ndarray) -> np.ndarray:
    """Each model's U Σ, one under the other."""
    models, size, joint = covariances.shape
    cross = new_matrix(models * size, joint - size)
    for row in range(models * size):
        for j in range(joint - size):
            cross[row, j] = covariances[row // size, row % size, size + j]
    return cross


@kernel
def whiteners(
    means: np.ndarray, covariances: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """A block of the columns of T and then T times the mean; each model's T U Σ; and log |S|."""
    models, size, joint = covariances.shape
    block = new_block(size + joint + 1, size)
    pack(block, means, covariances)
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
def whiten(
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
def gram(precision: np.ndarray, whitener: np.ndarray, size: int) -> None:
    down = whitener.shape[1] * LANES
    for i in range(size):
        for j in range(i + 1):
            product = splat(0.0)
            for k in range(i * LANES, size * LANES, LANES):
                product = fma(load(whitener, i * down + k), load(whitener, j * down + k), product)
            store(precision, i * down + j * LANES, product * splat(PRECISION_SCALE))


@kernel
def count_missing(known: np.ndarray) -> int:
    count = 0
    for i in range(len(known)):
        count += not known[i]
    return count


@kernel
def restrict(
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
def put_residual(
    block: np.ndarray, whole: np.ndarray, patch: np.ndarray, places: np.ndarray, count: int
) -> None:
    """The right-hand side becomes the patch less each model's mean, at `places`."""
    down = block.shape[1] * LANES
    for i in range(count):
        mean = load(whole, len(patch) * down + places[i] * LANES)
        store(block, count * down + i * LANES, splat(patch[places[i]]) - mean)


@kernel
def put_slopes(
    block: np.ndarray,
    whitener: np.ndarray,
    whitened: np.ndarray,
    row: int,
    places: np.ndarray,
    count: int,
) -> None:
    """The right-hand side becomes Tᵀ times a row of `whitened`, at `places`."""
    down, end = block.shape[1] * LANES, len(places) * LANES
    for i in range(count):
        slope = splat(0.0)
        for k in range(places[i] * LANES, end, LANES):
            slope = fma(load(whitener, places[i] * down + k), load(whitened, row * down + k), slope)
        store(block, count * down + i * LANES, slope * splat(PRECISION_SCALE))


@kernel
def move_missing(
    whitened: np.ndarray,
    row: int,
    whitener: np.ndarray,
    block: np.ndarray,
    places: np.ndarray,
    count: int,
) -> None:
    """Lower the pixels at `places` by the block's solution, in a row of `whitened`."""
    down, end = block.shape[1] * LANES, len(places) * LANES
    for i in range(count):
        step = -load(block, count * down + i * LANES)
        for k in range(places[i] * LANES, end, LANES):
            tap, at = load(whitener, places[i] * down + k), row * down + k
            store(whitened, at, fma(tap, step, load(whitened, at)))


@kernel
def copy(costs: np.ndarray, source: np.ndarray) -> None:
    store(costs, 0, load(source, 0))


@kernel
def add_squared_norm(costs: np.ndarray, block: np.ndarray, row: int, count: int) -> None:
    total, start = splat(0.0), row * block.shape[1] * LANES
    for at in range(start, start + count * LANES, LANES):
        total = fma(load(block, at), load(block, at), total)
    store(costs, 0, load(costs, 0) + total)


@kernel
def record(outcome: Outcome, patch: int, costs: np.ndarray, models: int) -> int:
    """Returns the best lane, or -1 if an earlier vector of models held a better one."""
    _, all_costs, least, first = outcome
    best = 0
    for lane in range(models):
        all_costs[patch, first + lane] = costs[lane]
        best = lane if costs[lane] < costs[best] else best
    if first > 0 and not costs[best] < least[patch]:
        return -1
    least[patch] = costs[best]
    return best


@kernel
def estimate(
    outcome: Outcome,
    patch: int,
    model: int,
    means: np.ndarray,
    cross: np.ndarray,
    weights: np.ndarray,
    places: np.ndarray,
    count: int,
) -> None:
    """The model's mean plus a sum of its rows of `cross`, with the `weights` in its lane."""
    estimates, size, width = outcome[0], len(places), cross.shape[1]
    for j in range(0, width, LANES):
        total = splat(0.0)
        for i in range(count):
            row = load(cross, (model * size + places[i]) * width + j)
            total = fma(load_splat(weights, i * LANES + model), row, total)
        store(estimates, patch * estimates.shape[1] + j, total)
    result, mean = estimates[patch], means[model, size:]
    for j in range(len(mean)):
        result[j] += mean[j]
