"""The denoiser of quality "fast", and its kernels against plain numpy."""

import numpy as np
import pytest
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

import napari_patchwise as pw
from napari_patchwise._methods.lowrank.quick.matching import match_grid
from napari_patchwise._methods.lowrank.quick.shrinking import shrink_groups
from tests.scenes import colour, grey, psnr


def haar(size):
    if size == 1:
        return np.ones((1, 1))
    coarse, fine = np.kron(haar(size // 2), [1, 1]), np.kron(np.eye(size // 2), [1, -1])
    return np.vstack([coarse, fine]) / np.sqrt(2)


def test_groups_hold_the_nearest_patches_within_bounds_in_order():
    tile = pw.Degradation(noise=10).apply(grey(64)).astype(np.float32)
    members = match_grid(tile, (10, 60, 12, 64), 16)
    patches, found = sliding_window_view(tile.astype(float), (8, 8)), 0
    for group, (row, column) in zip(members, 16 + 4 * np.argwhere(np.ones((7, 7))), strict=True):
        distances = ((patches - patches[row, column]) ** 2).sum(axis=(2, 3))
        allowed = np.zeros(distances.shape, bool)
        allowed[max(row - 16, 10) : min(row + 16, 53), max(column - 16, 12) : column + 16] = True
        chosen = np.divmod(group, 64)
        assert group[0] == row * 64 + column and len(set(group)) == 16 and allowed[chosen].all()
        assert (np.diff(distances[chosen]) > -1e-3 * distances[chosen][1:]).all()
        found += (distances[chosen] <= np.sort(distances[allowed])[15]).mean() / len(members)
    assert found > 0.88  # a lane keeps only two


@pytest.mark.parametrize("has_pilot", [False, True])
def test_shrinking_is_a_threshold_or_a_wiener_filter_in_three_dimensions(has_pilot):
    rng = np.random.default_rng(0)
    noisy, pilot = rng.normal(size=(2, 30, 41)).astype(np.float32)
    corners = rng.integers(0, (23, 34), (4, 16, 2))
    taps, levels = np.kaiser(8, 2).astype(np.float32), np.full((16, 128), 1.5, np.float32)
    basis, across = fft.dct(np.eye(8), norm="ortho", axis=0) if has_pilot else haar(8), haar(16)
    expected = np.zeros((3, 30, 41))
    for group in corners:
        values, guide = (
            np.tensordot(across, basis @ sliding_window_view(x, (8, 8))[*group.T] @ basis.T, 1)
            for x in (noisy, pilot)
        )
        power = guide**2 + 0.6 * (guide[1:] ** 2).mean(axis=0)
        gain = power / (power + 1.5) if has_pilot else 1.0 * (values**2 >= 1.5)
        patches = basis.T @ np.tensordot(across.T, gain * values, 1) @ basis
        weight = np.outer(taps, taps) / ((gain**2).sum() + 2)
        for (row, column), patch in zip(group, patches, strict=True):
            added = weight * patch, weight, weight * gain.max(axis=0).sum()
            expected[:, row : row + 8, column : column + 8] += added
    members = (corners @ (41, 1)).astype(np.int32)
    found = shrink_groups(noisy, pilot, has_pilot, members, levels, 0.6, taps)
    np.testing.assert_allclose(found, expected, rtol=1e-4, atol=1e-6)


@pytest.mark.parametrize(
    ("clean", "axis"), [(grey(150)[:141], None), (grey()[:17, :19], None), (colour(), -1)]
)
def test_fast_is_close_to_balanced_and_keeps_the_light(clean, axis):
    noisy = pw.Degradation(noise=20).apply(clean, channel_axis=axis)
    fast, balanced = (
        pw.denoise(noisy, noise=20, channel_axis=axis, quality=quality)
        for quality in ("fast", "balanced")
    )
    assert psnr(clean, fast) > psnr(clean, balanced) - 0.6
    assert abs(fast.mean() - noisy.mean()) < 0.5
