"""ImageJ's TIFF: lines of key=value, and a block with look-up tables, labels and regions."""

import re
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from tifffile import PHOTOMETRIC

from napari_patchwise._files.formats.tiff.units import axis_of, in_imagej
from napari_patchwise._files.image import Image
from napari_patchwise._files.metadata import (
    Channel,
    Colour,
    as_notes,
    as_window,
    finite,
    warn_of_loss,
)
from napari_patchwise._model.axes import Axis

VALUE_CALIBRATION = "ImageJ cf"
"""The note that a function turns the stored values into measured ones, as in a CT."""

# The writer counts these itself, or would take them for its own arguments.
_STORAGE = {"images", "channels", "slices", "frames", "order", "hyperstack", "scifio"}
_STORAGE |= {"axes", "shape", "rgb", "colormapped", "colormaped"}
_BLOCKS = ("Info", "Labels", "Ranges", "LUTs", "Plot", "ROI", "Overlays", "Properties")
_STEPS = {"Z": "spacing", "T": "finterval"}
_UNITS = {"X": "unit", "Y": "yunit", "Z": "zunit", "T": "tunit"}
_ORIGINS = {"X": "xorigin", "Y": "yorigin", "Z": "zorigin"}
_COMPOSITE = ("FF0000", "00FF00", "0000FF", "FFFFFF", "00FFFF", "FF00FF", "FFFF00")
_LUT_SHAPE = (3, 256)


@dataclass(frozen=True)
class Document:
    """`lines` keep the file's own spelling. `channels` are what was read from all this."""

    lines: dict[str, str]
    blocks: dict[str, Any]
    colormap: np.ndarray | None
    is_inverted: bool
    channels: tuple[Channel, ...]


def described(image: Image, file: Any) -> tuple[Image, Document]:
    page = file.pages.first
    pairs = (line.partition("=") for line in page.imagej_description.splitlines())
    lines = {key.strip(): value.strip() for key, mark, value in pairs if mark}
    unwanted = _STORAGE | {name.lower() for name in _BLOCKS}
    lines = {key: value for key, value in lines.items() if key.lower() not in unwanted}
    stored = page.tags.valueof("IJMetadata")
    blocks = {name: stored[name] for name in _BLOCKS if isinstance(stored, dict) and name in stored}
    # ImageJ reads one in 16 and 32 bits too, where it is no palette.
    colormap = None if image.is_colour else page.colormap
    is_lut = colormap is not None and colormap.shape == _LUT_SHAPE
    colormap = colormap if is_lut and not _was_applied(image, page) else None
    channels = () if image.is_colour else _channels(image, lines, blocks, colormap)
    is_inverted = page.photometric == PHOTOMETRIC.MINISWHITE
    texts = {name: blocks[name] for name in ("Info", "Labels", "Properties") if name in blocks}
    notes = {f"ImageJ {key}": value for key, value in (lines | texts).items() if key != "ImageJ"}
    image = replace(
        image,
        axes=tuple(_calibrated(axis, lines) for axis in image.axes),
        channels=channels,
        notes=image.notes | as_notes(notes),
    )
    return image, Document(lines, blocks, colormap, is_inverted, channels)


def suits(image: Image) -> bool:
    types = ("uint8",) if image.is_colour else ("uint8", "uint16", "int16", "float32")
    is_in_order = re.fullmatch("T?Z?C?YXS?", image.names) is not None
    return is_in_order and image.alpha is None and image.pixels.dtype.name in types


def options(image: Image, document: Document) -> dict[str, Any]:
    """Arguments of `tifffile.imwrite`."""
    lines, blocks, colormap = dict(document.lines), dict(document.blocks), document.colormap
    _recalibrate(lines, image)
    _resample_blocks(blocks, image)
    if image.channels != document.channels:
        colormap = _recolour(lines, blocks, image, colormap)
    chosen: dict[str, Any] = {"photometric": "miniswhite"} if document.is_inverted else {}
    chosen |= {} if colormap is None else {"colormap": colormap}
    escaped = {_escaped(key): _escaped(value) for key, value in lines.items()}
    if "loop" in escaped:  # tifffile wants a truth value
        blocks["loop"] = escaped.pop("loop") == "true"
    if colormap is not None:
        # Beside a colormap tifffile drops these, unless it does not know them. It lowers all keys.
        escaped |= {"Mode": escaped.pop("mode")} if "mode" in escaped else {}
        escaped |= {"Hyperstack": "true"} if "C" in image.names or image.pixels.ndim > 3 else {}
    return chosen | {"imagej": True, "metadata": escaped | blocks | {"axes": image.names}}


def is_look_up_table(image: Image, palette: np.ndarray) -> bool:
    """Whether the rows of `palette` are such as Green or Fire, over measured values."""
    roughness = np.abs(np.diff(palette.astype(int), axis=0)).mean()
    return bool(roughness < len(palette) ** 0.5 / 2) or "C" in image.names


def eight_bit(colormap: np.ndarray) -> np.ndarray:
    """A row for each colour. Palettes should be 16-bit, and some are not."""
    return (colormap >> 8 if colormap.max() > 255 else colormap).astype(np.uint8).T


