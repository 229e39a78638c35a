import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage

import napari_patchwise as pw
from napari_patchwise._model.degradation import BOUNDARIES, SAMPLINGS
from napari_patchwise._model.operators import Blur, Mask, Subsample
from tests.scenes import colour, grey

SHAPE = (2, 6, 12, 24)
seeds = st.integers(0, 2**16)


def random_kernels(*most):
    sides = (st.integers(1, side) for side in most)
    return st.builds(lambda seed, *shape: np.random.default_rng(seed).random(shape), seeds, *sides)


kernels = random_kernels(9, 9)
factors = st.integers(1, 4) | st.tuples(*[st.integers(1, 3)] * 3)
OPERATORS = {
    **{
        name: st.builds(Blur, kernels | random_kernels(7, 4, 5), st.just(name))
        for name in BOUNDARIES
    },
    **{name: st.builds(Subsample, factors, st.just(name)) for name in SAMPLINGS},
    "mask": st.builds(lambda seed: Mask(pw.random_mask(SHAPE, 0.5, seed=seed)), seeds),
}


@pytest.mark.parametrize("name", OPERATORS)
@given(st.data(), seeds)
def test_each_operator_has_its_adjoint(name, data, seed):
    operator, rng = data.draw(OPERATORS[name]), np.random.default_rng(seed)
    image = rng.normal(size=SHAPE)
    other = rng.normal(size=operator.forward(image).shape)
    assert np.vdot(operator.forward(image), other) == pytest.approx(
        np.vdot(image, operator.adjoint(other))
    )


@given(kernels, st.sampled_from([("unknown", "reflect"), ("periodic", "wrap")]))
def test_blur_is_scipys_convolution(kernel, names):
    expected = ndimage.convolve(grey(20), kernel / kernel.sum(), mode=names[1])
    np.testing.assert_allclose(
        pw.Degradation(kernel, names[0]).apply(grey(20)), expected, atol=1e-3
    )


def test_the_parts_apply_in_order():
    clean, mask = colour(), pw.random_mask((32, 32), 0.3)
    damage = pw.Degradation(pw.box_psf(3), factor=2, sampling="point", mask=mask, noise=4)
    observed = damage.apply(clean, seed=3, channel_axis=-1)
    expected = ndimage.uniform_filter(clean, (3, 3, 1))[::2, ::2]
    assert not observed[mask].any()
    assert np.std((observed - expected)[~mask]) == pytest.approx(4, rel=0.05)
    np.testing.assert_array_equal(observed, damage.apply(clean, seed=3, channel_axis=-1))


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"factor": 9}, "from 1 to 8"),
        ({"factor": 1.5}, "whole number"),
        ({"noise": -1}, "at least 0"),
        ({"noise": np.nan}, "finite"),
        ({"boundary": "zero"}, "boundary must be one of"),
        ({"sampling": "cubic"}, "sampling must be one of"),
        ({"mask": 0.5}, "random_mask"),
        ({"psf": np.ones((3, 3, 3, 3))}, "2-D or 3-D"),
        ({"psf": np.ones((3, 300))}, "limit is 255"),
    ],
)
def test_bad_damage_is_refused_with_the_cause(arguments, cause):
    with pytest.raises(ValueError, match=cause):
        pw.Degradation(**arguments)


def test_a_mask_of_another_shape_is_refused():
    with pytest.raises(ValueError, match=r"mask's shape is \(5, 5\)"):
        pw.inpaint(grey(), np.eye(5))
