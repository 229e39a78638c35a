"""The denoiser of quality "fast", for a lone plane: groups of similar patches, shrunk
in fixed bases, which spares finding each group's own.

It follows Dabov, Foi, Katkovnik and Egiazarian, "Image Denoising by Sparse 3-D Transform-Domain
Collaborative Filtering": a pass of thresholds, whose result is the pilot of a Wiener pass.
"""

import math
from collections.abc import Generator
from dataclasses import dataclass
from itertools import pairwise, product

import numpy as np
from scipy import fft

from napari_patchwise._methods.contract import Estimate, Problem, Steps, part
from napari_patchwise._methods.lowrank.quick.matching import REACH, SIDE, STRIDE, WINDOW, match_grid
from napari_patchwise._methods.lowrank.quick.shrinking import GROUP, shrink_groups
from napari_patchwise._patches.groups import Search
from napari_patchwise._patches.threads import in_order

SEARCH = Search(SIDE, GROUP, STRIDE, WINDOW)

_TILE = 32  # references a side in one piece of work: more share more cells, but outgrow the cache
_TAPS = np.kaiser(SIDE, 2.3).astype(np.float32)  # a steeper taper hides seams but averages less
_FEEDBACK = 0.3  # the share of the residual in what the second pass matches on
_POOLING = 0.6  # the share of a group's variance that is added to that of each coefficient
_PILOT_SHARES = (5, 20), (0.25, 0)  # by sigma: in light noise, Haar's sharp edges are worth keeping
_NEGLIGIBLE = 1e-9


@dataclass(frozen=True)
class _Pass:
    """The levels, in noise variances, for a group's mean patch and for the differences within it.
    The grid of references starts `overhang` pixels outside the frame."""

    of_mean: float
    of_differences: float
    overhang: int


_THRESHOLDS, _WIENER = _Pass(7.3, 8.2, 0), _Pass(0.4, 1.0, STRIDE // 2)


def suits(problem: Problem, quality: str) -> bool:
    return quality == "fast" and problem.observed.ndim == 3 and problem.neighbours is None


def denoise_quickly(problem: Problem) -> Steps:
    # The first of these channels is the brightness, and the noise stays white.
    mixing = fft.dct(np.eye(len(problem.observed), dtype=np.float32), norm="ortho", axis=0)
    noisy, sigma = _mixed(mixing, problem.observed), problem.sigma
    pilot, kept = yield from part(_filter(noisy, None, sigma, _THRESHOLDS), 0, 2)
    yield Estimate(_mixed(mixing.T, pilot), atoms_in_use=kept)
    estimate, kept = yield from part(_filter(noisy, pilot, sigma, _WIENER), 1, 2)
    if share := float(np.interp(sigma, *_PILOT_SHARES)):
        estimate += share * (pilot - estimate)
    yield Estimate(_mixed(mixing.T, estimate), atoms_in_use=kept)


def _filter(
    noisy: np.ndarray, pilot: np.ndarray | None, sigma: float, this: _Pass
) -> Generator[float, None, tuple[np.ndarray, np.ndarray]]:
    """The filtered channels, and the map of atoms in use. All share the groups of the first."""
    plane, start = noisy.shape[1:], REACH + this.overhang
    counts = [math.ceil((size + 2 * this.overhang - SIDE) / STRIDE) + 1 for size in plane]
    ends = [_tile_of(0, count).stop - start - n for count, n in zip(counts, plane, strict=True)]
    margins = [(0, 0), *((start, end) for end in ends)]
    noisy = np.pad(noisy, margins, "symmetric")
    pilots = noisy if pilot is None else np.pad(pilot, margins, "symmetric")
    levels = _levels(sigma, this)

    def paint(tile: tuple[slice, ...]) -> list[np.ndarray]:
        sources, guides = (np.ascontiguousarray(planes[:, *tile]) for planes in (noisy, pilots))
        # A mirrored patch has the same noise as its original, so it is no candidate.
        top, bottom, left, right = (
            min(max(edge, span.start), span.stop) - span.start
            for span, size in zip(tile, plane, strict=True)
            for edge in (start, start + size)
        )
        matched = guides[0] + np.float32(_FEEDBACK) * (sources[0] - guides[0])
        members = match_grid(matched, (top, bottom, left, right), GROUP)
        return [
            shrink_groups(source, guide, pilot is not None, members, levels, _POOLING, _TAPS)
            for source, guide in zip(sources, guides, strict=True)
        ]

    tiles = list(product(*map(_tiles_of, counts)))
    total = np.zeros((len(noisy), 3, *noisy.shape[1:]), np.float32)
    for done, canvases in enumerate(in_order(paint, tiles)):
        for whole, canvas in zip(total, canvases, strict=True):
            whole[:, *tiles[done]] += canvas
        yield (done + 1) / len(tiles)
    inside = total[..., start : start + plane[0], start : start + plane[1]]
    sums, weights, marks = inside.swapaxes(0, 1)
    return sums / weights, marks[0] / weights[0]


def _tiles_of(count: int) -> list[slice]:
    borders = np.linspace(0, count, math.ceil(count / _TILE) + 1).astype(int).tolist()
    return [_tile_of(first, stop) for first, stop in pairwise(borders)]


def _tile_of(first: int, stop: int) -> slice:
    """On one axis, the pixels that a range of references and their windows cover."""
    return slice(first * STRIDE, (stop - 1) * STRIDE + SIDE + WINDOW)


def _levels(sigma: float, this: _Pass) -> np.ndarray:
    """A block, as in `shrinking`. A group's mean level is left alone, so that light is kept."""
    levels = np.full((GROUP, SIDE, 2, SIDE), this.of_differences)
    levels[0] = this.of_mean
    levels[0, 0, :, 0] = _NEGLIGIBLE
    return (sigma**2 * levels).astype(np.float32)


def _mixed(mixing: np.ndarray, channels: np.ndarray) -> np.ndarray:
    return channels if len(channels) == 1 else np.tensordot(mixing, channels, 1)
