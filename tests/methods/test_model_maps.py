"""PLE and SSMS name the direction of an edge."""

import numpy as np
import pytest

import napari_patchwise as pw
from napari_patchwise._patches.bases import model_angle
from tests.scenes import edge


@pytest.mark.parametrize("method", ["ple", "ssms"])
@pytest.mark.parametrize("angle", [0, 20, 50, 90, 110, 140, 160])
def test_the_model_on_an_edge_has_its_direction(method, angle):
    clean, damage = edge(angle), pw.Degradation(noise=5)
    result = pw.restore(damage.apply(clean), damage, method)
    labels = result.model_map[8:-8, 8:-8][abs(clean[8:-8, 8:-8] - 128) < 80]
    found = model_angle(int(np.bincount(labels).argmax()))
    assert abs((found - angle + 90) % 180 - 90) <= 10


@pytest.mark.parametrize("method", ["ple", "ssms"])
def test_the_atoms_of_a_model_are_orthonormal(method):
    atoms = pw.restore(edge(30), pw.Degradation(noise=5), method).atoms[3]
    rows = atoms.reshape(len(atoms), -1)
    np.testing.assert_allclose(rows @ rows.T, np.eye(len(rows)), atol=1e-3)
