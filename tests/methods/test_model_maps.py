"""PLE and SSMS name the direction of an edge."""

import numpy as np
import pytest
from scipy import ndimage

import napari_patchwise as pw
from napari_patchwise._methods.confidence import with_confidence
from napari_patchwise._methods.contract import Estimate, Problem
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


@pytest.mark.parametrize("method", ["ple", "ssms"])
@pytest.mark.parametrize(("angle", "noise", "directions"), [(0, 5, 18), (125, 25, 18), (33, 15, 8)])
def test_confidence_is_high_on_an_edge_and_low_on_flat_ground(method, angle, noise, directions):
    clean, damage = edge(angle), pw.Degradation(noise=noise)
    result = pw.restore(damage.apply(clean), damage, method, directions=directions)
    on_edge = abs(clean - 128) < 80
    assert np.median(result.confidence[on_edge]) > 0.6
    assert np.quantile(result.confidence[ndimage.distance_transform_edt(~on_edge) > 6], 0.9) < 0.2
    assert result.initial_atoms.shape == result.atoms.shape and len(result.atoms) == directions + 1


@pytest.mark.parametrize(("label", "confidence"), [(4, 1), (5, 0.94), (7, 0.5), (13, 0), (19, 1)])
def test_confidence_is_the_cosine_of_twice_the_models_error(label, confidence):
    rows, columns = np.indices((32, 32))
    stripes = 100 * np.sin(columns * np.sin(np.pi / 6) + rows * np.cos(np.pi / 6))[None]
    estimate = Estimate(stripes, np.full((32, 32), label), np.zeros((19, 64, 8, 8)))
    found = with_confidence(Problem(stripes, 1.0), estimate).confidence
    np.testing.assert_allclose(found[8:-8, 8:-8], confidence, atol=0.02)
