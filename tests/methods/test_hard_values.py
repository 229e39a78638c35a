"""Values that break other restoration tools, for every method."""

import numpy as np
import pytest

import napari_patchwise as pw
from tests.cases import damage_for, damaged, every_case, methods_that
from tests.scenes import grey, psnr


def restore(image, method, task, unit=1.0):
    return pw.restore(image, damage_for(task, image.shape, unit), method).image


def eight_bit(task):
    return np.clip(np.rint(damaged(task, grey(40))[2]), 0, 255).astype(np.uint8)


@every_case
def test_one_picture_in_three_units(method, task):
    image = eight_bit(task)
    expected = restore(image, method, task)
    assert psnr(expected, restore(image * np.uint16(257), method, task, 257) / 257) > 55
    assert psnr(expected, restore(image / 255, method, task, 1 / 255) * 255) > 55


@every_case
def test_a_narrow_range_on_a_high_pedestal(method, task):
    clean = 30000 + grey(40).astype(float) * 100 / 255
    damage = damage_for(task, clean.shape, 2 / 15 if task == "denoise" else 1)
    result = pw.restore(np.rint(damage.apply(clean)).astype(np.uint16), damage, method).image
    assert result.mean(dtype=float) == pytest.approx(clean.mean(), abs=0.5)
    assert result.std(dtype=float) == pytest.approx(clean.std(), rel=0.05)


@pytest.mark.parametrize(
    "convert",
    [
        lambda image: image.astype(np.int16),
        lambda image: image.astype(">u2"),
        lambda image: image.astype(np.float16),
        lambda image: np.repeat(image, 2, axis=1)[:, ::2],
        lambda image: np.broadcast_to(image, image.shape),
        np.asfortranarray,
    ],
    ids=["signed", "big-endian", "float16", "strided", "read-only", "Fortran"],
)
@methods_that("denoise")
def test_storage_does_not_matter(method, convert):
    image = eight_bit("denoise")
    expected = restore(image, method, "denoise")
    np.testing.assert_array_equal(restore(convert(image), method, "denoise"), expected)


def test_booleans_are_zeros_and_ones():
    image = grey(40) > 100
    np.testing.assert_array_equal(pw.zoom(image), pw.zoom(image.astype(np.uint8)))


@pytest.mark.parametrize(("dtype", "cause"), [(complex, "complex"), (object, "dtype is object")])
def test_what_is_not_real_is_refused(dtype, cause):
    with pytest.raises(TypeError, match=cause):
        pw.denoise(grey().astype(dtype))


@every_case
def test_flat_images(method, task):
    np.testing.assert_array_equal(restore(np.full((36, 36), 7.5), method, task), 7.5)
    half = damaged(task)[2]
    half[:, : half.shape[1] // 2] = 0
    result = restore(half, method, task)
    assert np.isfinite(result).all()
    assert np.abs(result[:, :8]).max() < 6


@every_case
@pytest.mark.parametrize("bad", [np.nan, np.inf])
def test_a_broken_pixel_is_filled_and_does_not_spread(method, task, bad):
    clean, damage, observed = damaged(task, grey(40))
    usual = psnr(clean, pw.restore(observed, damage, method).image)
    observed[9, 11] = bad
    assert psnr(clean, pw.restore(observed, damage, method).image) > usual - 0.7


@every_case
def test_a_hot_pixel_disturbs_nothing_else(method, task):
    clean, damage, observed = damaged(task, grey(40))
    usual = pw.restore(observed, damage, method).image
    row, column = next(p for p in np.argwhere(observed > 0) if min(p) >= 9)
    observed[row, column] = 255_000
    result = pw.restore(observed, damage, method).image
    rest = np.ones(clean.shape, bool)
    rest[row * damage.factor, column * damage.factor] = False
    assert psnr(clean[rest], result[rest]) > psnr(clean[rest], usual[rest]) - 0.5
