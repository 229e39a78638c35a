"""Every method with every task that it has, on a small damaged image."""

import pytest

import napari_patchwise as pw
from napari_patchwise._methods.registry import METHODS
from tests.scenes import grey

CASES = [(name, task) for name, method in METHODS.items() for task in method.tasks]
every_case = pytest.mark.parametrize(("method", "task"), CASES)


def methods_that(task):
    return pytest.mark.parametrize("method", [name for name, own in CASES if own == task])


def damage_for(task, plane, unit=1.0):
    """`unit` is the size of one level of an 8-bit image."""
    if task == "denoise":
        return pw.Degradation(noise=15 * unit)
    if task == "inpaint":
        return pw.Degradation(mask=pw.random_mask(plane, 0.4, seed=1), noise=0)
    if task == "deblur":
        return pw.Degradation(psf=pw.gaussian_psf(1.0, 5), boundary="reflect", noise=2 * unit)
    return pw.Degradation(factor=2, sampling="point", noise=0)


def damaged(task, clean=None):
    clean = grey(48) if clean is None else clean
    damage = damage_for(task, clean.shape[:2])
    return clean, damage, damage.apply(clean, channel_axis=-1 if clean.ndim == 3 else None)
