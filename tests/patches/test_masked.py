import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from napari_patchwise._patches.cholesky import add_log_determinants, factorise, new_block
from napari_patchwise._patches.masked import masked_wiener
from napari_patchwise._patches.matrices import new_matrix
from napari_patchwise._patches.simd import LANES


def padded(values):
    matrix = new_matrix(*values.shape)
    matrix[:, : values.shape[1]] = values
    return matrix


@given(st.integers(1, 70), st.integers(0, 6))
def test_factors_and_solutions_match_numpy(size, extra):
    rng = np.random.default_rng(size)
    roots = rng.normal(size=(LANES, size, size))
    matrices = roots @ roots.transpose(0, 2, 1) + np.eye(size)
    sides = rng.normal(size=(LANES, extra, size))
    block = new_block(size + extra, size)
    block[: size + extra, :size] = np.concatenate([matrices, sides], 1).transpose(1, 2, 0)

    factorise(block, size, size + extra)
    logs = np.zeros(LANES, np.float32)
    add_log_determinants(logs, block, size)

    factors = np.linalg.cholesky(matrices)
    found = block[: size + extra, :size].transpose(2, 0, 1)
    np.testing.assert_allclose(np.tril(found[:, :size], -1), np.tril(factors, -1), atol=1e-3)
    solved = np.linalg.solve(factors, sides.transpose(0, 2, 1)).transpose(0, 2, 1)
    np.testing.assert_allclose(found[:, size:], solved, atol=1e-3)
    np.testing.assert_allclose(logs, np.linalg.slogdet(matrices)[1], atol=1e-3)


@given(st.integers(1, 40), st.integers(1, 50), st.floats(0, 1))
def test_masked_wiener_matches_numpy(count, pixels, fraction):
    rng = np.random.default_rng(count)
    root = rng.normal(size=(pixels, pixels))
    covariance, values = root @ root.T, rng.normal(size=(count, pixels))
    known = rng.random((count, pixels)) < fraction
    patches, distances = padded(values), np.empty(count, np.float32)

    block = new_block(pixels + 1, pixels)
    masked_wiener(patches, padded(known), padded(covariance), 2.0, distances, block)

    for patch, distance, y, seen in zip(patches, distances, values, known, strict=True):
        weights = np.linalg.solve(covariance[seen][:, seen] + 2 * np.eye(seen.sum()), y[seen])
        np.testing.assert_allclose(patch[:pixels], covariance[:, seen] @ weights, atol=1e-3)
        np.testing.assert_allclose(distance, y[seen] @ weights, atol=1e-3)
