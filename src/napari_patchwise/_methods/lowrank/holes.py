"""Inpainting in a time that follows the damaged area: only boxes around the holes are restored."""

from dataclasses import replace

import numpy as np
from scipy import ndimage

from napari_patchwise._methods.contract import Estimate, Problem, Steps, part
from napari_patchwise._methods.lowrank.inverse import Annealing
from napari_patchwise._methods.lowrank.plans import Schedule

PERIOD = 60
"""Every stride divides it, so a box that starts at a multiple has the whole image's grid."""


def fill_holes(problem: Problem, schedule: Schedule) -> Steps:
    """For a problem with no noise. The boxes advance together, a round at a time."""
    assert problem.known is not None
    boxes = _boxes_around(~problem.known.all(axis=0))
    pieces = [
        replace(problem, observed=problem.observed[:, *box], known=problem.known[:, *box])
        for box in boxes
    ]
    annealings = [Annealing(piece, schedule) for piece in pieces]
    image, kept = problem.observed.copy(), np.zeros(problem.shape[1:], np.float32)
    for number in range(schedule.rounds):
        for index, (box, annealing) in enumerate(zip(boxes, annealings, strict=True)):
            work = annealing.advance(number)
            done = yield from part(work, number * len(boxes) + index, schedule.rounds * len(boxes))
            np.copyto(image[:, *box], done.image, where=~problem.known[:, *box])
            kept[box] = done.atoms_in_use
        yield Estimate(image, atoms_in_use=kept)


def _boxes_around(missing: np.ndarray) -> list[tuple[slice, slice]]:
    """Boxes that do not overlap, each with a cell of context around its holes."""
    cells = missing
    for axis, size in enumerate(missing.shape):
        cells = np.logical_or.reduceat(cells, np.arange(0, size, PERIOD), axis)
    covered = ndimage.binary_dilation(cells, np.ones((3, 3), bool))
    while True:
        boxes = ndimage.find_objects(ndimage.label(covered)[0])
        if all(covered[box].all() for box in boxes):
            break
        for box in boxes:
            covered[box] = True
    return [
        (slice(down.start * PERIOD, down.stop * PERIOD), slice(on.start * PERIOD, on.stop * PERIOD))
        for down, on in boxes
    ]
