"""What comes out says what went in. Other libraries write the inputs and read the outputs."""

import tempfile
from pathlib import Path

import ngff_zarr
import numpy as np
import ome_types
import pytest
import tifffile
import zarr
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from napari.components import ViewerModel
from napari_ome_zarr._reader import napari_get_reader
from PIL import Image, PngImagePlugin

from napari_patchwise._cli.main import main
from napari_patchwise._files.reading import read_image
from tests.files.samples import noise, ome_xml, write_ome, write_store

# Each example writes files, so shrinking a failure would take minutes.
unshrunk = settings(phases=[Phase.generate], max_examples=12, report_multiple_bugs=False)
TYPES = {"t": "time", "c": "channel"}
sizes = st.floats(0.01, 100).map(lambda size: round(size, 3))
words = st.text("abcXYZ019_", min_size=1, max_size=8).map("x{}".format)
texts = st.text("ab <&\"'µ=é光", min_size=1, max_size=8).map("a{}z".format)
factors = st.sampled_from([1, 2, 4])


@st.composite
def stacks(draw, orders, dtypes):
    letters = "".join(letter for letter in draw(orders) if draw(st.booleans())) + "YX"
    shape = [draw(st.integers(2, 4)) for _ in letters[:-2]]
    return letters, noise((*shape, 16, 12), draw(st.sampled_from(dtypes)))


def passed_through(write, source, target, factor):
    """Both files, after the command has made pixels `factor` times as large. The folder lasts as
    long as the first value."""
    folder = tempfile.TemporaryDirectory()
    source, target = Path(folder.name, source), Path(folder.name, target)
    write(source)
    assert main(["degrade", str(source), "-o", str(target), "--factor", str(factor), "-q"]) == 0
    return folder, source, target


def validated(path):
    attributes = zarr.open_group(path, mode="r").attrs.asdict()
    ngff_zarr.validate(attributes, "0.4")
    ngff_zarr.validate_structural(ngff_zarr.from_ngff_zarr(path).metadata)
    return attributes


@unshrunk
@given(stacks(st.just("TZC"), ["uint8", "uint16", "float32"]), factors, st.data())
def test_imagej(stack, factor, data):
    (letters, pixels), draw = stack, data.draw
    count = pixels.shape[letters.index("C")] if "C" in letters else 1
    metadata = draw(st.dictionaries(words.map(str.lower), words, max_size=3)) | {
        "axes": letters,
        "unit": draw(st.sampled_from(["\\u00B5m", "mm", "furlong"])),
        **{key: draw(sizes) for key in ("spacing", "finterval", "xorigin", "yorigin", "c0", "c1")},
        **{"yunit": "nm", "tunit": "ms", "vunit": "HU", "cf": 0, "loop": draw(st.booleans())},
        "Info": draw(texts),
        "Labels": [draw(texts)] * pixels[..., 0, 0].size,
        "Ranges": (1.0, 50.0) * count,
        "LUTs": list(noise((count, 3, 256))),
    }
    resolution = draw(sizes), draw(sizes)

    def write(path):
        tifffile.imwrite(path, pixels, imagej=True, resolution=resolution, metadata=metadata)

    _folder, source, target = passed_through(write, "a.tif", "b.tif", factor)
    with tifffile.TiffFile(source) as before, tifffile.TiffFile(target) as after:
        expected = before.imagej_metadata
        expected |= {key: expected[key] / factor for key in ("xorigin", "yorigin")}
        np.testing.assert_equal(after.imagej_metadata, expected)
        assert after.pages[0].resolution == pytest.approx(np.divide(resolution, factor))
        assert (after.series[0].axes, after.series[0].dtype) == (letters, pixels.dtype)


