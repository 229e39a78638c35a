import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from napari_patchwise._patches import matrices

sizes = st.integers(1, 70)


def padded(values):
    matrix = matrices.new_matrix(*values.shape)
    matrix[:, : values.shape[1]] = values
    return matrix


@given(sizes, sizes, sizes)
def test_products_match_numpy(rows, inner, columns):
    rng = np.random.default_rng(0)
    a, b = rng.normal(size=(rows, inner)), rng.normal(size=(inner, columns))
    out = matrices.new_matrix(rows, columns)
    matrices.multiply(out, padded(a), padded(b))
    np.testing.assert_allclose(out, padded(a @ b), atol=1e-4)
    out[:] = 1
    matrices.multiply_transposed(out, padded(a.T), padded(b))
    np.testing.assert_allclose(out, padded(a @ b), atol=1e-4)


@given(sizes)
def test_shifted_inverse_matches_numpy(size):
    factor = np.random.default_rng(0).normal(size=(size, size))
    matrix = padded(factor @ factor.T)
    matrices.scale_and_shift(matrix, matrix, 0.5, 2.0)
    matrices.invert(matrix)
    expected = np.linalg.inv(factor @ factor.T / 2 + 2 * np.eye(size))
    np.testing.assert_allclose(matrix, padded(expected), atol=1e-4)
    np.testing.assert_allclose(matrices.trace(matrix), np.trace(expected), rtol=1e-4)


def test_transpose():
    values = np.arange(35.0).reshape(5, 7)
    out = matrices.new_matrix(7, 5)
    matrices.transpose(out, padded(values))
    np.testing.assert_array_equal(out, padded(values.T))