def _was_applied(image: Image, page: Any) -> bool:
    is_palette = page.photometric == PHOTOMETRIC.PALETTE
    return is_palette and not is_look_up_table(image, eight_bit(page.colormap))


def _calibrated(axis: Axis, lines: dict[str, str]) -> Axis:
    """`axis` is what the resolution tags say."""
    name = axis.name
    if name not in _UNITS:
        return axis
    unit = lines.get(_UNITS[name], "sec" if name == "T" else lines.get("unit"))
    unit = axis.unit if unit is None else _unescaped(unit)
    default = None if name == "T" or (name == "Z" and not unit) else axis.spacing
    axis = axis_of(name, lines.get(_STEPS.get(name, ""), default), unit)
    origin = finite(lines.get(_ORIGINS.get(name, "")))
    return replace(axis, origin=finite(-origin * axis.spacing) or 0.0) if origin else axis


def _recalibrate(lines: dict[str, str], image: Image) -> None:
    """A line that still holds is left as it is spelled. X comes first: its unit is the default."""
    for name in _UNITS:
        axis = image.axis(name)
        if name not in image.names:
            continue
        if name in _STEPS and _calibrated(Axis(name), lines).spacing != axis.spacing:
            lines[_STEPS[name]] = repr(float(axis.spacing))
        if _calibrated(Axis(name), lines).unit != axis.unit:
            lines[_UNITS[name]] = in_imagej(axis.unit)
        origin = finite(lines.get(_ORIGINS.get(name, "")))
        if origin and image.zoom(name) != 1:  # it is counted in pixels
            lines[_ORIGINS[name]] = repr(origin * image.zoom(name))


def _resample_blocks(blocks: dict[str, Any], image: Image) -> None:
    assert image.header is not None
    regions = blocks.keys() & {"ROI", "Overlays"}
    if regions and any(image.zoom(name) != 1 for name in "ZYX"):
        warn_of_loss("Its ImageJ selection and overlay are left out: the pixel size has changed.")
        for name in regions:
            del blocks[name]
    labels, stack = blocks.get("Labels"), image.header.shape[: image.names.index("Y")]
    if "Z" in image.names and isinstance(labels, list) and len(labels) == np.prod(stack):
        axis = image.names.index("Z")
        nearest = np.arange(image.pixels.shape[axis]) * stack[axis] // image.pixels.shape[axis]
        places = np.arange(len(labels)).reshape(stack).take(nearest, axis)
        blocks["Labels"] = [labels[place] for place in places.flat]


def _channels(
    image: Image, lines: dict[str, str], blocks: dict[str, Any], colormap: np.ndarray | None
) -> tuple[Channel, ...]:
    count = image.pixels.shape[image.names.index("C")] if "C" in image.names else 1
    luts, ranges = _listed(blocks.get("LUTs")), blocks.get("Ranges", ())
    names = _listed(blocks.get("Labels")) if image.names == "CYX" else []
    channels = []
    for number in range(count):
        colour: Colour | None = None
        if number < len(luts) and luts[number].shape == _LUT_SHAPE:
            colour = _colour(luts[number][:, -1])
        elif colormap is not None:
            colour = _colour(eight_bit(colormap)[-1])
        elif lines.get("mode") in ("composite", "color") and count > 1:
            colour = _colour(bytes.fromhex(_COMPOSITE[number % len(_COMPOSITE)]))
        limits = ranges[2 * number : 2 * number + 2]
        limits = limits if len(limits) == 2 else (lines.get("min"), lines.get("max"))
        name = names[number].partition("\n")[0] if number < len(names) else None
        channels.append(Channel(name or None, colour, as_window(*limits)))
    return tuple(channels)


def _recolour(
    lines: dict[str, str], blocks: dict[str, Any], image: Image, colormap: np.ndarray | None
) -> np.ndarray | None:
    """Writes the look of the channels, as far as all of them have one. Returns the colormap."""
    channels, is_composite = image.channels, "C" in image.names
    windows = [float(limit) for channel in channels for limit in channel.window or ()]
    if windows and len(windows) == 2 * len(channels):
        lines["min"], lines["max"] = map(repr, windows[:2])
        blocks |= {"Ranges": windows} if is_composite else {}
    ramps = [np.outer(c.colour, np.arange(256)) // 255 for c in channels if c.colour is not None]
    if not ramps or len(ramps) < len(channels):
        return colormap
    if not is_composite:
        return (ramps[0] * 257).astype(np.uint16)
    lines["mode"], blocks["LUTs"] = "composite", [ramp.astype(np.uint8) for ramp in ramps]
    return None


def _colour(values: Any) -> Colour:
    red, green, blue = map(int, values)
    return red, green, blue


def _listed(value: Any) -> list[Any]:
    """tifffile gives a block of one without its list."""
    return [] if value is None else value if isinstance(value, list) else [value]


def _escaped(text: str) -> str:
    return re.sub(r"[^ -~]", lambda match: f"\\u{ord(match[0]):04X}", text)


def _unescaped(text: str) -> str:
    return re.sub(r"\\u([0-9A-Ca-c][0-9A-Fa-f]{3})", lambda match: chr(int(match[1], 16)), text)
