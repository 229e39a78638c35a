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
    *pixel: int,
) -> GroupExplanation:
    """The group of the pixel's patch, matched and analysed on the result `after`.

    Both images are (channels, *space) on the result's grid. Of a volume's patches and atoms, the
    middle planes are shown.
    """
    positions = group_at(as_sheet(after), search, *pixel)
    corners = np.stack(np.unravel_index(positions, after.shape[1:]), axis=1)

    def patches_of(image: np.ndarray) -> np.ndarray:
        windows = np.lib.stride_tricks.sliding_window_view(image, (1, *search.patch))
        patches = np.moveaxis(windows[:, *corners.T, 0], 0, -1)
        return patches[..., 0] if len(image) == 1 else patches

    def shown(patches: np.ndarray) -> np.ndarray:
        return patches if len(pixel) == 2 else patches[:, search.depth // 2]

    restored = patches_of(after)
    rows = restored.reshape(len(corners), -1).astype(np.float64)
    order = np.argsort(((rows - rows[0]) ** 2).sum(axis=1), kind="stable")
    _, singular, axes = np.linalg.svd(rows - rows.mean(axis=0), full_matrices=False)
    rank = min(len(rows) - 1, len(axes))
    return GroupExplanation(
        corners=corners[order],
        before=shown(patches_of(before)[order]),
        after=shown(restored[order]),
        atoms=shown(axes[:rank].reshape(rank, *restored.shape[1:])),
        spectrum=singular[:rank] ** 2 / len(rows),
        noise_variance=noise_variance,
        normality=normality_of(rows[order]),
    )
