"""A checked restoration, as a stream of improving results."""

import math
import warnings
from collections.abc import Generator, Sequence
from contextlib import closing
from dataclasses import asdict, dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from napari_patchwise._measure.blind.estimate import Estimated, estimate_blur
from napari_patchwise._measure.intensity import IntensityRange, measure_range
from napari_patchwise._measure.survey import Survey, survey
from napari_patchwise._methods.contract import Estimate, Method, Steps, finish
from napari_patchwise._methods.explanations import Explanation
from napari_patchwise._methods.settings import Settings
from napari_patchwise._model.degradation import Degradation, boundary_of_crop, task_of
from napari_patchwise._model.diagnostics import DIAGNOSTICS, diagnostics_of, with_maps
from napari_patchwise._model.findings import Finding, sentences, warn_of_doubts
from napari_patchwise._model.layout import Layout, result_dtype
from napari_patchwise._model.noise import NoiseModel, as_noise_model, cut_noise
from napari_patchwise._model.operators import Subsample, each_axis, enlarged
from napari_patchwise._model.recipe import Recipe
from napari_patchwise._model.restoration import Restoration
from napari_patchwise._patches.compiling import watch_compilation
from napari_patchwise._patches.threads import single_threaded_blas
from napari_patchwise._pipeline.axes import as_given, follows_time
from napari_patchwise._pipeline.job_sample import JobSample
from napari_patchwise._pipeline.limits import why_too_large
from napari_patchwise._pipeline.noisy_plane import Context, NoisyPlane
from napari_patchwise._pipeline.sampling import Index, select

# Frames on each side that a time-lapse draws on. More help a still scene, and cost time.
_FRAMES_AROUND = {2: 4, 3: 2}
_ALL = slice(None)


@dataclass(frozen=True)
class Update:
    """Progress, with a result after each iteration of a plane or each plane of a stack.

    The results of a stack share their arrays, which later planes go on filling.
    """

    fraction: float
    result: Restoration | None = None


@dataclass(frozen=True)
class Calibration:
    """What every part of an image must share for the parts to agree."""

    survey: Survey
    intensity: IntensityRange


