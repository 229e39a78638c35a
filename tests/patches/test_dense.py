import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from napari_patchwise._patches.dense import accumulate, average, corners_of, extract, grid_axis
from napari_patchwise._patches.regions import region_at, regions_of


@given(st.integers(1, 3), st.integers(3, 18), st.integers(1, 3), st.integers(0, 5))
def test_extracting_and_accumulating_match_numpy(channels, side, stride, phase):
    rng = np.random.default_rng(side)
    image = rng.random((channels, 23, 31), np.float32)
    corners = corners_of(*(grid_axis(n, side, stride, phase) for n in image.shape[1:]))
    weights, taper = rng.random(len(corners), np.float32), rng.random((side, side), np.float32)

    patches = extract(image, corners, side)
    sums = np.zeros((channels + 1, 23, 31), np.float32)
    accumulate(sums, patches, corners, weights, taper)

    coverage = np.zeros((23, 31))
    for patch, (top, left), weight in zip(patches, corners, weights, strict=True):
        np.testing.assert_array_equal(patch, image[:, top : top + side, left : left + side].ravel())
        coverage[top : top + side, left : left + side] += weight * taper
    np.testing.assert_allclose(sums[-1], coverage, rtol=1e-4)
    np.testing.assert_allclose(average(sums, np.zeros_like(image)), image, rtol=1e-4)


def test_average_falls_back_where_nothing_landed():
    sums = np.array([[[6, 0]], [[2, 0]]], np.float32)
    assert average(sums, np.full((1, 1, 2), 7.0)).tolist() == [[[3, 7]]]


@given(st.integers(32, 700), st.integers(32, 700))
def test_cores_tile_the_plane_and_lie_in_their_windows(rows, columns):
    covered = np.zeros((rows, columns), int)
    for region in regions_of((rows, columns)):
        covered[region.core] += 1
        for window, core in zip(region.window, region.core, strict=True):
            assert window.start % 64 == 0
            assert window.start <= core.start < core.stop <= window.stop <= window.start + 160
        assert region_at((rows, columns), region.core[0].start, region.core[1].stop - 1) == region
    assert (covered == 1).all()
