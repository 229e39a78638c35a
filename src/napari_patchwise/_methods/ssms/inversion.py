"""Inpainting and super-resolution deblurring, by a weighted lasso in the best basis (4.2)."""

import numpy as np

from napari_patchwise._methods.contract import Problem
from napari_patchwise._methods.ssms.lasso import lasso
from napari_patchwise._methods.ssms.models import (
    DIMENSION,
    Models,
    initial_models,
    learn,
    members_of,
    project,
)
from napari_patchwise._methods.ssms.sweeps import Coding, Patches, centres_in
from napari_patchwise._model.psf import reach_of
from napari_patchwise._patches.bases import DIRECTIONS, blur_operator, position_bases
from napari_patchwise._patches.regions import Region

WINDOW = 8
_LEAST_VARIANCE = 4.0
_SWEEPS_TO_CHOOSE = 3
# A direction's own basis was fitted to these very patches, which flatters its cost.
_FLATTERY = 1.2


class Inversion:
    """A patch is seen through a window of 8x8 observed pixels. With blur it is wider than that.

    `current` is the estimate so far, to which the bases are adapted unless it is a first guess.
    """

    def __init__(self, problem: Problem, current: np.ndarray, level: float, adapts: bool) -> None:
        kernel = np.ones((1, 1)) if problem.psf is None else problem.psf
        reach = reach_of(kernel)
        self.guide = Patches(current, WINDOW + 2 * reach)
        self._operator = blur_operator(kernel, reach, WINDOW).reshape(WINDOW**2, -1)
        self._operator = self._operator.astype(np.float32)
        self._positions = None if problem.psf is None else position_bases(self.guide.side)
        self._observed = Patches(problem.observed, WINDOW)
        known = np.ones(current.shape, bool) if problem.known is None else problem.known
        self._known = Patches(known, WINDOW, outside=0)
        self._sweeps = 6 if problem.psf is None else 20  # blurred atoms are far from orthogonal
        self._variance, self._adapts = level**2, adapts

    def learn(self, region: Region) -> Models:
        if not self._adapts:
            return initial_models(self.guide.side, len(self.guide.image))
        return learn(self.guide.at(centres_in(region, 2)), 1)

    def estimate(self, centres: np.ndarray, models: Models) -> Coding:
        patches = self.guide.at(centres)
        means = patches.mean(axis=-1, keepdims=True)
        patches -= means
        observed, known = self._observed.at(centres) - means, self._known.at(centres)
        penalties = self._variance / np.sqrt(models.spectra + _LEAST_VARIANCE)
        penalties[..., 0] = 0

        def costs_under(bases: np.ndarray, weights: np.ndarray, chosen: np.ndarray) -> np.ndarray:
            seen = project(bases[:, :DIMENSION], self._operator)
            weights = np.broadcast_to(weights, (len(bases), *weights.shape[-2:]))[..., :DIMENSION]
            return lasso(observed[chosen], known[chosen], seen, weights, _SWEEPS_TO_CHOOSE)[0]

        def solve(basis: np.ndarray, weights: np.ndarray, chosen: np.ndarray) -> None:
            basis, weights = basis[: WINDOW**2], weights[None, :, : WINDOW**2]
            seen, start = project(basis[None], self._operator), project(patches[chosen], basis)
            _, codes = lasso(observed[chosen], known[chosen], seen, weights, self._sweeps, start)
            patches[chosen] = project(codes, basis.T)  # (15)

        costs = costs_under(models.bases, penalties, np.arange(len(centres)))  # (16)
        for model, members in members_of(costs.argmin(axis=1)):  # (17)
            bases, choices = models.bases[model, None], np.zeros(len(members), np.int64)
            if self._positions is not None and model < DIRECTIONS:
                # The direction's own basis stays in the running, for patches with no single edge.
                bases = np.concatenate([bases, self._positions[model]])
                by_position = costs_under(bases, penalties[model], members)
                by_position[:, 0] *= _FLATTERY
                choices = by_position.argmin(axis=1)
            for choice, chosen in members_of(choices):
                solve(bases[choice], penalties[model], members[chosen])
        return Coding(patches + means, costs, known.mean(axis=(1, 2)) + np.float32(1e-3))
