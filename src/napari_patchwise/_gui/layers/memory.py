"""What the layers that Patchwise makes remember, in their metadata."""

import weakref
from dataclasses import dataclass, field
from typing import Any

from napari.layers import Image, Layer

from napari_patchwise._model.degradation import Degradation
from napari_patchwise._model.restoration import Restoration
from napari_patchwise._pipeline.job import Job

KEY, ROLE = "patchwise", "patchwise role"
"""The metadata's keys. A layer that only helps a panel has that panel's name as its record."""


@dataclass(frozen=True, eq=False)
class _Record:
    """Layers are held weakly, by role, so that deleting one frees it."""

    layers: weakref.WeakValueDictionary[str, Layer] = field(
        default_factory=weakref.WeakValueDictionary, kw_only=True, repr=False
    )

    @property
    def source(self) -> Layer | None:
        return self.layers.get("source")

    def __deepcopy__(self, memo: dict[int, Any]) -> "_Record":
        return self


@dataclass(frozen=True, eq=False)
class Degraded(_Record):
    """A damaged image. Its roles are "source", "image", "mask" and "PSF"."""

    damage: Degradation
    clean: Any = field(repr=False)


@dataclass(frozen=True, eq=False)
class Restored(_Record):
    """A result, shared by all its layers. Its roles are "source", "image" and the maps' names.

    `origin` is the source's pixel at which the job's input begins; it is not all zero for one
    slice of a stack. `reference` is the clean image for the job, if known. If iterations were
    kept, `history` holds them, `result` last, and each layer has one more axis for them,
    on which 0 is the input.
    """

    job: Job = field(repr=False)
    result: Restoration = field(repr=False)
    origin: tuple[int, ...]
    reference: Any = field(default=None, repr=False)
    history: tuple[Restoration, ...] = field(default=(), repr=False)

    def colours(self, result: Restoration) -> Any:
        """The image of an iteration as (*stack, channels, rows, columns), without alpha."""
        layout = self.job.layout
        planes = layout.to_planes(result.image)
        return planes[..., :3, :, :] if layout.has_alpha else planes


def degraded(layer: Layer | None) -> Degraded | None:
    record = None if layer is None else layer.metadata.get(KEY)
    return record if isinstance(record, Degraded) else None


def restored(layer: Layer | None) -> Restored | None:
    record = None if layer is None else layer.metadata.get(KEY)
    return record if isinstance(record, Restored) else None


def is_picture(layer: Layer) -> bool:
    """Whether a layer is an image to restore, rather than a map, a PSF or a preview."""
    return (
        isinstance(layer, Image)
        and layer.metadata.get(ROLE, "image") == "image"
        and (isinstance(layer.metadata.get(KEY), _Record | None))
    )
