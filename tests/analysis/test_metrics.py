import numpy as np
import pytest
from skimage.metrics import peak_signal_noise_ratio, structural_similarity

from napari_patchwise._analysis.metrics import score
from tests import scenes


def noisy(clean):
    return clean + np.random.default_rng(0).normal(0, 10, clean.shape)


def test_colour_scores_agree_with_scikit_image():
    clean = scenes.colour()
    found = score(clean.astype(np.uint8), noisy(clean), channel_axis=-1)
    pair = clean.astype(float), noisy(clean)
    assert found.psnr == pytest.approx(peak_signal_noise_ratio(*pair, data_range=255))
    assert found.ssim == pytest.approx(
        structural_similarity(*pair, data_range=255, channel_axis=-1)
    )


def test_scores_do_not_depend_on_the_units():
    clean = scenes.grey()
    small = score(clean / 255, noisy(clean) / 255)
    large = score(clean.astype(np.uint16) * 257, noisy(clean) * 257)
    assert (small.psnr, small.ssim) == pytest.approx((large.psnr, large.ssim), abs=1e-4)


def test_alpha_nan_and_the_rim_left_by_zooming_are_left_out():
    clean = scenes.colour(66)
    image = np.dstack([clean, np.zeros((66, 66))])
    image[5, 5] = np.nan
    found = score(clean[:64, :64], image, channel_axis=-1)
    assert (found.psnr, found.ssim) == (np.inf, pytest.approx(1))


def test_a_reference_of_another_shape_is_refused():
    with pytest.raises(ValueError, match="reference's shape"):
        score(scenes.grey(64), scenes.grey(32))
