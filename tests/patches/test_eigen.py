import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from napari_patchwise._patches.eigen import leading_eigenpairs
from napari_patchwise._patches.matrices import new_matrix


@given(st.integers(1, 20), st.integers(2, 44), st.integers(0, 99))
def test_the_leading_pairs_match_numpy(count, size, seed):
    rows = np.random.default_rng(seed).normal(size=(count, 60, size)) * 0.8 ** np.arange(size)
    scatters = rows.swapaxes(1, 2) @ rows
    matrices = new_matrix(count * size, size).reshape(count, size, -1)
    matrices[..., :size] = scatters
    ranks, values, vectors = leading_eigenpairs(matrices, np.full(count, 2.0))
    for scatter, rank, found, axes in zip(scatters, ranks, values, vectors, strict=True):
        exact = np.linalg.eigvalsh(scatter)[::-1]
        assert (exact > 2.05).sum() <= rank <= (exact > 1.95).sum()
        np.testing.assert_allclose(found[:rank], exact[:rank], rtol=1e-3)
        axes = axes[:rank, :size]
        np.testing.assert_allclose(axes @ scatter, found[:rank, None] * axes, atol=0.05)
        np.testing.assert_allclose(axes @ axes.T, np.eye(rank), atol=1e-3)
