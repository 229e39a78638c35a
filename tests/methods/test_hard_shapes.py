"""Shapes, masks and blurs that break other restoration tools, for every method."""

import numpy as np
import pytest
from scipy import ndimage
from skimage import data

import napari_patchwise as pw
from tests.cases import damage_for, every_case, methods_that
from tests.scenes import colour, grey, psnr


@every_case
@pytest.mark.parametrize("shape", [(17, 19), (65, 43), (1, 34, 34), (5, 6)])
def test_odd_shapes_come_back(method, task, shape):
    image = grey(65)[: shape[-2], : shape[-1]].reshape(shape)
    damage = damage_for(task, shape)
    result = pw.restore(image, damage, method).image
    assert result.shape == (*shape[:-2], *np.multiply(shape[-2:], damage.factor))
    assert result.mean() == pytest.approx(image.mean(), rel=0.1)


@methods_that("denoise")
@pytest.mark.parametrize("shape", [(1, 1), (1, 40), (3, 2)])
def test_tiny_images_need_no_noise_level(method, shape):
    image = grey()[: shape[0], : shape[1]]
    assert pw.denoise(image, method=method).mean() == pytest.approx(image.mean(), rel=0.1)


@pytest.mark.parametrize(("shape", "cause"), [((40,), "two axes"), ((0, 40), "empty")])
def test_what_is_no_image_is_refused(shape, cause):
    with pytest.raises(ValueError, match=cause):
        pw.denoise(np.zeros(shape))


def test_colour_only_when_told_so():
    image = colour(34)[:2]
    with pytest.warns(UserWarning, match="channel_axis=-1"):
        as_stack = pw.denoise(image, noise=10)
    np.testing.assert_array_equal(as_stack[1], pw.denoise(image[1], noise=10))


@every_case
def test_alpha_passes_through(method, task):
    alpha = np.tile(np.linspace(0, 255, 34, dtype=np.float32), (34, 1))
    damage = damage_for(task, alpha.shape)
    result = pw.restore(np.dstack([colour(34), alpha]), damage, method, -1).image
    np.testing.assert_allclose(result[:: damage.factor, :: damage.factor, 3], alpha, atol=1e-3)


def test_channels_may_come_first():
    first = pw.denoise(np.moveaxis(colour(34), -1, 0), noise=10, channel_axis=0)
    last = pw.denoise(colour(34), noise=10, channel_axis=-1)
    np.testing.assert_array_equal(np.moveaxis(first, 0, -1), last)


@every_case
def test_a_stack_equals_its_planes(method, task):
    stack = np.stack([grey(34), grey(34).T / 2])
    damage = damage_for(task, (34, 34))
    whole = pw.restore(stack, damage, method).image
    np.testing.assert_array_equal(whole[1], pw.restore(stack[1], damage, method).image)


@methods_that("inpaint")
def test_masks_of_any_type_that_touch_the_frame(method):
    image, mask = grey(40), np.zeros((40, 40), bool)
    mask[:4, :5] = mask[20:22] = mask[:, -1] = True
    result = pw.inpaint(image, mask, method=method)
    np.testing.assert_array_equal(result[~mask], image[~mask])
    assert psnr(image, result) > 27
    for other in (mask * np.uint8(255), mask * 7):
        np.testing.assert_array_equal(pw.inpaint(image * ~mask, other, method=method), result)


@methods_that("inpaint")
def test_a_wide_hole_is_filled_smoothly(method):
    rows, columns = np.mgrid[:96, :96]
    image = 100 + 0.5 * rows + 0.3 * columns
    mask = (abs(rows - 47.5) < 30) & (abs(columns - 47.5) < 30)
    result = pw.inpaint(image * ~mask, mask, method=method)
    assert np.abs(result - image).max() < 12
    assert np.abs(np.diff(result)).max() < 4


@methods_that("inpaint")
def test_an_empty_mask_changes_nothing_and_a_full_one_is_refused(method):
    image = grey(36)
    np.testing.assert_array_equal(pw.inpaint(image, np.zeros((36, 36)), method=method), image)
    with pytest.raises(ValueError, match="Every pixel is masked"):
        pw.inpaint(image, np.ones((36, 36)), method=method)


@methods_that("deblur")
def test_the_frame_of_a_crop_does_not_ring(method):
    scene, psf = data.brick()[100:196, 100:196].astype(float), pw.motion_psf(7, 30)
    crop = np.s_[16:-16, 16:-16]
    observed = pw.Degradation(psf, noise=2).apply(scene)[crop]
    squares = (pw.deblur(observed, psf, noise=2, method=method) - scene[crop]) ** 2
    inner = np.zeros(squares.shape, bool)
    inner[8:-8, 8:-8] = True
    assert squares[~inner].mean() < 2**2 * squares[inner].mean()
    assert squares.mean() < np.mean((observed - scene[crop]) ** 2)


@methods_that("deblur")
def test_an_even_lopsided_psf_at_any_scale_neither_shifts_nor_flips(method):
    clean, psf = grey(48), np.array([[0, 0, 0, 0], [5, 1, 0, 0], [0, 2, 6, 1], [0, 0, 0, 3]])
    observed = ndimage.convolve(clean, psf / psf.sum())
    result = pw.deblur(observed, psf, noise=1, boundary="reflect", method=method)
    assert psnr(clean, result) > psnr(clean, observed) + 4
    scaled = pw.deblur(observed, psf * 1000.0, noise=1, boundary="reflect", method=method)
    np.testing.assert_allclose(scaled, result, atol=1e-2)


@pytest.mark.parametrize(
    ("psf", "cause"),
    [(np.zeros((3, 3)), "all zero"), ([[1, np.nan]], "NaN"), (np.ones((70, 3)), "larger than")],
)
def test_a_useless_psf_is_refused(psf, cause):
    with pytest.raises(ValueError, match=cause):
        pw.deblur(grey(), psf)


def test_a_psf_far_off_centre_gets_a_warning():
    with pytest.warns(UserWarning, match="off centre"):
        pw.deblur(grey(34), np.pad(pw.gaussian_psf(0.7, 3), (0, 8)), noise=2, quality="fast")


@pytest.mark.parametrize(
    "choice", [{"method": "ple"}, {"method": "ssms", "variant": "super-resolution"}]
)
def test_patchwise_deblurring_refuses_a_wide_psf(choice):
    with pytest.raises(ValueError, match="too wide"):
        pw.deblur(grey(), pw.box_psf(15), **choice)
