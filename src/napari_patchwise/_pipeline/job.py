"""A checked restoration of an array in memory, as a stream of improving results."""

import math
from collections.abc import Generator
from dataclasses import asdict, dataclass, fields, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import ndimage

from napari_patchwise._methods.contract import Estimate, Method
from napari_patchwise._methods.explanations import Explanation
from napari_patchwise._methods.settings import Settings
from napari_patchwise._model.degradation import Degradation
from napari_patchwise._model.layout import Layout, result_dtype
from napari_patchwise._model.noise import NoiseModel, as_noise_model
from napari_patchwise._model.noise_estimation import estimate_noise
from napari_patchwise._model.recipe import Recipe
from napari_patchwise._model.restoration import Restoration
from napari_patchwise._patches.compiling import watch_compilation
from napari_patchwise._patches.threads import single_threaded_blas
from napari_patchwise._pipeline.intensity import IntensityRange, measure_range
from napari_patchwise._pipeline.plane import Plane

_SAMPLED_PLANES = 4
_DIAGNOSTICS = tuple(field.name for field in fields(Estimate) if field.name != "image")

Index = tuple[int, ...]


@dataclass(frozen=True)
class Update:
    """Progress, with a result after each iteration of a plane or each plane of a stack.

    The results of a stack share their arrays, which later planes go on filling.
    """

    fraction: float
    result: Restoration | None = None


@dataclass(frozen=True, eq=False)
class Job:
    """Making one reads no pixels. `intensity` fixes the range, which is otherwise each plane's."""

    observed: Any
    layout: Layout
    damage: Degradation
    method: Method
    settings: Settings
    intensity: IntensityRange | None = None

    @cached_property
    def noise(self) -> NoiseModel:
        """The model that was given, or one estimate for the whole stack."""
        if self.damage.noise is not None:
            return as_noise_model(self.damage.noise)
        indices = list(self.layout.indices())
        sampled = indices[:: math.ceil(len(indices) / _SAMPLED_PLANES)]
        with single_threaded_blas():
            return estimate_noise([plane for index in sampled for plane in self._read(index)])

    @cached_property
    def recipe(self) -> Recipe:
        damage = replace(self.damage, noise=self.noise)
        return Recipe(self.method.name, asdict(self.settings), damage, self.layout.channel_axis)

    def run(self) -> Restoration:
        result = None
        for update in self.steps(intermediate=False):
            result = update.result or result
        assert result is not None
        return result

    def steps(self, intermediate: bool = True) -> Generator[Update, None, None]:
        """Close the generator to cancel. The last update holds the result."""
        watch_compilation()
        count = math.prod(self.layout.stack)
        outputs: dict[str, np.ndarray] = {}
        with single_threaded_blas():
            for number, index in enumerate(self.layout.indices()):
                fraction = number / count
                yield Update(fraction)
                plane, estimate = self._plane(index), None
                for step in self.method.run(plane.problem, self.settings):
                    if not isinstance(step, Estimate):
                        fraction = (number + step) / count
                        yield Update(fraction)
                        continue
                    estimate = step
                    if intermediate and count == 1:
                        yield Update(fraction, self._collect({}, index, plane.finish(step)))
                assert estimate is not None
                result = self._collect(outputs, index, plane.finish(estimate))
                yield Update((number + 1) / count, result)

    def explain(self, result: Restoration, index: Index, row: int, column: int) -> Explanation:
        """Why the pixel at (row, column) of the restored plane `index` came out as it did."""
        with single_threaded_blas():
            plane = self._plane(index)
            image = np.asarray(self.layout.to_planes(result.image)[index][self._colours])
            maps = {name: getattr(result, name) for name in _DIAGNOSTICS}
            finished = Estimate(image, **{k: v[index] for k, v in maps.items() if v is not None})
            estimate = plane.resume(finished)
            return self.method.explain(plane.problem, self.settings, estimate, row, column)

    @property
    def _colours(self) -> slice:
        return slice(3 if self.layout.has_alpha else None)

    def _read(self, index: Index) -> np.ndarray:
        """A plane's colour channels as float64, with NaN where pixels are missing."""
        source = self.layout.to_planes(self.observed)[index][self._colours]
        values = np.array(source, dtype=np.float64, order="C")
        values[np.isinf(values)] = np.nan
        if self.damage.mask is not None:
            missing = self.layout.mask_to_planes(self.damage.mask)[index][self._colours]
            values[np.asarray(missing)] = np.nan
        return values

    def _plane(self, index: Index) -> Plane:
        values = self._read(index)
        return Plane(
            values,
            self.damage,
            self.noise.scaled(self.settings.strength),
            self.intensity or measure_range(list(values)),
            self.method,
            [self._read(other) for other in self._neighbours(index)],
        )

    def _neighbours(self, index: Index) -> list[Index]:
        """The planes within the setting `neighbours`, along the last axis of the stack."""
        if not index:
            return []
        reach, here = getattr(self.settings, "neighbours", 0), index[-1]
        nearby = range(max(here - reach, 0), min(here + reach + 1, self.layout.stack[-1]))
        return [(*index[:-1], other) for other in nearby if other != here]

    def _collect(self, outputs: dict[str, np.ndarray], index: Index, done: Estimate) -> Restoration:
        """Write a finished plane into `outputs`, and return the result so far."""
        image = self._with_alpha(index, done.image).astype(result_dtype(self.observed.dtype))
        for name in ("image", *_DIAGNOSTICS):
            array = image if name == "image" else getattr(done, name)
            if array is None:
                continue
            if name not in outputs:
                outputs[name] = np.zeros(self.layout.stack + array.shape, array.dtype)
            if outputs[name][index].shape == array.shape:  # patch sizes may differ between planes
                outputs[name][index] = array
        arrays = outputs | {"image": self.layout.from_planes(outputs["image"])}
        return Restoration(noise=self.noise, recipe=self.recipe, **arrays)

    def _with_alpha(self, index: Index, colours: np.ndarray) -> np.ndarray:
        if not self.layout.has_alpha:
            return colours
        alpha = np.array(self.layout.to_planes(self.observed)[index][3], dtype=np.float64)
        factor = self.damage.factor
        if factor > 1:
            shift = 0 if self.damage.sampling == "point" else (1 / factor - 1) / 2
            alpha = ndimage.affine_transform(
                alpha, np.eye(2) / factor, shift, colours.shape[1:], order=1, mode="nearest"
            )
        return np.concatenate([colours, alpha[None]])
