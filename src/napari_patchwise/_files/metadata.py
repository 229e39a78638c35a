"""What a file says beside its pixels and axes, in terms that all formats share."""

import json
import math
import warnings
from dataclasses import dataclass
from typing import Any

from napari_patchwise._model.axes import Axis

MICROMETERS = {
    "picometer": 1e-6,
    "angstrom": 1e-4,
    "nanometer": 1e-3,
    "micrometer": 1.0,
    "millimeter": 1e3,
    "centimeter": 1e4,
    "inch": 25400.0,
    "meter": 1e6,
}
PAPER_UNITS = ("inch", "centimeter")
"""A scanner's or a printer's, which say nothing of the optics."""

Colour = tuple[int, int, int]


@dataclass(frozen=True)
class Channel:
    """`colour` is red, green and blue from 0 to 255, and `window` the values shown as black and as
    that colour. Wavelengths are in micrometres. None is what the file does not say."""

    name: str | None = None
    colour: Colour | None = None
    window: tuple[float, float] | None = None
    emission: float | None = None
    excitation: float | None = None


@dataclass(frozen=True)
class Optics:
    """`kind` is "widefield", "confocal" or "two-photon". None is what the file does not say."""

    aperture: float | None = None
    immersion_index: float | None = None
    kind: str | None = None


@dataclass(frozen=True, eq=False)
class Header:
    """All of a file's metadata, in `entries` that only the writer of that `kind` understands.

    `axes` and `shape` are those that it describes, from which a writer sees what has changed.
    """

    kind: str
    entries: Any
    axes: tuple[Axis, ...]
    shape: tuple[int, ...]

    @property
    def names(self) -> str:
        return "".join(axis.name for axis in self.axes)


def finite(value: Any) -> float | None:
    """A number from a header, in which anything may stand."""
    try:
        number = float(value)
    except (TypeError, ValueError, OverflowError):
        return None
    return number if math.isfinite(number) else None


def positive(value: Any, times: float = 1.0) -> float | None:
    number = finite(value)
    return number * times if number is not None and 1e-30 < number < 1e30 else None


def as_window(low: Any, high: Any) -> tuple[float, float] | None:
    low, high = finite(low), finite(high)
    return (low, high) if low is not None and high is not None and low < high else None


def as_notes(entries: dict[Any, Any]) -> dict[str, str]:
    return {
        str(key): value if isinstance(value, str) else json.dumps(value, default=str)
        for key, value in entries.items()
    }


def warn_of_loss(text: str) -> None:
    warnings.warn(text, stacklevel=3)
