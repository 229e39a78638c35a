"""The noise and the PSF, from the words that name them."""

from collections.abc import Callable
from dataclasses import fields
from pathlib import Path
from typing import Any

import numpy as np

from napari_patchwise._cli.arguments import UsageError
from napari_patchwise._files.reading import naming, read_psf
from napari_patchwise._model.axes import Axis
from napari_patchwise._model.noise import NoiseModel
from napari_patchwise._model.optics import bead_psf, microscope_psf
from napari_patchwise._model.psf import as_psf, box_psf, gaussian_psf, motion_psf
from napari_patchwise._model.psf_search import AUTO_PSF, PsfSearch

_SHAPES: dict[str, tuple[Callable[..., np.ndarray], str]] = {
    "gaussian": (gaussian_psf, "SIGMA[:SIZE]"),
    "box": (box_psf, "SIZE"),
    "motion": (motion_psf, "LENGTH[:ANGLE]"),
    "optics": (microscope_psf, "WAVELENGTH:NA:PIXEL"),
}


def parse_noise(text: str) -> NoiseModel | None:
    if text == "auto":
        return None
    names = [field.name for field in fields(NoiseModel) if not isinstance(field.default, tuple)]
    entries = [
        entry.partition("=") for entry in (text if "=" in text else f"sigma={text}").split(",")
    ]
    try:
        values: dict[str, Any] = {name.strip(): float(value) for name, _, value in entries}
    except ValueError:
        values = {}
    if len(values) != len(entries) or not values.keys() <= set(names):
        raise UsageError(
            f"--noise must be auto, a number such as 2.5, or entries such as sigma=3,gain=1.8 "
            f"from {', '.join(names)}; not {text!r}."
        )
    try:
        return NoiseModel(**values)
    except ValueError as error:
        raise UsageError(f"--noise: {error}") from None


def parse_psf(text: str) -> tuple[np.ndarray | PsfSearch, Axis | None]:
    """The PSF, and the size of its pixels if it came from a file."""
    kind, _, rest = text.partition(":")
    if kind == AUTO_PSF and not Path(text).is_file():
        return _parse_search(rest), None
    if kind in _SHAPES and not Path(text).exists():
        make, form = _SHAPES[kind]
        try:
            return make(*(_number(word, kind, form) for word in rest.split(":"))), None
        except TypeError:
            raise UsageError(f"--psf must be {kind}:{form}, not {text!r}.") from None
        except ValueError as error:
            raise UsageError(f"--psf: {error}") from None
    path = psf_file(text)
    image = read_psf(path)
    with naming(path):
        return (bead_psf if kind == "beads" else as_psf)(image.pixels), image.axis("X")


def _parse_search(size: str) -> PsfSearch:
    try:
        return PsfSearch(_number(size, AUTO_PSF, "SIZE") if size else None)  # type: ignore[arg-type]
    except ValueError as error:
        raise UsageError(f"--psf: {error}") from None


def psf_file(text: str) -> Path:
    return Path(text.removeprefix("beads:"))


def _number(word: str, kind: str, form: str) -> float:
    try:
        return float(word)
    except ValueError:
        raise UsageError(f"--psf must be {kind}:{form}, and {word!r} is not a number.") from None
