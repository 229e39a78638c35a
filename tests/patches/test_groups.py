import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from numpy.lib.stride_tricks import sliding_window_view

from napari_patchwise._methods.contract import finish
from napari_patchwise._patches.groups import (
    Search,
    deposit,
    filter_groups,
    find_groups,
    gather,
    group_at,
)
from napari_patchwise._patches.matching import as_sheet, first_frame
from napari_patchwise._patches.matrices import new_matrix


def random_sheet(channels, planes, rows, columns):
    return as_sheet(*np.random.default_rng(0).uniform(0, 255, (planes, channels, rows, columns)))


@given(
    st.integers(1, 3), st.integers(1, 2), st.integers(3, 9), st.integers(0, 32), st.integers(0, 39)
)
def test_a_group_holds_the_nearest_patches(channels, planes, side, row, column):
    sheet = random_sheet(channels, planes, 33, 40)
    members = group_at(sheet, Search(side, 20, 1, window=48), row, column)
    plane, top, left = np.unravel_index(members, sheet.shape[1:])
    patches = sliding_window_view(sheet, (side, side), axis=(2, 3))
    reference = patches[:, 0, top[0], left[0]][:, None, None, None]
    distances = ((patches - reference) ** 2).sum(axis=(0, 4, 5))
    assert top[0] <= row < top[0] + side and left[0] <= column < left[0] + side
    np.testing.assert_allclose(
        np.sort(distances[plane, top, left]), np.sort(distances, axis=None)[:20], rtol=1e-4
    )


def test_equal_patches_give_a_full_group_close_by():
    members = group_at(as_sheet(np.zeros((1, 64, 64))), Search(8, 30, 1), 34, 34)
    assert len(set(members)) == 30
    assert np.abs(np.array(np.divmod(members, 64)) - 30).max() <= 3


@given(st.integers(1, 3), st.integers(1, 2), st.integers(4, 16), st.integers(0, 4))
def test_unchanged_patches_aggregate_to_the_image(channels, planes, side, phase):
    sheet = random_sheet(channels, planes, 70, 131)

    def work(batch, canvas):
        group = new_matrix(10, channels * side**2)
        weights, marks = np.linspace(1, 2, 10, dtype=np.float32), np.full(10, 7, np.float32)
        for members in batch:
            gather(group, sheet, members, side)
            assert not group[:, channels * side**2 :].any()
            deposit(canvas, group, members, weights, marks)

    groups = finish(find_groups(sheet, Search(side, 10, 4), phase=phase))
    result, marks = finish(
        filter_groups(groups, work, as_sheet(*np.zeros((planes, channels, 70, 131))))
    )
    np.testing.assert_allclose(result[:, 0], sheet[:, 0], rtol=1e-4)
    np.testing.assert_allclose(marks, 7, rtol=1e-4)


def volume_search(depth, side, planes):
    return Search(side, 20, 3, 16, depth, max(depth - 1, 1), depth_window=16, planes=planes)


@given(st.integers(1, 2), st.integers(1, 2), st.integers(1, 5), st.integers(0, 6))
def test_a_group_in_a_volume_holds_the_nearest_patches_of_all_frames(
    channels, frames, depth, plane
):
    volumes = np.random.default_rng(0).uniform(0, 255, (frames, channels, 7, 14, 17))
    members = group_at(as_sheet(*volumes), volume_search(depth, 3, 7), plane, 5, 16)
    where = np.unravel_index(members, (frames, 7, 14, 17))
    patches = sliding_window_view(np.moveaxis(volumes, 1, -1), (depth, 3, 3), axis=(1, 2, 3))
    distances = ((patches - patches[where][0]) ** 2).sum(axis=(4, 5, 6, 7))
    assert where[0][0] == 0 and where[1][0] <= plane < where[1][0] + depth
    np.testing.assert_allclose(
        np.sort(distances[where]), np.sort(distances, axis=None)[:20], rtol=1e-4
    )


@given(st.integers(1, 2), st.integers(1, 2), st.integers(1, 5), st.integers(0, 2))
def test_unchanged_patches_aggregate_to_the_volume(channels, frames, depth, phase):
    volumes = np.random.default_rng(0).uniform(1, 255, (frames, channels, 19, 14, 31))
    sheet = as_sheet(*volumes)

    def work(batch, canvas):
        group = new_matrix(20, channels * depth * 16)
        weights, marks = np.linspace(1, 2, 20, dtype=np.float32), np.full(20, 7, np.float32)
        for members in batch:
            gather(group, sheet, members, 4, depth)
            deposit(canvas, group, members, weights, marks)

    groups = finish(find_groups(sheet, volume_search(depth, 4, 19), phase=phase))
    result, marks = finish(filter_groups(groups, work, as_sheet(*0 * volumes)))
    np.testing.assert_allclose(first_frame(result, volumes.shape[1:]), volumes[0], rtol=1e-4)
    np.testing.assert_allclose(result[result != 0], sheet[result != 0], rtol=1e-4)
    np.testing.assert_allclose(marks, np.full((19, 14, 31), 7), rtol=1e-4)


def test_only_wanted_places_get_groups():
    wanted = np.zeros((64, 64), bool)
    wanted[20, 41] = True
    groups = finish(find_groups(random_sheet(1, 1, 64, 64), Search(8, 10, 4), wanted))
    corners = {divmod(int(p), 64) for batch in groups.batches for p in batch[:, 0]}
    assert corners == {(16, 36), (16, 40), (20, 36), (20, 40)}
