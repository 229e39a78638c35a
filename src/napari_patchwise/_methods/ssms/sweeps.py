"""Estimating every patch, region by region, and averaging the estimates into an image."""

from collections.abc import Generator
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from napari_patchwise._methods.contract import Estimate
from napari_patchwise._methods.ssms.models import Models
from napari_patchwise._model.operators import pad_plane
from napari_patchwise._patches.dense import accumulate, average, bell, corners_of, extract
from napari_patchwise._patches.regions import REGION, Region, region_at, regions_of
from napari_patchwise._patches.threads import in_order

_STRIDE = 2


@dataclass(frozen=True, eq=False)
class Coding:
    """Estimated patches, the cost of each under every model, and its weight in the average."""

    patches: np.ndarray
    costs: np.ndarray
    weights: np.ndarray


class Patches:
    """The patch centred on any pixel of an image, which is mirrored past its frame."""

    def __init__(self, image: np.ndarray, side: int, outside: float | None = None) -> None:
        self.image, self.side = image, side
        margins = (side // 2, (side - 1) // 2)
        if outside is None:
            padded = pad_plane(image, (margins, margins))
        else:
            padded = np.pad(image, ((0, 0), margins, margins), constant_values=outside)
        self._padded = np.ascontiguousarray(padded, np.float32)

    def at(self, centres: np.ndarray) -> np.ndarray:
        """(count, channels, pixels)."""
        return extract(self._padded, centres, self.side).reshape(len(centres), len(self.image), -1)


class Estimator(Protocol):
    """One task's way to learn a region's models from `guide`, and to estimate patches."""

    guide: Patches

    def learn(self, region: Region) -> Models: ...

    def estimate(self, centres: np.ndarray, models: Models) -> Coding: ...


def centres_in(region: Region, stride: int = 1, phase: tuple[int, int] = (0, 0)) -> np.ndarray:
    spans = zip(region.window, phase, strict=True)
    return corners_of(*(np.arange(span.start + shift, span.stop, stride) for span, shift in spans))


def sweep(estimator: Estimator) -> Generator[float, None, Estimate]:
    """Each region takes every other patch on both axes, and the four regions that overlap at a
    place take different ones. The atoms are those of the central region."""
    guide, side = estimator.guide.image, estimator.guide.side
    channels, rows, columns = guide.shape
    regions = regions_of((rows, columns))
    central = region_at((rows, columns), rows // 2, columns // 2)

    def restore(region: Region) -> tuple[np.ndarray, np.ndarray, Models]:
        down, across = region.window
        size = down.stop - down.start, across.stop - across.start
        # In a lone region no other fills in, so it takes all the patches.
        stride = _STRIDE if min(rows, columns) > 1.25 * REGION else 1
        phase = (2 * down.start // REGION % stride, 2 * across.start // REGION % stride)
        centres, models = centres_in(region, stride, phase), estimator.learn(region)
        coding = estimator.estimate(centres, models)
        sums = np.zeros((channels + 1, size[0] + side - 1, size[1] + side - 1), np.float32)
        corners = centres - (down.start, across.start)
        patches = coding.patches.reshape(len(centres), -1)
        accumulate(sums, patches, corners, coding.weights, bell(side))
        labels = coding.costs.argmin(axis=1).reshape(len(range(phase[0], size[0], stride)), -1) + 1
        for axis, (core, span) in enumerate(zip(region.core, region.window, strict=True)):
            nearest = (np.arange(core.start, core.stop) - span.start) // stride
            labels = labels.take(nearest, axis, mode="clip")
        return sums, labels, models

    total = np.zeros((channels + 1, rows + side - 1, columns + side - 1), np.float32)
    model_map = np.empty((rows, columns), np.uint8)
    for index, (sums, labels, models) in enumerate(in_order(restore, regions)):
        region = regions[index]
        top, left = (span.start for span in region.window)
        total[:, top : top + sums.shape[1], left : left + sums.shape[2]] += sums
        model_map[region.core] = labels
        if region == central:
            atoms = models.bases.reshape(len(models.bases), -1, side, side)
        yield (index + 1) / len(regions)
    inside = total[:, side // 2 : side // 2 + rows, side // 2 : side // 2 + columns]
    return Estimate(average(inside, guide), model_map, atoms)