@dataclass(frozen=True, eq=False)
class Job:
    """Making one reads no pixels. `intensity` fixes the range, which is otherwise each plane's
    own, or that of a sample if the array is lazy. `findings` are None until the image is
    surveyed; after that, `damage` is complete and nothing is measured again. `notes` say how
    the axes were taken. A *plane* here is a volume too, if the layout has three spatial axes."""

    observed: Any
    layout: Layout
    damage: Degradation
    method: Method
    settings: Settings
    intensity: IntensityRange | None = None
    findings: tuple[Finding, ...] | None = None
    notes: tuple[Finding, ...] = ()

    @property
    def is_lazy(self) -> bool:
        return hasattr(self.observed, "dask")

    @property
    def too_large(self) -> str | None:
        """Why `steps` would refuse to hold the result in memory, if it would."""
        itemsize = np.dtype(result_dtype(self.observed.dtype)).itemsize
        held = self.values_held(self.layout.plane) if self.layout.ndim == 3 else 0
        return why_too_large(self.layout.stack, self.restored_plane, itemsize, held)

    def values_held(self, plane: tuple[int, ...]) -> int:
        """How many values the method works on at once, for an input plane of this shape."""
        scene = np.array(enlarged(plane, self.factors))
        if self.damage.psf is not None and self.damage.boundary != "periodic":
            scene += self.damage.psf.shape
        return self.layout.channels * (1 + 2 * self.reach) * math.prod(scene.tolist())

    @property
    def factors(self) -> tuple[int, ...]:
        """One for each spatial axis."""
        return each_axis(self.damage.factor, self.layout.ndim)

    @property
    def pixel_sizes(self) -> tuple[float, ...]:
        """Those of the result in the input's, along each axis but that of the colours."""
        return self.layout.merged([1.0] * len(self.layout.stack), [1 / n for n in self.factors])

    @property
    def restored_plane(self) -> tuple[int, ...]:
        """The (channels, *space) of the result."""
        return self.layout.channels, *enlarged(self.layout.plane, self.factors)

    @property
    def reach(self) -> int:
        """How many frames on each side, along `layout.sequence`, a frame draws on."""
        if self.layout.sequence is None:
            return 0
        is_movie = follows_time(self.layout, self.damage, self.method)
        return (
            getattr(self.settings, "neighbours", 0) or is_movie * _FRAMES_AROUND[self.layout.ndim]
        )

    @cached_property
    def survey(self) -> Survey:
        """The damage, completed and checked against a sample of the whole image."""
        if self.findings is not None:
            return Survey(self.damage, self.findings)
        finish(self.measure())
        with single_threaded_blas():
            found = survey(self.damage, self._sample, *self._estimated)
        warn_of_doubts(found.findings)
        return found

    def measure(self, memory: dict[Any, Any] | None = None) -> Generator[None, None, None]:
        """The slow part of the survey, in steps between which it can be stopped. Jobs on one image
        and mask may share a `memory`, and then do it once."""
        if self.damage.psf_search and not self._estimated:
            memory, key = {} if memory is None else memory, (self.layout, self.damage.psf_search)
            if key not in memory:
                memory[key] = yield from self.estimate_psf()
            self._estimated.append(memory[key])

    def estimate_psf(self) -> Generator[None, None, Estimated]:
        search = self.damage.psf_search
        assert search is not None
        with single_threaded_blas():
            return (yield from estimate_blur(self._sample.for_blur(search), search.size))

    @cached_property
    def _estimated(self) -> list[Estimated]:
        return []

    @property
    def noise(self) -> NoiseModel:
        """Where planes or channels have their own, the first."""
        return self.all_noise.each[0]

    @property
    def all_noise(self) -> NoiseModel:
        assert self.survey.damage.noise is not None
        return as_noise_model(self.survey.damage.noise)

    def surveyed(self, found: Survey | None = None) -> "Job":
        """The job with its damage complete: by its own survey, or by one of the same damage."""
        found = found or self.survey
        damage = replace(found.damage, mask=self.damage.mask)
        return replace(self, damage=damage, findings=found.findings)

    @cached_property
    def recipe(self) -> Recipe:
        # Counted from the end, the axis is the same in one plane and in a stack of them.
        axis = self.layout.channel_axis
        axis = None if axis is None else axis - len(self.layout.shape)
        axes, spacing, damage = as_given(
            self.layout, replace(self.survey.damage, noise=self.all_noise)
        )
        return Recipe(
            self.method.name,
            asdict(self.settings),
            damage,
            axis,
            findings=sentences(self.notes + self.survey.findings),
            axes=axes,
            spacing=spacing,
        )

    def calibrate(self, index: Index | None = None) -> Calibration:
        """What a whole run would use on the plane `index`; with None, one for all planes."""
        if self.intensity is not None:
            return Calibration(self.survey, self.intensity)
        if self.is_lazy or index is None or self.too_large:
            planes = self._sample.channels()
        else:
            planes = list(self.read(index))
        return Calibration(self.survey, measure_range(planes))

    def calibrated(self, calibration: Calibration) -> "Job":
        """The job with nothing left to measure."""
        return replace(self.surveyed(calibration.survey), intensity=calibration.intensity)

    def read(self, index: Index, *window: slice) -> np.ndarray:
        """A plane's colour channels as float64, with NaN where pixels are missing."""
        within = (self._colours, *window)
        values = self._load(self.observed, index, *within).astype(np.float64, order="C")
        values[np.isinf(values)] = np.nan
        if self.damage.mask is not None:
            values[self._load(self.damage.mask, index, *within)] = np.nan
        if self.layout.has_alpha and task_of(self.damage) == "zoom":
            clear = self._load(self.observed, index, slice(3, 4), *window)[0] == 0
            values[:, clear & ~clear.all()] = np.nan  # what cannot be seen must lend no colour
        return values

    def noise_within(self, stack: Sequence[range], window: Sequence[range]) -> NoiseModel:
        """The noise of a part of the image, taken as an image of its own."""
        sides = zip(window[-2:], self.layout.plane[-2:], strict=True)
        return cut_noise(self.all_noise, stack, [(at.start / n, at.stop / n) for at, n in sides])

    def only(self, index: Index, *window: slice) -> "Job":
        """The job for a window of one plane, loaded, with no stack axes and the same noise."""
        whole = self.layout.plane
        planes = self._load(self.observed, index, _ALL, *window)
        layout = self.layout.frame(planes.shape[1:])

        def load(array: Any) -> np.ndarray:
            return layout.from_planes(self._load(array, index, _ALL, *window))

        observed, mask = layout.from_planes(planes), self.damage.mask
        spans = [
            range(size)[span] for size, span in zip(whole, (*window, *[_ALL] * 3), strict=False)
        ]
        damage = replace(
            self.survey.damage,
            noise=self.noise_within([range(at, at + 1) for at in index], spans),
            mask=None if mask is None else load(mask),
            boundary=self.damage.boundary
            if layout.plane == whole
            else boundary_of_crop(self.damage),
        )
        return replace(self.surveyed(), observed=observed, layout=layout, damage=damage)

    def run(self) -> Restoration:
        return finish(self.work())

    def work(self) -> Generator[float, None, Restoration]:
        """Yields the fraction done, and returns the result."""
        result = None
        with closing(self.steps(intermediate=False)) as updates:
            for update in updates:
                result = update.result or result
                yield update.fraction
        assert result is not None
        return result

    def steps(self, intermediate: bool = True) -> Generator[Update, None, None]:
        """Close the generator to cancel. The last update holds the result."""
        if self.too_large:
            raise ValueError(f"{self.too_large} Pass a dask array, or restore to OME-Zarr.")
        yield from (Update(0.0) for _ in self.measure())
        count = math.prod(self.layout.stack)
        outputs: dict[str, np.ndarray] = {}
        findings = [*self.notes, *self.survey.findings]
        for number, index in enumerate(self.layout.indices()):
            fraction = number / count
            yield Update(fraction)
            for step in self.plane_steps(index, intermediate and count == 1):
                if isinstance(step, Estimate):
                    if count == 1:
                        outputs, findings = {}, [*self.notes, *self.survey.findings]
                    findings += step.findings
                    yield Update(fraction, self._collect(outputs, findings, index, step))
                else:
                    fraction = (number + step) / count
                    yield Update(fraction)

    def plane_steps(self, index: Index, intermediate: bool = False) -> Steps:
        """One plane's progress. Its estimates are in the result's units and dtype, with alpha."""
        values = self.read(index)
        if np.isnan(values).all():
            warnings.warn("A plane or tile with no known pixel is left as NaN.", stacklevel=2)
            blank = np.full((len(values), *self.restored_plane[1:]), np.nan)
            yield from (1.0, self._complete(index, Estimate(blank)))
            return
        watch_compilation()
        with single_threaded_blas():
            plane = self._plane(index, values)
            for step in plane.steps(
                lambda given: self.method.run(given, self.settings), intermediate
            ):
                if isinstance(step, Estimate):
                    step = finished = self._complete(index, step)
                yield step
        warn_of_doubts(finished.findings)

    def explain(
        self, result: Restoration, *pixel: int, iteration: int | None = None
    ) -> Explanation:
        """Why a pixel of the result came out as it did. For a job of one plane."""
        values = self.read(())
        if np.isnan(values).all():
            raise ValueError("No pixel is known here, so nothing was restored.")
        image = self.layout.to_planes(result.image)[self._colours]
        maps: dict[str, Any] = diagnostics_of(result)
        with single_threaded_blas():
            plane = self._plane((), values)
            estimate = plane.resume(Estimate(image, iteration=iteration, **maps))
            return self.method.explain(plane.problem, self.settings, estimate, *pixel)

    @property
    def _colours(self) -> slice:
        return slice(3 if self.layout.has_alpha else None)

    def _load(self, array: Any, index: Index, *within: slice) -> np.ndarray:
        whole = [_ALL] * (1 + self.layout.ndim - len(within))
        where = (*(slice(place, place + 1) for place in index), *within, *whole)
        return np.asarray(select(self.layout, array, where))[(0,) * len(index)]

    @cached_property
    def _sample(self) -> JobSample:
        return JobSample(self.layout, self.read, self.is_lazy)

    def _plane(self, index: Index, values: np.ndarray) -> NoisyPlane:
        nearby = (self.read(other) for other in self._neighbours(index))
        frames = [values, *(plane for plane in nearby if not np.isnan(plane).all())]
        intensity = self.intensity or measure_range(
            self._sample.channels() if self.is_lazy else list(values)
        )
        noise = cut_noise(self.all_noise, [range(at, at + 1) for at in index])
        context = Context(
            self.survey.damage,
            intensity,
            self.method,
            self.settings,
            self.layout.spacing,
            is_movie=self.layout.time is not None,
        )
        return NoisyPlane(frames, noise, context)

    def _neighbours(self, index: Index) -> list[Index]:
        """The frames within reach. Those of a time-lapse come nearest first."""
        axis = self.layout.sequence
        if axis is None:
            return []
        here, count = index[axis], self.layout.stack[axis]
        nearby = [*range(max(here - self.reach, 0), min(here + self.reach + 1, count))]
        if self.layout.time is not None:
            nearby.sort(key=lambda other: abs(other - here))
        return [(*index[:axis], other, *index[axis + 1 :]) for other in nearby if other != here]

    def _complete(self, index: Index, done: Estimate) -> Estimate:
        image = done.image
        if self.layout.has_alpha:
            alpha = self._load(self.observed, index, slice(3, 4))[0]
            sample = Subsample(self.factors, self.damage.sampling or "area")
            alpha = sample.interpolate(alpha.astype(np.float64), order=1)
            image = np.concatenate([image, alpha[None]])
        return replace(done, image=image.astype(result_dtype(self.observed.dtype)))

    def _collect(
        self, outputs: dict[str, np.ndarray], findings: list[Finding], index: Index, done: Estimate
    ) -> Restoration:
        """Write a finished plane into `outputs`, and return the result so far."""
        for name in ("image", *DIAGNOSTICS):
            array = getattr(done, name)
            if array is None:
                continue
            if name not in outputs:
                outputs[name] = np.zeros(self.layout.stack + array.shape, array.dtype)
            # Patch sizes may differ between planes, so smaller atoms are padded with zeros.
            growth = np.maximum(
                np.subtract(self.layout.stack + array.shape, outputs[name].shape), 0
            )
            if growth.any():
                outputs[name] = np.pad(outputs[name], [(0, more) for more in growth])
            outputs[name][index][tuple(map(slice, array.shape))] = array
        arrays = outputs | {"image": self.layout.from_planes(outputs["image"])}
        recipe = replace(self.recipe, findings=sentences(findings))
        result = Restoration(noise=self.noise, recipe=recipe, **arrays)
        return with_maps(result, self.layout.from_maps, lambda array: array)