@unshrunk
@given(stacks(st.permutations("TZC"), ["int8", "uint16", "int32", "float64"]), factors, st.data())
def test_ome_tiff(stack, factor, data):
    (letters, pixels), draw = stack, data.draw
    count = pixels.shape[letters.index("C")] if "C" in letters else 1
    units = st.sampled_from(["nm", "µm", "Å", "pixel"])
    metadata = {
        **{"axes": letters, "Name": draw(words), "Description": draw(words)},
        **{f"PhysicalSize{name}": draw(sizes) for name in "XYZ"},
        **{f"PhysicalSize{name}Unit": draw(units) for name in "XYZ"},
        "TimeIncrement": draw(sizes),
        "MapAnnotation": draw(st.dictionaries(words, words, min_size=1, max_size=2)),
        "Plane": {"ExposureTime": [draw(sizes)] * pixels[..., 0, 0].size},
        "Channel": {
            "Name": [draw(words) for _ in range(count)],
            "Color": [draw(st.integers(-(2**31), 2**31 - 1)) for _ in range(count)],
            "EmissionWavelength": [draw(sizes)] * count,
            "EmissionWavelengthUnit": ["µm"] * count,
        },
    }

    def write(path):
        tifffile.imwrite(path, pixels, photometric="minisblack", metadata=metadata)

    _folder, source, target = passed_through(write, "a.ome.tif", "b.tif", factor)
    before, after = ome_types.from_tiff(source), ome_types.from_tiff(target, validate=True)
    expected = before.images[0].pixels
    expected.size_x, expected.size_y = 12 // factor, 16 // factor
    expected.physical_size_x *= factor
    expected.physical_size_y *= factor
    unsaid = {"uuid": True, "images": {0: {"pixels": {"tiff_data_blocks"}}}}
    assert after.model_dump(exclude=unsaid) == before.model_dump(exclude=unsaid)
    assert read_image(target).names == letters
    assert factor > 1 or np.array_equal(tifffile.imread(target), pixels)


@unshrunk
@given(stacks(st.permutations("TZEH"), ["uint8", "int64", "float16"]), factors, st.data())
def test_plain_tiff(stack, factor, data):
    (letters, pixels), draw = stack, data.draw
    entries = draw(st.dictionaries(words, texts | sizes, max_size=3)) | {"axes": letters}
    tags = [
        (315, "s", 0, draw(texts).encode()),
        (65001, "d", 2, (draw(sizes), 2)),
        (286, 5, 1, (3, 7)),
    ]
    options = {"description": draw(words), "software": draw(words), "extratags": tags}
    options |= {"byteorder": draw(st.sampled_from("<>")), "photometric": "minisblack"}

    def write(path):
        tifffile.imwrite(path, pixels, metadata=entries, resolution=(8, 4), **options)

    _folder, source, target = passed_through(write, "a.tif", "b.tif", factor)
    with tifffile.TiffFile(source) as before, tifffile.TiffFile(target) as after:
        for code in (270, 286, 296, 305, 315, 65001):
            assert after.pages[0].tags[code].value == before.pages[0].tags[code].value
        assert after.shaped_metadata[0].items() >= entries.items()
        assert after.pages[0].resolution == (8 / factor, 4 / factor)
        assert after.series[0].dtype == pixels.dtype


@unshrunk
@given(stacks(st.just("TCZ"), ["uint8", "int32", "float32"]), factors, st.data())
def test_ome_zarr(stack, factor, data):
    (letters, pixels), draw = stack, data.draw
    axes = [{"name": TYPES.get(n, n), "type": TYPES.get(n, "space")} for n in letters.lower()]
    axes[-2:] = [
        axis
        | {
            "unit": "nanometer",
        }
        for axis in axes[-2:]
    ]
    scale, origin = ([draw(sizes) for _ in letters] for _ in range(2))
    window = {"min": 0, "max": 200, "start": 3, "end": 90}
    channel = {"color": "12AB9F", "window": window, "active": False, draw(words): draw(texts)}
    count = pixels.shape[letters.index("C")] if "C" in letters else 1
    channels = [channel | {"label": draw(texts)} for _ in range(count)]
    others = draw(st.dictionaries(words, texts | st.lists(sizes, max_size=2), max_size=3))
    version = draw(st.sampled_from(["0.4", "0.5"]))

    def write(path):
        omero = {"channels": channels}
        write_store(path, pixels, axes, scale, origin, version, omero=omero, **others)

    _folder, _, target = passed_through(write, "a.zarr", "b.zarr", factor)
    attributes = validated(target)
    [multiscale] = attributes["multiscales"]
    ours, shift = multiscale["datasets"][0]["coordinateTransformations"]
    assert (multiscale["axes"], attributes["omero"]["channels"]) == (axes, channels)
    assert ours["scale"] == pytest.approx([*scale[:-2], *np.multiply(scale[-2:], factor)])
    centre = np.add(origin[-2:], np.multiply(scale[-2:], (factor - 1) / 2))
    assert shift["translation"] == pytest.approx([*origin[:-2], *centre])
    assert attributes.items() >= others.items()


