import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from napari_patchwise._patches.cholesky import add_log_determinants, factorise, new_block
from napari_patchwise._patches.simd import LANES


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
