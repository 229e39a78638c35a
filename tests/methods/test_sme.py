import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage
from skimage import data

import napari_patchwise as pw
from napari_patchwise._analysis.inspection import explain_pixel
from napari_patchwise._methods import sme
from napari_patchwise._methods.sme import ANGLES, mixing
from napari_patchwise._methods.sme.directions import DIRECTIONS
from napari_patchwise._methods.sme.filters import Filter
from napari_patchwise._methods.sme.frame import analyse, synthesise
from napari_patchwise._methods.sme.interpolators import interleave, interpolate
from napari_patchwise._pipeline.preparing import prepare
from napari_patchwise._pipeline.run import Run
from tests.scenes import colour, edge, grey, psnr

DOUBLE = pw.Degradation(factor=2, noise=0)


def spline(samples, direction=None):
    padded = np.pad(samples, 24, "symmetric")[None]
    return interleave(padded, interpolate(padded, direction))[0, 48:-48, 48:-48]


@given(st.integers(0, 99), st.integers(8, 40))
def test_a_filter_is_a_correlation(seed, side):
    rng = np.random.default_rng(seed)
    planes, taps = rng.standard_normal((2, 9, side)), rng.standard_normal((3, 5))
    result = Filter(np.argwhere(taps) - (1, 2), taps.ravel())(planes)
    expected = ndimage.correlate(planes, taps[None])
    np.testing.assert_allclose(result[:, 1:-1, 2:-2], expected[:, 1:-1, 2:-2], atol=1e-4)


def test_the_bands_hold_all_but_the_low_frequencies():
    image = grey()[None]
    low = ndimage.correlate(image, np.outer([1, 2, 1], [1, 2, 1])[None] / 16)
    error = synthesise(analyse(image)) + low - image
    assert abs(error[:, 2:-2, 2:-2]).max() < 1e-3


@pytest.mark.parametrize("direction", [d for d in DIRECTIONS if d.down and d.right], ids=str)
def test_an_interpolator_beats_the_spline_along_its_direction(direction):
    clean = edge(direction.angle, 128)
    inner = np.s_[40:-40, 40:-40]
    along, plain = (spline(clean[::2, ::2], choice)[inner] for choice in (direction, None))
    assert psnr(clean[inner], along) >= psnr(clean[inner], plain) + (direction.length > 6) * 6
    assert psnr(clean[inner], along) > 35


def random_blocks():
    rng = np.random.default_rng(0)
    blocks, sizes = mixing._flat_blocks(30)
    kinds, places = rng.integers(20, size=40), rng.integers(8, 22, (40, 2)) @ (30, 1)
    cover = np.zeros((40, 900))
    for row, kind, place in zip(cover, kinds, places, strict=True):
        row[place + blocks[kind]] = 1
    return (kinds, places, blocks, sizes), cover, rng


def test_the_pursuit_takes_each_block_that_meets_no_better_one():
    geometry, cover, _ = random_blocks()
    taken = []
    for index, block in enumerate(cover):
        if not (cover[taken] @ block).any():
            taken.append(index)
    assert np.flatnonzero(mixing._pursue(*geometry, 900)).tolist() == taken


def test_the_descent_meets_the_conditions_for_a_minimum():
    geometry, cover, rng = random_blocks()
    power, alone = rng.random(900, np.float32), rng.random(40, np.float32)
    energies = (cover @ power).astype(np.float32)
    amounts = mixing._descend(*geometry, power, energies, alone, 10)
    slope = cover @ (power * (amounts @ cover)) / energies - alone
    assert abs(slope[amounts > 0]).max() < 0.02
    assert slope.min() > -0.02


@pytest.mark.parametrize("solver", ["pursuit", "l1"])
@pytest.mark.parametrize("angle", ANGLES, ids="{:.0f}".format)
def test_the_leading_weight_names_the_direction_of_an_edge(angle, solver):
    weights = pw.restore(edge(angle, 96)[::2, ::2], DOUBLE, "sme", solver=solver).mixing_weights
    on_edge = abs(edge(angle, 96)[::2, ::2] - 128) < 85
    totals = (weights * on_edge)[:, 12:-12, 12:-12].sum(axis=(1, 2))
    assert ANGLES[totals.argmax()] == angle


def test_both_solvers_beat_the_spline_and_agree():
    clean = data.camera()[300:428, 220:348].astype(np.float32)
    samples = clean[::2, ::2]
    pursuit, l1 = (psnr(clean, pw.zoom(samples, method="sme", solver=s)) for s in ("pursuit", "l1"))
    assert pursuit > psnr(clean, spline(samples)) + 0.3
    assert abs(pursuit - l1) < 0.2


@pytest.mark.parametrize("factor", [2, 4, 8])
def test_colour_shares_its_weights_and_keeps_its_samples(factor):
    samples = colour(40)[:33]
    result = pw.restore(samples, pw.Degradation(factor=factor, noise=0), "sme", channel_axis=-1)
    assert result.image.shape == (33 * factor, 40 * factor, 3)
    assert result.mixing_weights.shape == (20, 33, 40)
    assert 0.5 < result.mixing_weights.sum(axis=0).max() <= 1.001
    np.testing.assert_array_equal(result.image[::factor, ::factor], samples)


def test_noise_alone_gets_no_direction():
    noise = np.random.default_rng(0).normal(100, 5, (48, 48))
    told, untold = (
        pw.restore(noise, pw.Degradation(factor=2, noise=sigma), "sme").mixing_weights.sum()
        for sigma in (5, 0)
    )
    assert told < 0.1 * untold


def test_working_in_tiles_changes_nothing(monkeypatch):
    whole = pw.zoom(grey(80), method="sme")
    monkeypatch.setattr(sme, "_TILE", 36)
    assert psnr(whole, pw.zoom(grey(80), method="sme") + 1e-6) > 65


def test_a_click_shows_the_weights_and_an_interpolator_along_the_edge():
    job = prepare(edge(ANGLES[4])[::2, ::2], DOUBLE, "sme", None, {})
    explanation = explain_pixel(job, Run(job).result(), (), 32, 32)
    assert explanation.angles[explanation.weights.argmax()] == ANGLES[4]
    response = explanation.interpolator
    centre = len(response) // 2
    assert response[centre, centre] == 1
    assert response.sum() == pytest.approx(4)
    assert response[centre - 1, centre + 2] > 0.5 > response[centre + 1, centre + 2]


@pytest.mark.parametrize(
    ("damage", "reason"),
    [
        ({"factor": 3}, "2, 4 or 8"),
        ({"factor": 2, "psf": np.ones((3, 3))}, "blur"),
        ({"factor": 2, "mask": np.eye(64)}, "mask"),
        ({"factor": 2, "sampling": "area"}, "point samples"),
    ],
)
def test_what_it_cannot_undo_is_refused(damage, reason):
    with pytest.raises(ValueError, match=reason):
        pw.restore(grey(), pw.Degradation(**damage), "sme")


def test_the_paper_neglects_the_noise_and_so_follows_it():
    noise, damage = (
        np.random.default_rng(0).normal(0, 5, (32, 32)),
        pw.Degradation(factor=2, noise=5),
    )
    tuned, paper = (pw.restore(noise, damage, "sme", preset=name) for name in ("tuned", "paper"))
    assert tuned.mixing_weights.sum() < 0.2 * paper.mixing_weights.sum()
