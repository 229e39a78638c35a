"""OME-TIFF. The source's own XML is written again, changed only where the image has changed."""

import re
import uuid
from dataclasses import replace
from typing import Any
from xml.etree.ElementTree import Element, SubElement

from napari_patchwise._files.formats.tiff.ome_series import as_text, keep_only, name_of, parsed
from napari_patchwise._files.formats.tiff.units import axis_of, in_ome, unit_of
from napari_patchwise._files.image import Image
from napari_patchwise._files.metadata import MICROMETERS, Channel, Optics, finite, positive
from napari_patchwise._model.axes import Axis

_SCHEMA = "http://www.openmicroscopy.org/Schemas/OME/2016-06"
_SIZES = {"X": "PhysicalSizeX", "Y": "PhysicalSizeY", "Z": "PhysicalSizeZ", "T": "TimeIncrement"}
_WAVELENGTHS = {"emission": "EmissionWavelength", "excitation": "ExcitationWavelength"}
_TYPES = {"float32": "float", "float64": "double"}
_IMMERSIONS = {"Air": 1.0, "Water": 1.333, "WaterDipping": 1.333, "Glycerol": 1.47, "Oil": 1.515}
_MODES = {
    "WideField": "widefield",
    "LaserScanningConfocalMicroscopy": "confocal",
    "SpinningDiskConfocal": "confocal",
    "SlitScanConfocal": "confocal",
    "SweptFieldConfocal": "confocal",
    "MultiPhotonMicroscopy": "two-photon",
}
_REGION_LENGTHS = {
    "X": ("X", "X1", "X2", "Width", "RadiusX", "A02"),
    "Y": ("Y", "Y1", "Y2", "Height", "RadiusY", "A12"),
}
_NOT_XML = re.compile("[^\t\n\r -\ud7ff\ue000-\ufffd\U00010000-\U0010ffff]")


def described(image: Image, root: Element) -> tuple[Image, str]:
    """The document is the XML of the first image, which refers to no file."""
    keep_only(root, root.findall("{*}Image")[:1])
    root.attrib.pop("UUID", None)
    pixels = _pixels(root)
    pixels[:] = [child for child in pixels if name_of(child) != "TiffData"]
    elements = pixels.findall("{*}Channel")
    channels = [_read_channel(element) for element in elements]
    if len(elements) == 1 and "C" in image.names:  # one channel of many samples
        count, [one] = image.pixels.shape[image.names.index("C")], channels
        if count > 1 and one.name:
            channels = [replace(one, name=f"{one.name} {n + 1}") for n in range(count)]
    document = as_text(root)
    image = replace(
        image,
        axes=tuple(_read_axis(axis.name, pixels) for axis in image.axes),
        channels=tuple(channels),
        optics=_read_optics(root),
        notes=image.notes | {"OME-XML": document},
    )
    return image, document


def holds_type(image: Image) -> bool:
    return image.pixels.dtype.name not in ("float16", "int64", "uint64")


def suits(image: Image) -> bool:
    """Whether XML can be made for it afresh."""
    is_in_order = re.fullmatch("[TZC]*YXS?", image.names) is not None
    return is_in_order and image.alpha is None and holds_type(image)


