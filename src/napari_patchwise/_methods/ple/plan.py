"""The sizes and constants of a run, which follow from the damage."""

from dataclasses import dataclass

from napari_patchwise._methods.contract import Problem
from napari_patchwise._methods.settings import Settings, setting

_LARGEST_COLOUR_PATCH = 8
_LEAST_SIGMA = 1.0  # keeps the filter (6) stable where the data are exact


@dataclass(frozen=True)
class PleSettings(Settings):
    iterations: int | None = setting(
        None,
        "Iterations",
        "Rounds of choosing a model for each patch and refitting the models. Textures gain from "
        "more. By default 5, or 2 for zooming.",
        low=1,
        high=20,
    )
    patch_size: int | None = setting(
        None,
        "Patch size",
        "The side of a patch in pixels, at most 8 for colour. By default 8 for grey and 6 for "
        "colour, and more under a heavy mask.",
        low=4,
        high=12,
        tasks=("denoise", "inpaint", "deblur"),
    )


@dataclass(frozen=True)
class Plan:
    """A patch is `window` observed pixels a side, from which `side` restored ones are estimated.

    Attributes
    ----------
    noise_variance, epsilon
        σ² in (6) and ε in (11).
    contrast, decay
        The initial eigenvalues are `contrast` / m ** `decay` for each pixel of a patch.
    gain
        Multiplies the fitted covariances, since an estimate varies less than the truth.
    learning_stride
        The spacing of the patches in every iteration but the last, which takes them all.
    """

    window: int
    factor: int
    noise_variance: float
    epsilon: float
    contrast: float
    decay: float
    gain: float
    learning_stride: int

    @property
    def side(self) -> int:
        return self.window * self.factor


def iterations_for(problem: Problem, settings: PleSettings) -> int:
    return settings.iterations or (2 if problem.task == "zoom" else 5)


def plan_for(problem: Problem, settings: PleSettings) -> Plan:
    sigma = max(problem.sigma, _LEAST_SIGMA)
    if problem.kernel is not None:
        epsilon, contrast, decay, gain = 10.0, 1000.0, 2.0, 1.4
    elif problem.task == "denoise":
        sigma = problem.sigma
        epsilon, contrast, decay, gain = max(0.65 * sigma, 2.0), 2000.0, 2.0, 1.4
    else:
        epsilon, contrast, decay, gain = 6.0, 300.0, 2.3, 1.0
    return Plan(
        window=_window(problem, settings.patch_size),
        factor=problem.factor,
        noise_variance=sigma**2,
        epsilon=epsilon,
        contrast=contrast,
        decay=decay,
        gain=gain,
        learning_stride=2 if problem.factor == 1 else 1,
    )


def _window(problem: Problem, patch_size: int | None) -> int:
    is_grey = len(problem.observed) == 1
    if problem.factor > 1:
        return {2: 5 if is_grey else 4, 3: 4, 4: 4}.get(problem.factor, 3)
    if patch_size is not None:
        return patch_size if is_grey else min(patch_size, _LARGEST_COLOUR_PATCH)
    fraction = 1.0 if problem.known is None else problem.known.mean()
    if is_grey:
        return 8 if fraction > 0.4 else 10 if fraction > 0.25 else 12
    return 6 if fraction > 0.25 else 8
