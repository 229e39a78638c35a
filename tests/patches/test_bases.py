import numpy as np
import pytest

from napari_patchwise._patches.bases import (
    DIRECTIONS,
    POSITIONS,
    directional_bases,
    distances_across,
    edge_patches,
    model_angle,
    position_bases,
)
from tests.scenes import edge


@pytest.mark.parametrize("make", [directional_bases, position_bases])
def test_bases_are_orthonormal_and_start_with_the_constant(make):
    bases = make(6).reshape(-1, 36, 36)
    assert abs(bases @ bases.transpose(0, 2, 1) - np.eye(36)).max() < 1e-5
    np.testing.assert_allclose(bases[:, 0], 1 / 6, rtol=1e-5)


@pytest.mark.parametrize("label", range(1, DIRECTIONS + 1))
def test_an_edge_is_sparsest_in_the_basis_of_its_angle(label):
    patch = edge(model_angle(label), 8).ravel()
    assert ((directional_bases(8)[:, :8] @ patch) ** 2).sum(axis=1).argmax() + 1 == label


def test_the_dct_has_no_angle():
    assert model_angle(DIRECTIONS + 1) is None


@pytest.mark.parametrize(("directions", "positions"), [(DIRECTIONS, POSITIONS), (8, 7), (5, 6)])
def test_each_position_basis_leads_with_the_edge_at_its_own_place(directions, positions):
    bases = position_bases(10, directions, positions)
    for direction in range(directions):
        across = distances_across(10, direction, directions)
        offsets = across.max() * (np.arange(positions) + 0.5 - positions / 2) / (positions / 2)
        edges = edge_patches(across, offsets, (0.8,))
        likeness = np.abs((edges - edges.mean(axis=1, keepdims=True)) @ bases[direction, :, 1].T)
        assert np.abs(likeness.argmax(axis=1) - np.arange(positions)).max() <= 1
