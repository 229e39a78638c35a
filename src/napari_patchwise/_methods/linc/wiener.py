"""The restoration step: a Gaussian for each group, its Wiener filter, and the weights.

With Z the k centred patches in rows, the covariance (7) is C = Z'Z / k + δ I. It is never formed:
with s = σ² + δ, s (C + σ² I)⁻¹ = I - Z' (Z Z' + k s I)⁻¹ Z. A patch's *surprise* is that matrix
times its offset y - μ from the mean. Then

    the estimate (13) is            x = y - surprise σ² / s
    and the distance in (11) is     (x - μ)' C⁻¹ (x - μ) = (x - μ)' surprise / s.

`rows.py` has the index work.
"""

from collections.abc import Generator

import numpy as np

from napari_patchwise._methods.linc import rows
from napari_patchwise._methods.linc.plan import Plan
from napari_patchwise._patches.compiling import kernel
from napari_patchwise._patches.groups import (
    Canvas,
    Groups,
    add_row,
    deposit,
    filter_groups,
    gather,
    subtract_mean,
)
from napari_patchwise._patches.matrices import (
    invert,
    multiply,
    new_matrix,
    scale_and_shift,
    trace,
    transpose,
)

# Of the trace: keeps the inverse within the reach of float32.
_LEAST_RIDGE = 1e-5
# Keeps the weights of (11) from underflowing to zero.
_LARGEST_EXPONENT = 20.0

Inverse = tuple[np.ndarray, np.ndarray, np.ndarray]
"""Z', then (Z Z' + k s I)⁻¹ Z, and room for a k x k matrix."""


def restore_groups(
    groups: Groups,
    estimate: np.ndarray,
    data: np.ndarray,
    missing: np.ndarray | None,
    variance: float,
    listwise: bool,
    plan: Plan,
) -> Generator[float, None, tuple[np.ndarray, np.ndarray]]:
    """The next estimate (12), and the map of how well patches fit their Gaussians.

    All three images are sheets. The Gaussians come from `estimate`, and filter `data`. `missing` is
    1 where `data` holds only a guess.
    """
    side, steps = groups.search.side, 0 if missing is None else plan.gradient_steps
    sheets = estimate, data, data if missing is None else missing
    constants = float(variance), float(plan.delta), float(plan.gamma)

    def work(batch: np.ndarray, canvas: Canvas) -> None:
        _restore(canvas, batch, side, sheets, constants, steps, listwise)

    restored, misfit = yield from filter_groups(groups, work, estimate)
    return restored, np.clip(1 - misfit, 0, 1)


@kernel
def _restore(
    canvas: Canvas,
    batch: np.ndarray,
    side: int,
    sheets: tuple[np.ndarray, np.ndarray, np.ndarray],
    constants: tuple[float, float, float],
    steps: int,
    listwise: bool,
) -> None:
    (estimate, data, missing), (variance, delta, gamma) = sheets, constants
    size, pixels = batch.shape[1], len(data) * side * side
    model, mean = new_matrix(size, pixels), new_matrix(1, pixels)
    inverse = new_matrix(pixels, size), new_matrix(size, pixels), new_matrix(size, size)
    patches, surprise = new_matrix(size, pixels), new_matrix(size, pixels)
    gaps, spare = new_matrix(size, pixels), (new_matrix(size, pixels), new_matrix(size, pixels))
    weights = np.empty(size, np.float32)
    for index in range(len(batch)):
        members = batch[index]
        gather(model, estimate, members, side)
        gather(patches, data, members, side)
        if steps:
            gather(gaps, missing, members, side)

        subtract_mean(model, mean)  # (6)
        if listwise:
            rows.delete_listwise(model, mean, patches, gaps)  # (14), (15)
        ridge = _invert_covariance(inverse, model, variance + delta)  # (7)

        add_row(patches, mean, -1.0)
        rows.unexplained(surprise, patches, *inverse)
        _fill_gaps(patches, surprise, gaps, inverse, steps, spare, weights)  # (9)
        for member in range(size):
            rows.add_scaled(patches, surprise, member, -variance / ridge)  # (13)
            distance = abs(rows.dot(patches, surprise, member)) / ridge
            weights[member] = np.exp(-min(gamma / 2 * distance, _LARGEST_EXPONENT))  # (11)
        add_row(patches, mean, 1.0)
        deposit(canvas, patches, members, weights, np.float32(1) - weights)  # (12)


@kernel
def _invert_covariance(inverse: Inverse, model: np.ndarray, ridge: float) -> float:
    """From Z in `model`. Returns s, which is `ridge` unless that is too small to hold."""
    flipped, solved, gram = inverse
    transpose(flipped, model)
    multiply(gram, model, flipped)
    ridge = max(ridge, _LEAST_RIDGE * trace(gram) / len(model))
    scale_and_shift(gram, gram, 1.0, len(model) * ridge)
    invert(gram)
    multiply(solved, gram, model)
    return ridge


@kernel
def _fill_gaps(
    patches: np.ndarray,
    surprise: np.ndarray,
    gaps: np.ndarray,
    inverse: Inverse,
    steps: int,
    spare: tuple[np.ndarray, np.ndarray],
    energies: np.ndarray,
) -> None:
    """With a mask, (9) is (13) on the patch whose missing pixels are the likeliest ones. Conjugate
    gradients move towards those, for all of a group's patches at once."""
    direction, response = spare
    for step in range(steps):
        rows.aim(direction, surprise, gaps, energies, step)
        rows.unexplained(response, direction, *inverse)
        rows.advance(patches, surprise, direction, response, energies)