def options(image: Image, document: str | None, is_interleaved: bool) -> dict[str, Any]:
    """Arguments of `tifffile.imwrite`."""
    root = _new(image) if document is None else parsed(document)
    root.set("UUID", uuid.uuid4().urn)
    pixels, dtype = _pixels(root), image.pixels.dtype.name
    sizes = dict(zip(image.names, image.pixels.shape, strict=True))
    if document is not None and "Z" in sizes:
        assert image.header is not None
        _resize_stack(root, image.header.shape[image.names.index("Z")], sizes["Z"])
    kind = "PixelType" if "PixelType" in pixels.attrib else "Type"
    bits = finite(pixels.get("SignificantBits")) or 0
    if pixels.get(kind) != _TYPES.get(dtype, dtype) or image.pixels.max() >= 2 ** min(bits, 64):
        pixels.attrib.pop("SignificantBits", None)
    pixels.attrib |= {"SizeX": str(sizes["X"]), "SizeY": str(sizes["Y"])}
    pixels.set(kind, _TYPES.get(dtype, dtype))
    for key, value in (("BigEndian", False), ("Interleaved", is_interleaved)):
        if key in pixels.attrib:
            pixels.set(key, str(value).lower())
    for axis in image.axes:
        _write_size(pixels, axis)
    elements = pixels.findall("{*}Channel")
    if len(elements) == len(image.channels):
        for element, channel in zip(elements, image.channels, strict=True):
            _write_channel(element, channel)
    _resample_regions(root, image)

    samples = int(elements[0].get("SamplesPerPixel", 1)) if elements else 1
    count = image.with_alpha().size // (sizes["X"] * sizes["Y"] * samples)
    first = {f"First{name}": "0" for name in "ZTC"} | {"IFD": "0", "PlaneCount": str(count)}
    data = Element(pixels.tag.removesuffix("Pixels") + "TiffData", first)
    pixels.insert(list(pixels).index(elements[-1]) + 1 if elements else 0, data)
    return {"ome": False, "description": as_text(root), "metadata": None}


def _pixels(root: Element) -> Element:
    return root.findall("{*}Image/{*}Pixels")[0]


def _new(image: Image) -> Element:
    """A document with a place for all that the image says."""

    def add(parent: Element, name: str, text: str | None = None, **attributes: Any) -> Element:
        given = {key: _clean(value) for key, value in attributes.items() if value is not None}
        element = SubElement(parent, f"{{{_SCHEMA}}}{name}", given)
        element.text = text and _clean(text)
        return element

    root, optics = Element(f"{{{_SCHEMA}}}OME", Creator="napari-patchwise"), image.optics
    has_lens = optics.aperture or optics.immersion_index
    if has_lens:
        instrument = add(root, "Instrument", ID="Instrument:0")
        add(instrument, "Objective", ID="Objective:0", LensNA=optics.aperture)
    holder = add(root, "Image", ID="Image:0")
    if has_lens:
        add(holder, "InstrumentRef", ID="Instrument:0")
        add(holder, "ObjectiveSettings", ID="Objective:0", RefractiveIndex=optics.immersion_index)
    sizes = dict.fromkeys("ZCTS", 1) | dict(zip(image.names, image.pixels.shape, strict=True))
    order = "".join(dict.fromkeys(image.names.rstrip("S")[::-1] + "CZT"))
    counts: dict[str, Any] = {
        "SizeZ": sizes["Z"],
        "SizeC": sizes["C"] * sizes["S"],
        "SizeT": sizes["T"],
    }
    pixels = add(holder, "Pixels", ID="Pixels:0", DimensionOrder=order, **counts)
    pixels.set("Interleaved", "")
    mode = next((name for name, kind in _MODES.items() if kind == optics.kind), None)
    for number in range(sizes["C"]):
        attributes: dict[str, Any] = {"SamplesPerPixel": sizes["S"], "AcquisitionMode": mode}
        element = add(pixels, "Channel", ID=f"Channel:0:{number}", **attributes)
        _write_channel(element, image.channel(number))

    place: dict[str, Any] = {}
    notes = dict(image.notes)
    for axis in image.axes:
        if axis.name not in _SIZES or not in_ome(axis.unit):
            notes |= {} if axis == Axis(axis.name) else {f"Axis {axis.name}": repr(axis)}
        elif axis.origin and axis.name != "T":
            key = f"Position{axis.name}"
            place |= {key: float(axis.origin), f"{key}Unit": in_ome(axis.unit)}
    if place:
        add(pixels, "Plane", TheZ=0, TheT=0, TheC=0, **place)
    if notes:
        add(holder, "AnnotationRef", ID="Annotation:0")
        annotations = add(root, "StructuredAnnotations")
        note = add(annotations, "MapAnnotation", ID="Annotation:0", Namespace="patchwise/source")
        values = add(note, "Value")
        for key, text in notes.items():
            add(values, "M", text, K=key)
    return root


def _clean(value: Any) -> str:
    return _NOT_XML.sub("\ufffd", str(value))


