"""The explanation that the methods built on groups of similar patches share."""

import numpy as np

from napari_patchwise._methods.explanations import GroupExplanation, normality_of
from napari_patchwise._patches.groups import Search, group_at
from napari_patchwise._patches.matching import as_sheet


def explain_group(
    before: np.ndarray,
    after: np.ndarray,
    search: Search,
    noise_variance: float,
    row: int,
    column: int,
) -> GroupExplanation:
    """The group of the pixel's patch, matched and analysed on the result `after`.

    Both images are (channels, rows, columns) on the result's grid.
    """
    side = search.side
    positions = group_at(as_sheet(after), search, row, column)
    corners = np.stack(np.divmod(positions, after.shape[2]), axis=1)

    def patches_of(image: np.ndarray) -> np.ndarray:
        windows = np.lib.stride_tricks.sliding_window_view(image, (side, side), axis=(1, 2))
        patches = np.moveaxis(windows[:, corners[:, 0], corners[:, 1]], 0, -1)
        return patches[..., 0] if len(image) == 1 else patches

    restored = patches_of(after)
    rows = restored.reshape(len(corners), -1).astype(np.float64)
    order = np.argsort(((rows - rows[0]) ** 2).sum(axis=1), kind="stable")
    _, singular, axes = np.linalg.svd(rows - rows.mean(axis=0), full_matrices=False)
    rank = min(len(rows) - 1, len(axes))
    return GroupExplanation(
        corners=corners[order],
        before=patches_of(before)[order],
        after=restored[order],
        atoms=axes[:rank].reshape(rank, *restored.shape[1:]),
        spectrum=singular[:rank] ** 2 / len(rows),
        noise_variance=noise_variance,
        normality=normality_of(rows[order]),
    )
