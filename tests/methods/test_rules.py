"""The rules that every method in the registry obeys."""

from functools import cache
from itertools import pairwise

import numba
import numpy as np
import pytest

import napari_patchwise as pw
from napari_patchwise._analysis.baselines import run_baseline
from napari_patchwise._analysis.inspection import explain_pixel
from napari_patchwise._methods.contract import finish
from napari_patchwise._methods.explanations import ClusterExplanation, GroupExplanation
from napari_patchwise._methods.registry import METHODS
from napari_patchwise._methods.settings import describe
from napari_patchwise._model.degradation import TASKS
from napari_patchwise._pipeline.preparing import prepare
from napari_patchwise._pipeline.run import Run
from tests.cases import CASES, damage_for, damaged, every_case
from tests.scenes import colour, grey, psnr, tripod

DIAGNOSTICS = {
    "lowrank": {"atoms_in_use"},
    "ple": {"model_map", "confidence", "atoms", "initial_atoms", "spectra"},
    "sme": {"mixing_weights"},
    "ssms": {"model_map", "confidence", "atoms", "initial_atoms", "spectra"},
    "linc": {"gaussian_fit"},
    "ssc-gsm": {"atoms_in_use"},
}


@cache
def restored(method, task):
    clean, damage, observed = damaged(task)
    observed.flags.writeable = False
    return clean, damage, observed, pw.restore(observed, damage, method)


@every_case
def test_it_beats_the_plain_baseline(method, task):
    """On edges. In fine hair, a point zoom may be no better than a spline."""
    clean, damage, observed = damaged(task, tripod())
    result = pw.restore(observed, damage, method)
    baseline = finish(run_baseline(prepare(observed, damage, method, None, {})))
    assert result.image.dtype == np.float32
    assert psnr(clean, result.image) > psnr(clean, baseline)


@every_case
def test_it_restores_colour(method, task):
    clean, damage, observed = damaged(task, colour(40))
    result = pw.restore(observed, damage, method, channel_axis=-1)
    baseline = finish(run_baseline(prepare(observed, damage, method, -1, {})))
    assert psnr(clean, result.image) > psnr(clean, baseline)
    assert method != "ple" or result.atoms.shape[-1] == 3


@every_case
def test_scaling_and_shifting_the_input_does_the_same_to_the_result(method, task):
    clean, _, observed, result = restored(method, task)
    moved = observed.astype(np.float64) / 1024 - 7
    other = pw.restore(moved, damage_for(task, clean.shape, 1 / 1024), method).image
    assert other.dtype == np.float64
    assert psnr(result.image, (other + 7) * 1024) > 55


@every_case
def test_the_bits_do_not_depend_on_the_threads(method, task, monkeypatch):
    _, damage, observed = damaged(task, grey(140)[:, :40])
    results = []
    for threads in (1, 3):
        monkeypatch.setattr(numba.config, "NUMBA_NUM_THREADS", threads)
        results.append(pw.restore(observed, damage, method).image)
    np.testing.assert_array_equal(*results)


@every_case
def test_its_saved_recipe_gives_the_same_bits(method, task):
    _, _, observed, result = restored(method, task)
    recipe = pw.Recipe.from_json(result.recipe.to_json())
    np.testing.assert_array_equal(pw.replay(observed, recipe).image, result.image)


@every_case
def test_it_has_its_own_diagnostics_and_no_others(method, task):
    clean, _, observed, result = restored(method, task)
    names = set.union(*DIAGNOSTICS.values())
    assert {name for name in names if getattr(result, name) is not None} == DIAGNOSTICS[method]
    if result.model_map is not None:
        assert result.model_map.shape == clean.shape
        assert 1 <= result.model_map.min() <= result.model_map.max() <= len(result.atoms)
        assert result.atoms.shape[2] == result.atoms.shape[3]
    if result.mixing_weights is not None:
        assert result.mixing_weights.shape[1:] == observed.shape


@every_case
def test_progress_rises_to_the_end(method, task):
    _, damage, observed, result = restored(method, task)
    updates = list(Run(prepare(observed, damage, method, None, {})).steps())
    assert all(new.fraction >= old.fraction - 1e-9 for old, new in pairwise(updates))
    assert updates[-1].fraction == 1
    np.testing.assert_array_equal(updates[-1].result.image, result.image)


@every_case
@pytest.mark.parametrize("pixel", [(20, 30), (0, 47)])
def test_it_explains_a_pixel(method, task, pixel):
    _, damage, observed, result = restored(method, task)
    found = explain_pixel(prepare(observed, damage, method, None, {}), result, (), *pixel)
    if isinstance(found, ClusterExplanation):
        assert result.model_map[pixel] == found.ranking[0][0]
        assert len(found.members) == found.cluster_sizes[found.ranking[0][0] - 1]
    elif isinstance(found, GroupExplanation):
        assert ((pixel - found.corners[0]) // found.after.shape[1] == 0).all()
        assert (np.diff(found.spectrum) <= 0).all()
    else:
        expected = result.mixing_weights[:, pixel[0] // 2, pixel[1] // 2]
        np.testing.assert_array_equal(found.weights, expected)


@pytest.mark.parametrize(("method", "task"), [c for c in CASES if c[1] in ("inpaint", "zoom")])
def test_with_no_noise_known_pixels_come_back_unchanged(method, task):
    _, damage, observed, result = restored(method, task)
    known = np.ones(observed.shape, bool) if damage.mask is None else ~damage.mask
    samples = result.image[:: damage.factor, :: damage.factor]
    np.testing.assert_array_equal(samples[known], observed[known])


@pytest.mark.parametrize(
    ("method", "task"), [(m, t) for m in METHODS for t in TASKS if (m, t) not in CASES]
)
def test_a_task_it_lacks_is_refused_with_the_methods_that_have_it(method, task):
    _, damage, observed = damaged(task)
    with pytest.raises(ValueError, match=f"{method} cannot {task}.*auto.*ple"):
        pw.restore(observed, damage, method)


@pytest.mark.parametrize("method", METHODS)
def test_settings_out_of_range_are_refused_by_name(method):
    for setting in describe(METHODS[method].settings):
        task = next(task for task in METHODS[method].tasks if task in setting.tasks)
        _, damage, observed = damaged(task)
        wrong = "nonsense" if setting.choices else setting.high + 1
        with pytest.raises(ValueError, match=setting.name):
            pw.restore(observed, damage, method, **{setting.name: wrong})
    with pytest.raises(TypeError, match="no setting 'strenght'"):
        pw.restore(observed, damage, method, strenght=2)
