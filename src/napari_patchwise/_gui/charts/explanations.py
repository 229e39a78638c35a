"""What the Inspect and Compare panels draw. Nothing here needs Qt."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, NullFormatter
from scipy import stats

from napari_patchwise._analysis.clusters import Portrait
from napari_patchwise._gui.charts.directions import direction_colour, label_colours
from napari_patchwise._gui.charts.patches import atom_montage, in_rgb, montage
from napari_patchwise._methods.explanations import (
    ClusterExplanation,
    GroupExplanation,
    MixingExplanation,
    Normality,
)
from napari_patchwise._patches.bases import model_angle

ACCENT, MARK = "#3d9be9", "#f08c28"
_ATOMS_SHOWN, _PATCHES_SHOWN = 16, 24


def draw_cluster(found: ClusterExplanation, figure: Figure) -> None:
    pictures, atoms, models, fit = _rows(figure, 1, 0.9, 1.1, 1.1)
    has_filter = found.wiener_filter is not None
    before, after, *others = map(figure.add_subplot, pictures.subgridspec(1, 2 + has_filter))
    low, high = _limits(found.before, found.after)
    _picture(before, "Before", in_rgb((found.before - low) / (high - low)))
    _picture(after, "After", in_rgb((found.after - low) / (high - low)))
    if found.wiener_filter is not None:
        _signed(others[0], "Wiener filter", found.wiener_filter)
    _atoms(figure.add_subplot(atoms), "This region's atoms for the model", found.atoms)

    ranking, sizes = map(figure.add_subplot, models.subgridspec(1, 2))
    count = len(found.cluster_sizes)
    colours = label_colours([model_angle(label, count - 1) for label in range(1, count + 1)])
    labels, costs = np.array(found.ranking[:6]).T
    names, excess = [f"{label:g}" for label in labels], costs - costs[0]
    ranking.bar(names, excess, color=colours[labels.astype(int)])
    ranking.plot(names[:1], [0], "^", color=colours[int(labels[0])], clip_on=False)
    ranking.set(title="Cost over the winner", xlabel="model")
    sizes.bar(range(1, len(colours)), found.cluster_sizes, color=colours[1:])
    sizes.set(title="Patches by model", xlabel="model", xticks=(1, (count + 1) // 2, count))
    _spectrum_and_fit(figure, fit, found)


def draw_group(found: GroupExplanation, figure: Figure) -> None:
    before, after, atoms, fit = _rows(figure, 1, 1, 0.75, 1.2)
    count = min(len(found.before), _PATCHES_SHOWN)
    low, high = _limits(found.before[:count], found.after[:count])
    for cell, title, patches in (
        (before, f"The nearest {count} of {len(found.before)} patches, before", found.before),
        (after, "And after", found.after),
    ):
        _picture(figure.add_subplot(cell), title, montage((patches[:count] - low) / (high - low)))
    _atoms(figure.add_subplot(atoms), "The group's own atoms", found.atoms)
    _spectrum_and_fit(figure, fit, found)


def draw_mixing(found: MixingExplanation, figure: Figure) -> None:
    left, right = _rows(figure, 1)[0].subgridspec(1, 2)
    rose = figure.add_subplot(left, projection="polar")
    for half_turn in (0, 180):
        bearings = np.radians(found.angles + half_turn)
        rose.bar(bearings, found.weights, 0.13, color=label_colours(found.angles.tolist())[1:])
    rose.set(title="Weight by direction", yticks=[], ylim=(0, max(found.weights.max(), 0.05)))
    rose.grid(alpha=0.3)
    _signed(figure.add_subplot(right), "Its interpolator", found.interpolator)


def draw_portrait(found: Portrait, changes: Sequence[float], now: int, figure: Figure) -> None:
    """`changes` and `now` are those of `draw_changes`, if iterations were kept."""
    atoms, patches, *others = _rows(figure, *(1, 0.8, 0.85)[: 2 if found.spectrum is None else 3])
    left, right = map(figure.add_subplot, atoms.subgridspec(1, 2))
    if found.initial_atoms is None:
        _signed(left, "Its interpolator", found.cluster.atoms[0])
        colour = direction_colour(found.cluster.angle)
        right.hist(found.strengths[found.members], 12, range=(0, 1), color=tuple(colour))
        right.set(title="Pixels by weight", xlabel="weight")
    else:
        _picture(left, "Initial atoms", atom_montage(found.initial_atoms, _ATOMS_SHOWN, 4))
        _picture(right, "Learned atoms", atom_montage(found.cluster.atoms, _ATOMS_SHOWN, 4))
    if len(found.patches):
        varying = found.patches - found.patches.mean(axis=(1, 2), keepdims=True)
        scaled = 0.5 + 0.5 * varying / max(np.quantile(np.abs(varying), 0.98), 1e-30)
        _picture(figure.add_subplot(patches), "A sample of its patches", montage(scaled))
    if found.spectrum is not None:
        plots = list(map(figure.add_subplot, others[0].subgridspec(1, 1 + bool(changes))))
        _spectrum(plots[0], found.spectrum)
        if changes:
            _changes(plots[1], changes, now)


def draw_changes(changes: Sequence[float], now: int, figure: Figure) -> None:
    """The share of the patches that changed model in each iteration from 2. `now` stands out."""
    _changes(figure.add_subplot(), changes, now)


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
    _spectrum(spectrum, found.spectrum / max(found.noise_variance, 1e-6))
    if found.normality is not None:
        _quantiles(others[0], found.normality)


def _spectrum(axes: Any, variances: np.ndarray) -> None:
    axes.semilogy(np.arange(1, len(variances) + 1), np.maximum(variances, 1e-3), color=ACCENT)
    axes.axhline(1, color=MARK, linestyle="--", linewidth=1)
    # Plain numbers: matplotlib's parser of formulas is not safe in threads.
    axes.yaxis.set_major_formatter("{x:g}")
    axes.yaxis.set_minor_formatter(NullFormatter())
    axes.set(title="Spectrum / noise", xlabel="atom")


def _changes(axes: Any, changes: Sequence[float], now: int) -> None:
    iterations = range(2, len(changes) + 2)
    colours = [MARK if iteration == now else ACCENT for iteration in iterations]
    axes.bar(iterations, np.multiply(changes, 100), color=colours)
    axes.set(title="Changed model (%)", xlabel="iteration")
    axes.xaxis.set_major_locator(MaxNLocator(5, integer=True, min_n_ticks=1))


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
    _picture(axes, title, atom_montage(atoms, _ATOMS_SHOWN, 8))


def _picture(axes: Any, title: str, pixels: np.ndarray) -> None:
    """RGB or RGBA."""
    axes.imshow(np.clip(pixels, 0, 1), interpolation="nearest")
    axes.set_title(title)
    axes.set_axis_off()


def _signed(axes: Any, title: str, weights: np.ndarray) -> None:
    weights = weights if weights.ndim == 2 else weights.sum(axis=2)
    peak = max(float(np.abs(weights).max()), 1e-12)
    axes.imshow(weights, cmap="RdBu_r", vmin=-peak, vmax=peak, interpolation="nearest")
    axes.set_title(title)
    axes.set_axis_off()
