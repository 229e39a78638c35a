"""A restored image with its diagnostics."""

from dataclasses import dataclass

import numpy as np

from napari_patchwise._model.noise import NoiseModel
from napari_patchwise._model.recipe import Recipe


@dataclass(frozen=True, eq=False)
class Restoration:
    """What `restore` returns. A diagnostic that the method does not have is None.

    For a stack, every diagnostic has the stack's axes in front.

    Attributes
    ----------
    image
        The result, in the input's units, neither clipped nor rescaled.
    noise
        The noise model that was given or estimated.
    recipe
        What repeats the run.
    model_map
        PLE and SSMS: the model, from 1, chosen for the patch centred on each restored pixel.
    atoms
        PLE and SSMS: (models, atoms, side, side), plus a colour axis for colour patches,
        by falling eigenvalue.
    mixing_weights
        SME: (directions, rows, columns), on the input's grid.
    gaussian_fit
        LINC: how well each place fits its Gaussian, from 0 (badly) to 1.
    atoms_in_use
        SSC-GSM and lowrank: the mean number of atoms kept by the groups that cover each place.
    findings
        Short sentences on what was measured. One that puts the result in doubt is also a warning.
    """

    image: np.ndarray
    noise: NoiseModel
    recipe: Recipe
    model_map: np.ndarray | None = None
    atoms: np.ndarray | None = None
    mixing_weights: np.ndarray | None = None
    gaussian_fit: np.ndarray | None = None
    atoms_in_use: np.ndarray | None = None

    @property
    def findings(self) -> tuple[str, ...]:
        return self.recipe.findings
