"""A run written down as its user would ask for it."""

from collections.abc import Sequence
from dataclasses import asdict

from napari_patchwise._methods.contract import Method
from napari_patchwise._methods.settings import Settings
from napari_patchwise._model.degradation import Degradation
from napari_patchwise._model.findings import Finding, sentences
from napari_patchwise._model.layout import Layout
from napari_patchwise._model.recipe import Recipe
from napari_patchwise._pipeline.axes import as_given


def recipe_of(
    method: Method,
    settings: Settings,
    layout: Layout,
    damage: Degradation,
    findings: Sequence[Finding],
) -> Recipe:
    # Counted from the end, the axis is the same in one plane and in a stack of them.
    axis = None if layout.channel_axis is None else layout.channel_axis - len(layout.shape)
    axes, spacing, damage = as_given(layout, damage)
    return Recipe(
        method.name,
        asdict(settings),
        damage,
        axis,
        findings=sentences(findings),
        axes=axes,
        spacing=spacing,
    )
