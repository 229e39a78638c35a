import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import napari_patchwise as pw
from napari_patchwise._model.layout import Layout
from napari_patchwise._pipeline.sampling import select
from tests.volumes.scenes import cells, gaussian, noisy

FAST = {"noise": 20, "quality": "fast"}
SMALL = noisy(cells((6, 32, 34)))


@given(st.sets(st.sampled_from("TZCSQ")).flatmap(lambda s: st.permutations([*sorted(s), *"YX"])))
def test_any_order_of_axes_has_its_planes(letters):
    axes = "".join(letters)
    shape = tuple({"Z": 5, "Y": 6, "X": 7, "S": 3}.get(letter, 2) for letter in axes)
    array = np.arange(np.prod(shape)).reshape(shape)
    layout = Layout.of(shape, None, axes)
    planes = layout.to_planes(array)
    space = [5] * ("Z" in axes) + [size for size in shape if size > 5]
    assert planes.shape == (*[2] * shape.count(2), 3 if "S" in axes else 1, *space)
    np.testing.assert_array_equal(layout.from_planes(planes), array)
    where = (slice(1),) * (planes.ndim - 1) + (slice(2, 5),)
    for mask in (array, array[tuple(slice(None) if size > 5 else 0 for size in shape)]):
        expected = layout.mask_to_planes(mask)[where]
        np.testing.assert_array_equal(select(layout, mask, where), expected)


def test_z_may_lie_anywhere_and_channels_are_restored_apart():
    expected = pw.denoise(SMALL, axes="ZYX", spacing=(3, 1, 1), **FAST)
    both = np.stack([SMALL, 0 * SMALL]).transpose(2, 3, 0, 1)
    result = pw.restore(
        both, pw.Degradation(noise=20), axes="yxcz", spacing=(1, 1, 3), quality="fast"
    )
    np.testing.assert_array_equal(result.image[:, :, 0].transpose(2, 0, 1), expected)
    assert not result.image[:, :, 1].any()
    assert result.atoms_in_use.shape == both.shape


def test_other_letters_and_a_lone_z_leave_planes():
    expected = pw.denoise(SMALL[:2], **FAST)
    np.testing.assert_array_equal(pw.denoise(SMALL[:2], axes="QYX", **FAST), expected)
    np.testing.assert_array_equal(pw.denoise(SMALL[:2, None], axes="CZYX", **FAST)[:, 0], expected)


def test_the_papers_methods_go_plane_by_plane_and_say_so():
    result = pw.restore(SMALL[:2], pw.Degradation(factor=(1, 2, 2), noise=0), "sme", axes="ZYX")
    np.testing.assert_array_equal(result.image, pw.zoom(SMALL[:2], 2, method="sme"))
    assert any("plane by plane" in finding for finding in result.findings)
    np.testing.assert_array_equal(pw.replay(SMALL[:2], result.recipe).image, result.image)


def test_a_recipe_keeps_the_axes_and_fits_a_stack_of_such_volumes(tmp_path):
    result = pw.restore(SMALL, pw.Degradation(), axes="ZYX", spacing=(5, 1, 1), quality="fast")
    result.recipe.save(tmp_path / "recipe.json")
    np.testing.assert_array_equal(
        pw.replay(SMALL[None], tmp_path / "recipe.json").image[0], result.image
    )


def test_a_recipe_holds_a_3d_psf_exactly():
    damage = pw.Degradation(gaussian(2, 1, 1), factor=(2, 1, 1))
    loaded = pw.Recipe.from_json(pw.Recipe("lowrank", {}, damage).to_json()).degradation
    np.testing.assert_array_equal(loaded.psf, damage.psf)
    assert loaded.factor == (2, 1, 1)


@pytest.mark.parametrize(
    ("damage", "arguments", "cause"),
    [
        ({}, {"axes": "YX"}, "2 letters, and the image has 3 axes"),
        ({}, {"axes": "ZTX"}, "include Y and X"),
        ({}, {"axes": "YYX"}, "Y twice"),
        ({}, {"axes": "SYX"}, "call it C"),
        ({}, {"axes": "ZYX", "channel_axis": 0}, "channel_axis points at Z"),
        ({}, {"axes": "TYX", "spacing": (1, 1, 1)}, "none for time"),
        ({}, {"axes": "ZYX", "spacing": (0, 1, 1)}, "above 0"),
        ({"psf": np.ones((3, 3, 3))}, {"axes": "TYX"}, "PSF is 3-D, but the axes 'TYX' have no Z"),
        ({"psf": np.ones((3, 3))}, {"axes": "ZYX"}, "PSF is 2-D, but the axes 'ZYX' make"),
        ({"psf": np.ones((3, 3, 3))}, {"method": "ple"}, "cannot undo a 3-D PSF"),
        ({"factor": 2}, {"axes": "ZYX", "method": "sme"}, "cannot zoom along Z"),
        ({"factor": (2, 1)}, {"method": "sme"}, "rows and columns alike"),
    ],
)
def test_wrong_axes_are_refused_with_the_cause(damage, arguments, cause):
    with pytest.raises(ValueError, match=cause):
        pw.restore(SMALL, pw.Degradation(**damage), **arguments)


def test_a_3d_psf_is_refused_for_a_plane():
    with pytest.raises(ValueError, match="PSF is 3-D, but the image is one plane"):
        pw.deblur(SMALL[0], np.ones((3, 3, 3)))


def test_a_volume_too_large_for_memory_is_refused():
    with pytest.raises(ValueError, match=r"limit in memory.*dask"):
        pw.denoise(np.broadcast_to(np.uint8(1), (2000, 2000, 2000)), axes="ZYX")
