"""What the Restore panel asks for, frozen so that a worker can read it."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from napari.layers import Image

from napari_patchwise._api import prepare
from napari_patchwise._model.degradation import Degradation
from napari_patchwise._pipeline.job import Job
from napari_patchwise._pipeline.sampling import Index

Box = tuple[slice, slice]
"""Rows and columns of the source's plane, each with a start and a stop."""


@dataclass(frozen=True, eq=False)
class Part:
    """The job for a box of one plane, with a margin. Its stack axes all have length 1.

    `origin` is the source's pixel at which the box begins, `window` is the box within the job's
    result, and `reference` is the clean image of the box, if there is one.
    """

    job: Job
    origin: tuple[int, ...]
    window: Box
    reference: Any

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
        """The job for every plane, with the noise model fixed. Given a plane, the intensity range
        is fixed too, so that any box of that plane comes out as it would within the whole."""
        damage = self.damage if self.psf is None else replace(self.damage, psf=self.psf())
        job = prepare(self.observed, damage, self.method, self.channel_axis, self.settings)
        noise = job.damage.noise
        if noise is None:
            noise = self._once("noise", lambda: job.noise)
        fixed = replace(job, damage=replace(job.damage, noise=noise))
        if index is None and not job.is_lazy:
            return fixed
        # The first job may already hold the sample of a lazy array.
        sampler = job if "noise" in vars(job) else fixed
        key = None if job.is_lazy else index
        return replace(fixed, intensity=self._once(key, lambda: sampler.calibrate(index).intensity))

    def part(self, box: Box | None = None) -> Part:
        """The current plane or a box of it, as a job of its own."""
        job = self.job(self.index)
        layout, factor = job.layout, job.damage.factor
        box = box or (slice(0, layout.plane[0]), slice(0, layout.plane[1]))
        reach = 0 if job.damage.psf is None else max(job.damage.psf.shape)
        margin = -(-(job.method.margin + reach) // factor)
        wide = tuple(
            slice(max(span.start - margin, 0), min(span.stop + margin, size))
            for span, size in zip(box, layout.plane, strict=True)
        )
        planes = tuple(slice(at, at + 1) for at in self.index)
        observed = self.observed[(*planes, *wide)]
        mask = job.damage.mask
        if mask is not None:
            mask = mask[wide if mask.shape == layout.plane else (*planes, *wide)]
        cropped = replace(
            job,
            observed=observed,
            layout=replace(layout, shape=observed.shape),
            damage=replace(job.damage, mask=mask),
        )
        rows, columns = (
            slice((span.start - outer.start) * factor, (span.stop - outer.start) * factor)
            for span, outer in zip(box, wide, strict=True)
        )
        enlarged = (slice(span.start * factor, span.stop * factor) for span in box)
        reference = None if self.reference is None else self.reference[(*planes, *enlarged)]
        origin = (*self.index, box[0].start, box[1].start)
        return Part(cropped, origin, (rows, columns), reference)

    def _once(self, key: Any, measure: Callable[[], Any]) -> Any:
        if key not in self.measured:
            self.measured[key] = measure()
        return self.measured[key]
