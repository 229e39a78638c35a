import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage

import napari_patchwise as pw


@given(
    st.builds(pw.gaussian_psf, st.floats(0.3, 5))
    | st.builds(pw.motion_psf, st.floats(1, 30), st.floats(-180, 180))
    | st.builds(pw.microscope_psf, st.floats(0.4, 0.7), st.floats(0.5, 1.4), st.floats(0.06, 0.2))
)
def test_a_shape_is_centred_and_sums_to_one(psf):
    assert psf.sum() == pytest.approx(1)
    np.testing.assert_allclose(ndimage.center_of_mass(psf), np.array(psf.shape) // 2, atol=1e-6)


def test_a_streak_rises_anticlockwise():
    psf = pw.motion_psf(9, 45)
    assert psf[2, 6] > 0 == psf[6, 6]


def test_the_first_dark_ring_is_where_rayleigh_put_it():
    psf = pw.microscope_psf(0.5, 1.0, 0.0305)
    assert psf[len(psf) // 2, len(psf) // 2 :][:15].argmin() == 10


def test_optics_in_mixed_units_are_refused():
    with pytest.raises(ValueError, match="same unit"):
        pw.microscope_psf(520, 1.4, 0.1)


def test_beads_lose_their_background_and_are_centred():
    rows, columns = np.mgrid[:90, :120]
    image = 300 + np.random.default_rng(0).normal(0, 3, rows.shape)
    for row, column in ((20.3, 30.6), (61.5, 85.2)):
        image += 900 * np.exp(-((rows - row) ** 2 + (columns - column) ** 2) / (2 * 1.6**2))
    psf = pw.bead_psf(image)
    assert np.abs(psf - pw.gaussian_psf(1.6, len(psf))).sum() < 0.08


def test_an_image_with_no_bead_is_refused():
    with pytest.raises(ValueError, match="No bead"):
        pw.bead_psf(np.random.default_rng(0).normal(100, 3, (40, 40)))