@unshrunk
@given(st.sampled_from(["png", "jpg"]), st.booleans(), st.integers(1, 8), factors, words, texts)
def test_photographs(kind, is_colour, orientation, factor, key, text):
    exif, notes = Image.Exif(), PngImagePlugin.PngInfo()
    exif.update({274: orientation, 315: key, 282: 400})
    exif.get_ifd(0x8769).update({33434: 0.25, 40962: 12})
    notes.add_text(key, text)
    notes.add(b"gAMA", (45455).to_bytes(4))
    options = {"exif": exif, "dpi": (400, 200), "pnginfo": notes, "comment": text.encode()}

    def write(path):
        Image.fromarray(noise((16, 12, 3) if is_colour else (16, 12))).save(path, **options)

    _folder, _, target = passed_through(write, f"a.{kind}", f"b.{kind}", factor)
    with Image.open(target) as after:
        dpi = (400, 200) if orientation < 5 else (200, 400)
        assert after.info["dpi"] == pytest.approx(np.divide(dpi, factor), abs=0.03)
        assert (after.getexif()[274], after.getexif()[315]) == (1, key)
        assert after.getexif().get_ifd(0x8769) == {33434: 0.25, 40962: after.width}
        if kind == "png":
            assert (after.text[key], after.info["gamma"]) == (text, 0.45455)
        else:
            assert after.info["comment"] == text.encode()


@pytest.fixture
def composite(run):
    channels = (
        '<Channel ID="Channel:0:0" Name="DAPI" Color="65535" EmissionWavelength="461"'
        ' AcquisitionMode="WideField"/><Channel ID="Channel:0:1" Name="Actin" Color="-16776961"'
        ' AcquisitionMode="WideField"/><TiffData/>'
    )
    lens = '<Objective ID="Objective:0" LensNA="1.4" Immersion="Oil"/>'
    shape = '<Rectangle ID="Shape:0" X="1" Y="2" Width="3" Height="4"/>'
    xml = ome_xml(
        channels,
        f'<Instrument ID="Instrument:0">{lens}</Instrument>',
        f'<ROI ID="ROI:0"><Union>{shape}</Union></ROI>',
        **{"SizeC": 2, "PhysicalSizeX": 0.2, "PhysicalSizeY": 0.4},
    )
    write_ome("a.ome.tif", noise((2, 16, 12)), xml)


@pytest.mark.usefixtures("composite")
def test_a_zoomed_store_opens_in_napari_with_its_scale_names_and_colours(run):
    assert run("zoom a.ome.tif -o b.zarr --quality fast") == (0, "")
    validated("b.zarr")
    [(data, keywords, _)] = napari_get_reader("b.zarr")("b.zarr")
    layers = ViewerModel().add_image(data, **keywords)
    assert [layer.name for layer in layers] == ["b: DAPI", "b: Actin"]
    assert [layer.colormap.name for layer in layers] == ["blue", "red"]
    assert layers[0].scale == pytest.approx([0.2, 0.1])
    assert str(layers[0].units[0]) == "micrometer"


