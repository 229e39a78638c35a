"""Axes, pixel sizes and display settings, in the three dialects of TIFF."""

import math
from typing import Any
from xml.etree import ElementTree

from tifffile import RESUNIT

from napari_patchwise._files.image import Image
from napari_patchwise._model.axes import Axis

RECIPE_TAG = 65317

# OME-Zarr's name for a unit, then OME-TIFF's, then ImageJ's, then other spellings.
_UNITS = (
    ("micrometer", "µm", "micron", "um", "μm", "microns", "\\u00B5m"),
    ("nanometer", "nm", "nm"),
    ("angstrom", "Å", "angstrom", "\\u00C5"),
    ("millimeter", "mm", "mm"),
    ("centimeter", "cm", "cm"),
    ("meter", "m", "meter"),
    ("inch", "in", "inch", "inches"),
    ("second", "s", "sec"),
    ("millisecond", "ms", "msec"),
    ("microsecond", "µs", "usec"),
    ("minute", "min", "min"),
    ("hour", "h", "hour", "hr"),
)
_RESOLUTION_UNITS = {RESUNIT.INCH: "inch", RESUNIT.CENTIMETER: "centimeter"}
_IMAGEJ_DISPLAY = ("mode", "min", "max", "Ranges", "LUTs", "Labels", "Info")
_OME_SIZES = {
    "X": "PhysicalSizeX",
    "Y": "PhysicalSizeY",
    "Z": "PhysicalSizeZ",
    "T": "TimeIncrement",
}


def read_axes(file: Any) -> tuple[Axis, ...]:
    series = file.series[0]
    page, found = series.keyframe, {}
    unit = _RESOLUTION_UNITS.get(page.resolutionunit) if page.resolution != (1, 1) else None
    if series.kind == "imagej":
        entries = file.imagej_metadata
        unit = entries.get("unit")
        found["Z"] = entries.get("spacing", 1 if unit else None), entries.get("zunit", unit)
        found["T"] = entries.get("finterval"), entries.get("tunit", "sec")
    for name, density in zip("XY", page.resolution, strict=True):
        found[name] = 1 / density if density else None, unit
    if series.kind == "ome":
        entries = _ome_pixels(file).attrib
        found = {
            name: (entries.get(key), entries.get(key + "Unit", "s" if name == "T" else "µm"))
            for name, key in _OME_SIZES.items()
        }
    names = [name if name in "TZCYXS" else "Q" for name in series.axes]
    if "".join(names).replace("S", "")[-2:] != "YX":  # an array saved under other names
        names = [*"Q" * (len(names) - 2), "Y", "X"][-len(names) :]
    return tuple(_axis(name, *found.get(name, (None, None))) for name in names)


def read_display(file: Any) -> dict[str, Any]:
    if file.series[0].kind == "imagej":
        return {key: value for key, value in file.imagej_metadata.items() if key in _IMAGEJ_DISPLAY}
    if file.series[0].kind == "ome":
        names = [channel.get("Name") for channel in _ome_pixels(file).findall("{*}Channel")]
        return {"Channel": {"Name": names}} if names and all(names) else {}
    return {}


def plain_options(image: Image) -> dict[str, Any]:
    """Arguments of `tifffile.imwrite`, as are those of the two functions below."""
    names = image.names + ("" if image.alpha is None else "S")
    codes = {name: code for code, name in _RESOLUTION_UNITS.items()}
    return {
        "resolution": _resolution(image),
        "resolutionunit": codes.get(image.axis("X").unit or "", RESUNIT.NONE),
        "metadata": {"axes": names},
    }


def imagej_options(image: Image) -> dict[str, Any]:
    entries = {"axes": image.names} | (image.display if image.dialect == "imagej" else {})
    options = {key: entries.pop(key) for key in ("photometric", "colormap") if key in entries}
    if image.pixels.dtype != "uint8":
        options.pop("colormap", None)
    if image.axis("X").unit:
        entries["unit"] = _spelled(image.axis("X").unit, 2)
    for name, size, unit in (("Z", "spacing", "zunit"), ("T", "finterval", "tunit")):
        axis = image.axis(name)
        if axis.unit or axis.spacing != 1:
            entries[size] = axis.spacing
        if axis.unit not in (None, "second", image.axis("X").unit):
            entries[unit] = _spelled(axis.unit, 2)
    options |= {"photometric": "palette"} if "colormap" in options else {}
    return options | {"imagej": True, "resolution": _resolution(image), "metadata": entries}


def ome_options(image: Image) -> dict[str, Any]:
    entries = {"axes": image.names} | (image.display if image.dialect == "ome" else {})
    for name, key in _OME_SIZES.items():
        axis = image.axis(name)
        if any(axis.unit == unit[0] for unit in _UNITS):
            entries |= {key: axis.spacing, key + "Unit": _spelled(axis.unit, 1)}
    return {"ome": True, "metadata": entries}


def _ome_pixels(file: Any) -> ElementTree.Element:
    pixels = ElementTree.fromstring(file.ome_metadata).find(".//{*}Pixels")
    return ElementTree.Element("Pixels") if pixels is None else pixels


def _axis(name: str, spacing: Any, unit: Any) -> Axis:
    try:
        spacing = float(spacing)
    except (TypeError, ValueError):
        return Axis(name)
    if not 0 < spacing < math.inf:
        return Axis(name)
    unit = None if unit in (None, "", "pixel", "pixels") else str(unit)
    return Axis(name, spacing, next((names[0] for names in _UNITS if unit in names), unit))


def _spelled(unit: str | None, dialect: int) -> str | None:
    return next((names[dialect] for names in _UNITS if unit == names[0]), unit)


def _resolution(image: Image) -> tuple[float, float]:
    return 1 / image.axis("X").spacing, 1 / image.axis("Y").spacing
