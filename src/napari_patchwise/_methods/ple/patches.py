"""A region's patches: out of its observation or its estimate, and back into an image."""

from dataclasses import dataclass, replace

import numpy as np

from napari_patchwise._methods.contract import Problem
from napari_patchwise._methods.model_settings import taper_for
from napari_patchwise._methods.ple.gaussians import remove_levels
from napari_patchwise._methods.ple.plan import Plan
from napari_patchwise._model.operators import Blur, Subsample
from napari_patchwise._patches.dense import accumulate, average, corners_of, extract
from napari_patchwise._patches.regions import Region


@dataclass(frozen=True, eq=False)
class Observed:
    """The windows at `corners`: their `pixels` less their `levels`, and where they are `known`."""

    corners: np.ndarray
    pixels: np.ndarray
    known: np.ndarray
    levels: np.ndarray


def on_fine_grid(problem: Problem) -> Problem:
    """A zoom as the paper poses it: as inpainting under a regular mask (Section VI) or, with blur,
    as the deblurring of a spline interpolation (Section VII-C)."""
    factor, sample = problem.factor, Subsample(problem.factor, "point")
    known = problem.known
    if problem.kernel is None:
        known = sample.adjoint(np.ones(problem.observed.shape, bool) if known is None else known)
    elif known is not None:
        known = known.repeat(factor, 1).repeat(factor, 2)
    return Problem(sample.interpolate(problem.observed), problem.sigma, known, problem.kernel)


def crop(problem: Problem, region: Region) -> tuple[Problem, tuple[int, int]]:
    """The region as a problem of its own, and where its result starts in the whole."""
    factor = problem.factor
    rows, columns = (slice(span.start // factor, -(-span.stop // factor)) for span in region.window)
    known = None if problem.known is None else problem.known[:, rows, columns]
    cropped = replace(
        problem,
        observed=problem.observed[:, rows, columns],
        known=None if known is None or known.all() else known,
    )
    return cropped, (rows.start * factor, columns.start * factor)


def observe(problem: Problem, plan: Plan, corners: np.ndarray) -> Observed:
    pixels = extract(problem.observed, corners, plan.window)
    known = np.ones(pixels.shape, bool)
    if problem.known is not None:
        known = extract(problem.known, corners, plan.window) > 0
    return Observed(corners, pixels, known, remove_levels(pixels, len(problem.observed)))


def with_levels(estimates: np.ndarray, observed: Observed, plan: Plan) -> np.ndarray:
    """The restored patches, from estimates that may be joint vectors."""
    count, channels, _ = observed.levels.shape
    patches = estimates[:, -channels * plan.side**2 :].reshape(count, channels, -1)
    return (patches + observed.levels).reshape(count, -1)


def sum_up(problem: Problem, plan: Plan, observed: Observed, estimates: np.ndarray) -> np.ndarray:
    """The sums of `accumulate`. A patch counts by the share of it that is known."""
    channels, rows, columns = problem.shape
    sums = np.zeros((channels + 1, rows, columns), np.float32)
    weights = np.count_nonzero(observed.known, axis=1) / observed.known.shape[1]
    patches, corners = with_levels(estimates, observed, plan), observed.corners * plan.factor
    accumulate(
        sums,
        patches,
        corners,
        weights.astype(np.float32),
        taper_for(plan.averaging, plan.side, plan.side),
    )
    return sums


def image_of(problem: Problem, sums: np.ndarray) -> np.ndarray:
    """The region's estimate, through the known samples if they are exact."""
    factor = problem.factor
    image = average(sums, problem.observed.repeat(factor, 1).repeat(factor, 2))
    if problem.sigma == 0 and problem.kernel is None:
        known = True if problem.known is None else problem.known
        np.copyto(image[:, ::factor, ::factor], problem.observed, where=known)
    return image


def joint_samples(
    problem: Problem, plan: Plan, image: np.ndarray, corners: np.ndarray
) -> np.ndarray:
    """(shifts, patches, joint): the vectors [U f, f] of an estimated image, less their levels.

    Zooming adds the patches half a sample off the grid. Those on it would only give back the
    filter that made them.
    """
    factor, channels = plan.factor, len(image)
    image = np.pad(image, ((0, 0), (0, factor), (0, factor)), "symmetric")
    blurred = image if problem.kernel is None else Blur(problem.kernel, "reflect").forward(image)
    offsets = np.unique([0, factor // 2])
    samples = []
    for down, across in corners_of(offsets, offsets):
        seen = extract(blurred[:, down::factor, across::factor], corners, plan.window)
        sharp = extract(image, corners * factor + (down, across), plan.side)
        samples.append(join(seen, sharp, channels))
    return np.stack(samples)


def join(seen: np.ndarray, sharp: np.ndarray, channels: int) -> np.ndarray:
    """Joint vectors, less the levels of what is `seen`. Both arguments are changed."""
    sharp.reshape(len(sharp), channels, -1)[...] -= remove_levels(seen, channels)
    return np.concatenate([seen, sharp], axis=1)