@pytest.mark.usefixtures("composite")
def test_channels_and_optics_pass_through_other_formats(run):
    assert run("degrade a.ome.tif -o b.zarr") == run("degrade b.zarr -o c.tif") == (0, "")
    after = ome_types.from_tiff("c.tif", validate=True)
    first, second = after.images[0].pixels.channels
    assert (first.name, first.emission_wavelength, second.color.as_named()) == ("DAPI", 461, "red")
    optics = read_image(Path("c.tif")).optics
    assert (optics.aperture, optics.immersion_index, optics.kind) == (1.4, 1.515, "widefield")
    assert "Rectangle" in after.structured_annotations[0].value["OME-XML"]


@pytest.mark.usefixtures("composite")
def test_regions_follow_a_zoom(run):
    assert run("zoom a.ome.tif -o b.tif --quality fast") == (0, "")
    [region] = ome_types.from_tiff("b.tif", validate=True).rois[0].union
    assert (region.x, region.y, region.width, region.height) == (2, 4, 6, 8)


@pytest.mark.parametrize("target", ["b.tif --float", "b.ome.tif", "b.zarr", "b.png"])
def test_a_calibration_of_values_that_cannot_apply_is_warned_of_and_noted(run, target):
    entries = {"cf": 0, "c0": -1024, "c1": 1, "vunit": "HU"}
    tifffile.imwrite("a.tif", noise((16, 12), "uint16"), imagej=True, metadata=entries)
    assert run("degrade a.tif -o kept.tif") == (0, "")
    code, errors = run(f"degrade a.tif -o {target}")
    assert (code, errors.count("calibration of the values")) == (0, 1)
    assert "-1024" in str(read_image(Path(target.split()[0])).notes)


def test_a_composite_with_a_palette_stays_a_composite(run):
    lines = "ImageJ=1.52p\nimages=2\nchannels=2\nhyperstack=true\nmode=composite\n"
    green = np.outer([0, 257, 0], np.arange(256))
    tifffile.imwrite("a.tif", noise((2, 16, 12)), description=lines, colormap=green, metadata=None)
    assert run("degrade a.tif -o b.tif") == (0, "")
    with tifffile.TiffFile("b.tif") as file:
        assert file.imagej_metadata.items() >= {"mode": "composite", "hyperstack": True}.items()
        np.testing.assert_array_equal(file.pages[0].colormap, green)


def test_axes_in_the_order_x_y_z_give_a_valid_store(run):
    axes, pixels = [{"name": name, "type": "space"} for name in "xyz"], noise((12, 16, 5))
    write_store("a.zarr", pixels, axes, [0.1, 0.2, 3])
    assert run("degrade a.zarr -o b.zarr --factor 2 --sampling point") == (0, "")
    [multiscale] = validated("b.zarr")["multiscales"]
    assert multiscale["axes"] == axes[::-1]
    assert multiscale["datasets"][0]["coordinateTransformations"][0]["scale"] == [3, 0.4, 0.2]
    np.testing.assert_array_equal(zarr.open_array("b.zarr/0"), pixels.T[:, ::2, ::2])


def test_rgb_is_three_named_channels(run):
    Image.fromarray(noise((16, 12, 3))).save("a.png")
    assert run("degrade a.png -o b.zarr") == (0, "")
    channels = validated("b.zarr")["omero"]["channels"]
    assert [(one["label"], one["color"]) for one in channels][::2] == [
        ("Red", "FF0000"),
        ("Blue", "0000FF"),
    ]
    assert read_image(Path("b.zarr")).names == "YXS"


@pytest.mark.parametrize(
    ("letters", "shape", "cause"),
    [("CYXS", (2, 8, 8, 3), "RGB too"), ("QTCZYX", (2, 2, 2, 2, 8, 8), "five axes")],
)
def test_what_no_valid_store_can_hold_is_refused(run, letters, shape, cause):
    tifffile.imwrite("a.tif", noise(shape), metadata={"axes": letters})
    code, errors = run("denoise a.tif -o b.zarr")
    assert (code, list(Path().iterdir())) == (1, [Path("a.tif")])
    assert cause in errors