def _read_axis(name: str, pixels: Element) -> Axis:
    if name not in _SIZES:
        return Axis(name)
    key = _SIZES[name]
    axis = axis_of(name, pixels.get(key), pixels.get(key + "Unit", "s" if name == "T" else "µm"))
    first = pixels.find("{*}Plane[@TheZ='0']")
    if first is None or axis.unit not in MICROMETERS:
        return axis
    place, unit = finite(first.get(f"Position{name}")), unit_of(first.get(f"Position{name}Unit"))
    if not place or unit not in MICROMETERS:
        return axis
    return replace(axis, origin=finite(place * (MICROMETERS[unit] / MICROMETERS[axis.unit])) or 0.0)


def _write_size(pixels: Element, axis: Axis) -> None:
    if axis.name not in _SIZES:
        return
    key, before = _SIZES[axis.name], _read_axis(axis.name, pixels)
    if before.unit != axis.unit:
        if unit := in_ome(axis.unit):
            pixels.attrib |= {key: repr(float(axis.spacing)), key + "Unit": unit}
    elif before.spacing != axis.spacing and positive(pixels.get(key)):
        pixels.set(key, repr(float(axis.spacing)))


def _read_channel(element: Element) -> Channel:
    colour = None
    if (packed := finite(element.get("Color"))) is not None:
        red, green, blue, _ = (int(packed) % 2**32).to_bytes(4)
        colour = red, green, blue
    wavelengths: dict[str, Any] = {}
    for name, key in _WAVELENGTHS.items():
        unit = MICROMETERS.get(unit_of(element.get(key + "Unit", "nm")) or "")
        wavelengths[name] = unit and positive(element.get(key), unit)
    return Channel(element.get("Name"), colour, **wavelengths)


def _write_channel(element: Element, channel: Channel) -> None:
    before = _read_channel(element)
    if channel.name and channel.name != before.name:
        element.set("Name", _clean(channel.name))
    if channel.colour and channel.colour != before.colour:
        element.set("Color", str(int.from_bytes([*channel.colour, 255], signed=True)))
    for name, key in _WAVELENGTHS.items():
        if (wavelength := getattr(channel, name)) and wavelength != getattr(before, name):
            element.attrib |= {key: f"{wavelength * 1e3:.12g}", key + "Unit": "nm"}


def _read_optics(root: Element) -> Optics:
    settings = root.find("{*}Image/{*}ObjectiveSettings")
    used = {} if settings is None else settings.attrib
    lenses = root.findall("{*}Instrument/{*}Objective")
    named = [lens for lens in lenses if lens.get("ID") == used.get("ID")]
    lens = (named or lenses)[0].attrib if named or len(lenses) == 1 else {}
    modes = {_MODES.get(one.get("AcquisitionMode", "")) for one in root.iterfind(".//{*}Channel")}
    return Optics(
        positive(lens.get("LensNA")),
        positive(used.get("RefractiveIndex")) or _IMMERSIONS.get(lens.get("Immersion", "")),
        modes.pop() if len(modes) == 1 else None,
    )


def _resize_stack(root: Element, before: int, after: int) -> None:
    """What was said of a plane stays with the first plane that it became."""
    if before == after:
        return
    pixels = _pixels(root)
    pixels.set("SizeZ", str(int(pixels.attrib["SizeZ"]) * after // before))
    for element in root.iterfind(".//*[@TheZ]"):
        element.set("TheZ", str(int(finite(element.get("TheZ")) or 0) * after // before))
    planes = pixels.findall("{*}Plane")[::-1]
    kept = set({tuple(p.get(f"The{name}") for name in "ZCT"): p for p in planes}.values())
    pixels[:] = [child for child in pixels if name_of(child) != "Plane" or child in kept]


def _resample_regions(root: Element, image: Image) -> None:
    x, y = image.zoom("X"), image.zoom("Y")
    for element in root.iterfind("{*}ROI//*") if (x, y) != (1, 1) else ():
        for name, keys in _REGION_LENGTHS.items():
            for key in keys:
                if (length := finite(element.get(key))) is not None:
                    element.set(key, repr(length * image.zoom(name)))
        if points := element.get("Points"):
            pairs = (map(finite, point.partition(",")[::2]) for point in points.split())
            element.set("Points", " ".join(f"{(a or 0) * x},{(b or 0) * y}" for a, b in pairs))
