"""The dictionary of orthogonal bases: choosing among them, and adapting them to a region.

Patches are (count, channels, pixels). All channels of a patch share one basis.
"""

import math
from dataclasses import dataclass

import numpy as np

from napari_patchwise._methods.ssms.plan import Plan
from napari_patchwise._patches.bases import directional_bases

_PRIOR_PATCHES = 0.3
_CHUNK = 512


@dataclass(frozen=True, eq=False)
class Models:
    """`bases` is (models, atoms, pixels), with the constant atom first. `spectra` is (models,
    channels, atoms): the signal's variance along each."""

    bases: np.ndarray
    spectra: np.ndarray


def initial_models(side: int, channels: int, directions: int) -> Models:
    """Section 3.3.1, with roughly the variances that natural patches have along their axes."""
    bases = directional_bases(side, directions)
    spectrum = 100 * side**2 / np.maximum(np.arange(side**2), 1) ** 2
    return Models(bases, np.tile(spectrum.astype(np.float32), (len(bases), channels, 1)))


def learn(patches: np.ndarray, plan: Plan, noise: np.ndarray | None = None) -> Models:
    """Section 3.3.2: cluster the patches by their best bases, and take each cluster's PCA.

    `noise` is the covariance of the noise in a patch. Early rounds use a third of the patches.
    """
    _, channels, pixels = patches.shape
    initial = models = initial_models(math.isqrt(pixels), channels, plan.directions)
    for left in reversed(range(plan.adaptations)):
        sample = patches[::3] if left else patches
        choices = approximation_errors(sample, models.bases, plan.dimension).argmin(axis=1)  # (5)
        models = _adapt(initial, sample, choices, noise)
    return models


def approximation_errors(patches: np.ndarray, bases: np.ndarray, dimension: int) -> np.ndarray:
    """(count, models): what each linear approximation misses, which is least where (7) is most."""
    atoms = bases[:, 1:dimension].reshape(-1, bases.shape[-1])
    rows = patches.reshape(-1, patches.shape[-1])
    missed = np.empty((len(bases), len(rows)), np.float32)
    for start in range(0, len(rows), _CHUNK):
        chunk = rows[start : start + _CHUNK]
        chunk = chunk - chunk.mean(axis=1, keepdims=True)
        scores = (atoms @ chunk.T).reshape(len(bases), -1, len(chunk))
        captured = np.einsum("kmn,kmn->kn", scores, scores)
        missed[:, start : start + _CHUNK] = np.einsum("np,np->n", chunk, chunk) - captured
    return missed.reshape(len(bases), len(patches), -1).sum(axis=2).T


def project(patches: np.ndarray, atoms: np.ndarray) -> np.ndarray:
    """patches @ atoms.T as one matrix product, which numpy would do patch by patch."""
    return (patches.reshape(-1, patches.shape[-1]) @ atoms.T).reshape(*patches.shape[:-1], -1)


def members_of(choices: np.ndarray) -> list[tuple[int, np.ndarray]]:
    """Each model that was chosen, with the indices of the patches that chose it."""
    order = np.argsort(choices.astype(np.int16), kind="stable")
    groups = np.split(order, np.cumsum(np.bincount(choices))[:-1])
    return [(model, members) for model, members in enumerate(groups) if len(members)]


def _adapt(
    initial: Models, patches: np.ndarray, choices: np.ndarray, noise: np.ndarray | None
) -> Models:
    """The initial basis counts for part of a patch, which keeps a small cluster's PCA whole."""
    bases, spectra = initial.bases.copy(), initial.spectra.copy()
    for model, members in members_of(choices):
        varying = initial.bases[model, 1:]
        cluster = patches[members]
        scores = project(cluster, varying).transpose(1, 0, 2)
        moments = np.stack([channel.T @ channel for channel in scores])
        if noise is not None:
            moments -= len(members) * varying @ noise @ varying.T
        moments += np.diag(_PRIOR_PATCHES * initial.spectra[model, 0, 1:])
        moments /= len(members) + _PRIOR_PATCHES
        axes = np.linalg.eigh(moments.sum(axis=0))[1].T[::-1]
        bases[model, 1:] = axes @ varying
        spectra[model, :, 1:] = np.maximum((axes @ moments * axes).sum(axis=-1), 0)
        spectra[model, :, 0] = project(cluster, bases[model, :1]).var(axis=0)[:, 0]
    return Models(bases, spectra)
