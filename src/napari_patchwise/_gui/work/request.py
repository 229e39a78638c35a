"""What the Restore panel asks for, frozen so that a worker can read it."""

from collections.abc import Callable, Generator
from contextlib import closing
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from dask.base import tokenize
from napari.layers import Image

from napari_patchwise._analysis.metrics import peak_of
from napari_patchwise._api import prepare
from napari_patchwise._gui.layers.placement import pixels_of
from napari_patchwise._methods.contract import finish
from napari_patchwise._model.degradation import Degradation
from napari_patchwise._model.findings import warn_of_doubts
from napari_patchwise._model.noise import as_noise_model, cut_noise
from napari_patchwise._pipeline.job import Job
from napari_patchwise._pipeline.limits import why_too_large
from napari_patchwise._pipeline.previews import Previews
from napari_patchwise._pipeline.sampling import Index
from napari_patchwise._pipeline.tiles import margin_of

Box = tuple[slice, slice]
"""Rows and columns of the source's plane, each with a start and a stop."""

_MOST_TRIALS = 8


@dataclass(frozen=True, eq=False)
class Part:
    """The job for a box of one plane, with a margin and no stack axes.

    `origin` is the source's pixel at which the box begins, and `window` is the box within the job's
    result. `reference` is the clean image of the box, if there is one, and `peak` is for its PSNR.
    """

    job: Job
    origin: tuple[int, ...]
    window: Box
    reference: np.ndarray | None
    peak: float | None

    def trim(self, image: np.ndarray) -> np.ndarray:
        """A result of `job` without the margin."""
        layout = self.job.layout
        return layout.from_planes(layout.to_planes(image)[(..., *self.window)])


@dataclass(frozen=True, eq=False)
class Request:
    """Its methods read pixels, so call them in a worker. `dataclasses.replace` makes variants.

    `index` is the plane under the sliders. A PSF may have to be read from a layer, so `damage` has
    a stand-in for it, and the job has the one from `psf`. `measured` caches what was learnt of the
    whole image, and is shared by the requests for one image and mask.
    """

    source: Image
    observed: Any
    channel_axis: int | None
    damage: Degradation
    method: str
    settings: dict[str, Any]
    index: Index = ()
    all_slices: bool = True
    reference: Any = None
    psf: Callable[[], np.ndarray] | None = None
    measured: dict[Any, Any] = field(default_factory=dict)

    def job(self, index: Index | None = None) -> Job:
        """The job for every plane, surveyed. Given a plane, the intensity range is fixed too, so
        that any box of that plane comes out as it would within the whole."""
        job = self._prepared()
        finish(job.measure(self.measured))
        asked = tokenize(job.layout, replace(job.damage, mask=None))
        if asked in self.measured:
            warn_of_doubts(self.measured[asked].findings)  # as the survey itself does
        fixed = job.surveyed(self._once(asked, lambda: job.survey))
        if index is None and not job.is_lazy:
            return fixed
        # The first job may already hold the sample of a lazy array.
        sampler = job if "survey" in vars(job) else fixed
        key = None if job.is_lazy else index
        return replace(fixed, intensity=self._once(key, lambda: sampler.calibrate(index).intensity))

    def measure(self) -> Generator[float, None, None]:
        """Estimate the PSF if that is asked for, in steps, so that `job` need not."""
        if self.damage.psf_search:
            with closing(self._prepared().measure(self.measured)) as steps:
                yield from (0.0 for _ in steps)

    @property
    def previews(self) -> Previews:
        return self._once("previews", Previews)

    def for_channel(self, layer: Image) -> "Request":
        """The same for another layer of the composite, whose noise is its own."""
        noise = self.damage.noise
        is_clean = noise is not None and as_noise_model(noise).is_zero
        damage = replace(self.damage, noise=noise if is_clean else None)
        pixels = pixels_of(layer)
        return replace(
            self, source=layer, observed=pixels, damage=damage, reference=None, measured={}
        )

    def part(self, box: Box | None = None) -> Part:
        """The current plane or a box of it, loaded as a job of its own."""
        job = self.job(self.index)
        (height, width), factor = job.layout.plane, job.damage.factor
        box = box or (slice(0, height), slice(0, width))
        margin = margin_of(job)
        wide = [slice(max(span.start - margin, 0), span.stop + margin) for span in box]
        sides = [(span.stop - span.start) * factor for span in box]
        if refusal := why_too_large((_MOST_TRIALS,), (job.restored_plane[0], *sides), 4):
            raise ValueError(f"{refusal} Use the preview box.")
        rows, columns = (
            slice((span.start - outer.start) * factor, (span.stop - outer.start) * factor)
            for span, outer in zip(box, wide, strict=True)
        )
        reference, peak = self.reference, None
        if reference is not None:
            if reference.ndim != self.observed.ndim:
                raise ValueError("The reference must have the same axes as the image.")
            enlarged = (slice(span.start * factor, span.stop * factor) for span in box)
            peak = peak_of(reference[self.index]) if isinstance(reference, np.ndarray) else None
            reference = np.asarray(reference[(*self.index, *enlarged)])
        origin = (*self.index, box[0].start, box[1].start)
        return Part(job.only(self.index, *wide), origin, (rows, columns), reference, peak)

    def one_slice(self) -> Job:
        """The job for the current plane, with stack axes of length 1. It loads nothing."""
        job, planes = self.job(self.index), tuple(slice(at, at + 1) for at in self.index)
        observed, mask = self.observed[planes], job.damage.mask
        if mask is not None and mask.shape != job.layout.plane:
            mask = mask[planes]
        noise = cut_noise(job.all_noise, [range(at, at + 1) for at in self.index])
        damage = replace(job.damage, mask=mask, noise=noise)
        layout = replace(job.layout, shape=observed.shape)
        return replace(job, observed=observed, layout=layout, damage=damage)

    def _prepared(self) -> Job:
        damage = self.damage if self.psf is None else replace(self.damage, psf=self.psf())
        return prepare(self.observed, damage, self.method, self.channel_axis, self.settings)

    def _once(self, key: Any, measure: Callable[[], Any]) -> Any:
        if key not in self.measured:
            self.measured[key] = measure()
        return self.measured[key]
