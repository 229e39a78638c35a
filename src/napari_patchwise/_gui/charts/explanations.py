"""What the Inspect and Compare panels draw. Nothing here needs Qt."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, NullFormatter
from scipy import stats

from napari_patchwise._gui.charts.directions import direction_colour, model_colours
from napari_patchwise._methods.explanations import (
    ClusterExplanation,
    GroupExplanation,
    MixingExplanation,
    Normality,
)

ACCENT, MARK = "#3d9be9", "#f08c28"
_ATOMS_SHOWN, _PATCHES_SHOWN = 16, 24


def draw_cluster(found: ClusterExplanation, figure: Figure) -> None:
    pictures, atoms, models, fit = _rows(figure, 1, 0.9, 1.1, 1.1)
    has_filter = found.wiener_filter is not None
    before, after, *others = map(figure.add_subplot, pictures.subgridspec(1, 2 + has_filter))
    low, high = _limits(found.before, found.after)
    _picture(before, "Before", (found.before - low) / (high - low))
    _picture(after, "After", (found.after - low) / (high - low))
    if found.wiener_filter is not None:
        _signed(others[0], "Wiener filter", found.wiener_filter)
    _atoms(figure.add_subplot(atoms), "This region's atoms for the model", found.atoms)

    ranking, sizes = map(figure.add_subplot, models.subgridspec(1, 2))
    colours = model_colours(len(found.cluster_sizes))
    labels, costs = np.array(found.ranking[:6]).T
    names, excess = [f"{label:g}" for label in labels], costs - costs[0]
    ranking.bar(names, excess, color=colours[labels.astype(int)])
    ranking.plot(names[:1], [0], "^", color=colours[int(labels[0])], clip_on=False)
    ranking.set(title="Cost over the winner", xlabel="model")
    sizes.bar(range(1, len(colours)), found.cluster_sizes, color=colours[1:])
    sizes.set(title="Patches by model", xlabel="model", xticks=(1, 7, 13, 19))
    _spectrum_and_fit(figure, fit, found)


def draw_group(found: GroupExplanation, figure: Figure) -> None:
    before, after, atoms, fit = _rows(figure, 1, 1, 0.75, 1.2)
    count = min(len(found.before), _PATCHES_SHOWN)
    low, high = _limits(found.before[:count], found.after[:count])
    for cell, title, patches in (
        (before, f"The nearest {count} of {len(found.before)} patches, before", found.before),
        (after, "And after", found.after),
    ):
        _picture(figure.add_subplot(cell), title, _montage((patches[:count] - low) / (high - low)))
    _atoms(figure.add_subplot(atoms), "The group's own atoms", found.atoms)
    _spectrum_and_fit(figure, fit, found)


def draw_mixing(found: MixingExplanation, figure: Figure) -> None:
    left, right = _rows(figure, 1)[0].subgridspec(1, 2)
    rose = figure.add_subplot(left, projection="polar")
    for half_turn in (0, 180):
        bearings = np.radians(found.angles + half_turn)
        rose.bar(bearings, found.weights, 0.13, color=direction_colour(found.angles))
    rose.set(title="Weight by direction", yticks=[], ylim=(0, max(found.weights.max(), 0.05)))
    rose.grid(alpha=0.3)
    _signed(figure.add_subplot(right), "Its interpolator", found.interpolator)


def draw_curves(
    curves: Mapping[str, tuple[Any, Sequence[float]]], along: str, mark: Any, figure: Figure
) -> None:
    """One plot for each title, with a line at `mark` unless it is None."""
    plots = figure.subplots(len(curves), sharex=True, squeeze=False)[:, 0]
    for axes, (title, (places, values)) in zip(plots, curves.items(), strict=True):
        axes.plot(places, values, "o-", color=ACCENT, markersize=3)
        axes.set_title(title)
        if mark is not None:
            axes.axvline(mark, color=MARK, linestyle="--", linewidth=1)
        if np.asarray(places).dtype.kind == "i":
            axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    plots[-1].set_xlabel(along)


def _rows(figure: Figure, *heights: float) -> list[Any]:
    grid = figure.add_gridspec(len(heights), 1, height_ratios=heights)
    return [grid[row] for row in range(len(heights))]


def _spectrum_and_fit(
    figure: Figure, cell: Any, found: ClusterExplanation | GroupExplanation
) -> None:
    cells = cell.subgridspec(1, 1 if found.normality is None else 2)
    spectrum, *others = map(figure.add_subplot, cells)
    noise = max(found.noise_variance, 1e-6)
    variances = np.maximum(found.spectrum / noise, 1e-3)
    spectrum.semilogy(np.arange(1, len(variances) + 1), variances, color=ACCENT)
    spectrum.axhline(1, color=MARK, linestyle="--", linewidth=1)
    # Plain numbers: matplotlib's parser of formulas is not safe in threads.
    spectrum.yaxis.set_major_formatter("{x:g}")
    spectrum.yaxis.set_minor_formatter(NullFormatter())
    spectrum.set(title="Spectrum / noise", xlabel="atom")
    if found.normality is not None:
        _quantiles(others[0], found.normality)


def _quantiles(axes: Any, normality: Normality) -> None:
    """For Gaussian patches the scaled distances follow a beta law, and lie on the diagonal."""
    count, dimensions = len(normality.distances), normality.dimensions
    observed = np.sort(normality.distances) * count / (count - 1) ** 2
    shown = np.unique(np.linspace(0, count - 1, 150).astype(int))
    expected = stats.beta.ppf((shown + 0.5) / count, dimensions / 2, (count - dimensions - 1) / 2)
    axes.plot(expected[[0, -1]], expected[[0, -1]], "--", color=MARK, linewidth=1)
    axes.plot(expected, observed[shown], ".", color=ACCENT, markersize=3)
    axes.set(title="Gaussian? (Q-Q)", xlabel="expected distance")
    axes.locator_params(nbins=3)


def _limits(*patches: np.ndarray) -> tuple[float, float]:
    low, high = min(map(np.min, patches)), max(map(np.max, patches))
    return float(low), float(max(high, low + 1e-3))


def _atoms(axes: Any, title: str, atoms: np.ndarray) -> None:
    atoms = atoms[:_ATOMS_SHOWN]
    peaks = np.abs(atoms).max(axis=tuple(range(1, atoms.ndim)), keepdims=True)
    _picture(axes, title, _montage(0.5 + 0.5 * atoms / np.maximum(peaks, 1e-12)))


def _montage(patches: np.ndarray, columns: int = 8) -> np.ndarray:
    """RGBA, with clear gaps."""
    side, rows = patches.shape[1], math.ceil(len(patches) / columns)
    cells = np.zeros((rows * columns, side + 1, side + 1, 4))
    cells[: len(patches), :side, :side, :3] = [_in_rgb(patch) for patch in patches]
    cells[: len(patches), :side, :side, 3] = 1
    grid = cells.reshape(rows, columns, side + 1, side + 1, 4).swapaxes(1, 2)
    return grid.reshape(rows * (side + 1), -1, 4)[:-1, :-1]


def _in_rgb(patch: np.ndarray) -> np.ndarray:
    """Channels that are not the three colours are shown by their mean."""
    if patch.ndim == 3 and patch.shape[2] == 3:
        return patch
    return np.dstack([patch if patch.ndim == 2 else patch.mean(axis=2)] * 3)


def _picture(axes: Any, title: str, values: np.ndarray) -> None:
    is_montage = values.shape[0] != values.shape[1]
    axes.imshow(np.clip(values if is_montage else _in_rgb(values), 0, 1), interpolation="nearest")
    axes.set_title(title)
    axes.set_axis_off()


def _signed(axes: Any, title: str, weights: np.ndarray) -> None:
    weights = weights if weights.ndim == 2 else weights.sum(axis=2)
    peak = max(float(np.abs(weights).max()), 1e-12)
    axes.imshow(weights, cmap="RdBu_r", vmin=-peak, vmax=peak, interpolation="nearest")
    axes.set_title(title)
    axes.set_axis_off()
