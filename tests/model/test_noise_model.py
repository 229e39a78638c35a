"""A model simulates what its fields say, and survives a recipe."""

import numpy as np
import pytest

import napari_patchwise as pw

RICH = pw.NoiseModel(
    2,
    0.5,
    10,
    250,
    floor=0,
    law=((0, 1), (200, 2)),
    drift=((1, 2), (1, 3)),
    grain=((0.5, 0, 0), (0.5, 0.2, 0.8)),
    colour_grain=((0.3, 0.6, 0.6),),
    stripes=(1, 2),
    impulses=0.01,
)


def drawn(level=100.0, shape=(256, 256), channel_axis=None, **fields):
    damage = pw.Degradation(noise=pw.NoiseModel(**fields))
    return damage.apply(np.full(shape, level), channel_axis=channel_axis) - level


def test_a_law_and_a_drift_scale_the_deviation():
    assert drawn(150, sigma=2, law=((100, 1), (200, 3))).std() == pytest.approx(4, rel=0.02)
    noise = drawn(sigma=2, drift=((1, 3), (1, 3)))
    assert noise[:, 120:136].std() == pytest.approx(4, rel=0.04)
    assert noise[:, -8:].std() == pytest.approx(5.9, rel=0.05)


def test_grain_has_its_correlation_along_each_axis():
    noise = drawn(sigma=1, grain=((0.5, 0, 0), (0.5, 0.2, 0.8)))
    found = [np.mean(noise * np.roll(noise, 1, axis)) for axis in (0, 1)]
    assert [noise.var(), *found] == pytest.approx([1, 0.1, 0.4], abs=0.025)


def test_colour_differences_have_their_own_grain():
    noise = drawn(shape=(256, 256, 3), channel_axis=-1, sigma=2, colour_grain=((0.25, 0, 0),))
    assert (noise.sum(axis=-1) / 3**0.5).std() == pytest.approx(2, rel=0.02)
    assert ((noise[..., 0] - noise[..., 1]) / 2**0.5).std() == pytest.approx(1, rel=0.02)


def test_stripes_clipping_and_impulses():
    rows = drawn(stripes=(3, 0))
    assert np.ptp(rows, axis=1).max() == 0 and rows.std() == pytest.approx(3, rel=0.15)
    clipped = drawn(sigma=5, floor=98, saturation=103)
    assert (clipped.min(), clipped.max()) == (-2, 3)
    spoilt = drawn(sigma=1, impulses=0.1)
    assert np.isin(spoilt, [spoilt.min(), spoilt.max()]).mean() == pytest.approx(0.1, rel=0.05)


def test_each_plane_gets_its_part():
    parts = ((pw.NoiseModel(1),), (pw.NoiseModel(4),))
    noise = drawn(shape=(2, 128, 128), sigma=1, parts=parts)
    assert noise.std(axis=(1, 2)) == pytest.approx([1, 4], rel=0.03)


@pytest.mark.parametrize("noise", [RICH, pw.NoiseModel(1, parts=((pw.NoiseModel(1),), (RICH,)))])
def test_every_field_survives_a_recipe(noise):
    recipe = pw.Recipe("auto", {}, pw.Degradation(noise=noise), findings=("Found.",))
    loaded = pw.Recipe.from_json(recipe.to_json())
    assert (loaded.degradation.noise, loaded.findings) == (noise, ("Found.",))
    assert loaded.package_version == recipe.package_version is not None


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ({"law": ((2, 1), (1, 1))}, "levels rising"),
        ({"drift": ((1, 2), (1,))}, "one length"),
        ({"grain": ((1, 0.5),)}, "two or three correlations"),
        ({"floor": 5, "saturation": 5}, "must be above floor"),
    ],
)
def test_a_malformed_field_is_refused(fields, cause):
    with pytest.raises(ValueError, match=cause):
        pw.NoiseModel(1, **fields)
