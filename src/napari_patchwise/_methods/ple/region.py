"""MAP-EM on one region: the algorithm of Fig. 5, with the two layers of Section VII-A."""

from dataclasses import dataclass, replace

import numpy as np

from napari_patchwise._methods.contract import Problem
from napari_patchwise._methods.ple.gaussians import Gaussians, fit, remove_levels
from napari_patchwise._methods.ple.initial import Start, centred, channel_covariance, in_colour
from napari_patchwise._methods.ple.plan import Plan
from napari_patchwise._methods.ple.selection import select
from napari_patchwise._model.operators import Blur
from napari_patchwise._patches.bases import DIRECTIONS
from napari_patchwise._patches.dense import (
    accumulate,
    average,
    bell,
    corners_of,
    extract,
    grid_axis,
)
from napari_patchwise._patches.regions import Region

# How many patches the initial model of a direction, or the prior of a position, counts as.
_DIRECTION_PRIOR = 0.02
_POSITION_PRIOR = 20.0
_FLAT_SHARE = 0.1  # of the regulariser (11), the part that treats the channels as independent


@dataclass(frozen=True, eq=False)
class State:
    """What an iteration hands to the next.

    `sums` are those of `accumulate`. `directions` and `positions` count from 0 and lie on the grid
    of the patches' top `rows` and left `columns` in the observed region.
    """

    sums: np.ndarray
    rows: np.ndarray
    columns: np.ndarray
    directions: np.ndarray
    positions: np.ndarray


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


class Models:
    """The M-step: a region's models, fitted to the last iteration's `state` or else initial."""

    def __init__(self, problem: Problem, plan: Plan, start: Start, state: State | None) -> None:
        self._plan, self._start, self._state = plan, start, state
        self._between = channel_covariance(problem.observed)
        apart = np.eye(len(self._between), dtype=np.float32)
        self.regulariser = in_colour(start.level, apart)
        self.regulariser += plan.noise_variance * np.eye(*self.regulariser.shape, dtype=np.float32)
        self.directions = centred(in_colour(start.directions, self._between))
        if state is None:
            return
        spread = _FLAT_SHARE * apart + (1 - _FLAT_SHARE) * self._between
        self.regulariser += plan.epsilon * in_colour(start.white, spread)  # (11)
        samples = _joint_samples(problem, plan, state)
        self._joint = samples[0]
        labels = np.tile(state.directions.ravel(), len(samples))
        joint = samples.reshape(len(labels), -1)
        self.directions = fit(joint, labels, self.directions, _DIRECTION_PRIOR, plan.gain)

    def positions(self, direction: int) -> Gaussians | None:
        """The second layer, which exists for blur only, and not for the DCT."""
        if self._start.positions is None or direction == DIRECTIONS:
            return None
        initial = centred(in_colour(self._start.positions[direction], self._between))
        if self._state is None:
            return initial
        # A position has too few patches to fit alone, so it borrows from its direction.
        prior = initial.mixed_with(self.directions[direction : direction + 1], 0.5)
        members = self._state.directions.ravel() == direction
        labels = self._state.positions.ravel()[members]
        return fit(self._joint[members], labels, prior, _POSITION_PRIOR, self._plan.gain)


def iterate(problem: Problem, plan: Plan, models: Models, stride: int, phase: int) -> State:
    """The E-step on every `stride`-th patch, and the sum of the estimates."""
    channels, height, width = problem.observed.shape
    rows, columns = (grid_axis(size, plan.window, stride, phase) for size in (height, width))
    corners = corners_of(rows, columns)
    patches, known, levels = observe(problem, plan, corners)

    first = select(patches, known, models.directions, models.regulariser)
    estimates, positions = first.estimates, np.zeros(len(corners), np.uint8)
    for direction in np.unique(first.labels):
        if (layer := models.positions(direction)) is not None:
            members = first.labels == direction
            second = select(patches[members], known[members], layer, models.regulariser)
            estimates[members], positions[members] = second.estimates, second.labels

    restored = (estimates.reshape(len(corners), channels, -1) + levels).reshape(len(corners), -1)
    sums = np.zeros((channels + 1, *problem.shape[1:]), np.float32)
    weights = np.count_nonzero(known, axis=1).astype(np.float32) / np.float32(known.shape[1])
    accumulate(sums, restored, corners * plan.factor, weights, bell(plan.side))
    grid = len(rows), len(columns)
    directions = first.labels.astype(np.uint8)
    return State(sums, rows, columns, directions.reshape(grid), positions.reshape(grid))


def observe(
    problem: Problem, plan: Plan, corners: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The observed patches less their levels, where they are known, and the levels."""
    patches = extract(problem.observed, corners, plan.window)
    known = np.ones(patches.shape, bool)
    if problem.known is not None:
        known = extract(problem.known, corners, plan.window) > 0
    return patches, known, remove_levels(patches, len(problem.observed))


def image_of(problem: Problem, state: State) -> np.ndarray:
    """The region's estimate, through the known samples if they are exact."""
    factor = problem.factor
    image = average(state.sums, problem.observed.repeat(factor, 1).repeat(factor, 2))
    if problem.sigma == 0 and problem.kernel is None:
        known = True if problem.known is None else problem.known
        np.copyto(image[:, ::factor, ::factor], problem.observed, where=known)
    return image


def _joint_samples(problem: Problem, plan: Plan, state: State) -> np.ndarray:
    """(shifts, patches, joint): the vectors [U f, f] of the estimate, less their levels.

    Zooming adds the patches half a sample off the grid. Those on it would only give back the
    filter that made them.
    """
    factor, channels = plan.factor, len(problem.observed)
    image = np.pad(image_of(problem, state), ((0, 0), (0, factor), (0, factor)), "symmetric")
    blurred = image if problem.kernel is None else Blur(problem.kernel, "reflect").forward(image)
    corners = corners_of(state.rows, state.columns)
    offsets = np.unique([0, factor // 2])
    samples = []
    for down, across in corners_of(offsets, offsets):
        seen = extract(blurred[:, down::factor, across::factor], corners, plan.window)
        sharp = extract(image, corners * factor + (down, across), plan.side)
        sharp.reshape(len(corners), channels, -1)[...] -= remove_levels(seen, channels)
        samples.append(np.concatenate([seen, sharp], axis=1))
    return np.stack(samples)
