"""The command that fetches the benchmarks' images, against a server of our own."""

import csv
import gzip
import threading
from functools import partial
from http.server import HTTPServer, SimpleHTTPRequestHandler
from pathlib import Path

import numpy as np
import pytest
import tifffile
from PIL import Image
from scipy.io import savemat

BENCHMARKS = Path(__file__).parents[1] / "benchmarks"
PIXELS = np.random.default_rng(0).integers(0, 256, (5, 8, 3), np.uint8)
GREY = PIXELS[..., 0]
BRAIN = np.resize(GREY, (180, 216, 180))
EXPECTED = {
    "colour": ("a/colour.png", {"image": PIXELS}),
    "grey": ("a/grey.png", {"image": GREY}),
    "capture": ("b/shake.npz", {"blurred": GREY, "sharp": GREY.T, "psf": GREY[::-1, ::-1]}),
    "kernel": ("b/kernel.npy", {"image": GREY}),
    "stack": ("c/stack.tif", {"image": PIXELS}),
    "brain": ("c/brain.tif", {"image": BRAIN}),
}


@pytest.fixture
def fetch(monkeypatch):
    monkeypatch.syspath_prepend(BENCHMARKS)
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    return __import__("fetch")


@pytest.fixture
def served(tmp_path):
    folder = tmp_path / "server" / "someone" / "pictures" / "HEAD"
    folder.mkdir(parents=True)
    Image.fromarray(PIXELS).save(folder / "colour", "TIFF")
    Image.fromarray(GREY).save(folder / "grey", "PNG")
    for name in ("capture", "kernel"):
        savemat(folder / name, {"y": GREY, "x": GREY.T, "f": GREY}, appendmat=False)
    tifffile.imwrite(folder / "stack", PIXELS, photometric="minisblack")
    (folder / "brain").write_bytes(gzip.compress(BRAIN.tobytes(), 1))
    return folder


@pytest.fixture
def run(fetch, served, tmp_path):
    with (tmp_path / "table.csv").open("w", newline="") as table:
        rows = csv.writer(table)
        rows.writerow(["file", "repository", "revision", "path", "kind", "sha256"])
        for kind, (name, arrays) in EXPECTED.items():
            rows.writerow([name, "someone/pictures", "HEAD", kind, kind, fetch.checksum(arrays)])
    handler = partial(SimpleHTTPRequestHandler, directory=tmp_path / "server")
    with HTTPServer(("127.0.0.1", 0), handler) as server:
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        flags = ["--table", table.name, "--server", f"http://127.0.0.1:{server.server_port}"]
        yield lambda *more: fetch.main([str(tmp_path / "out"), *flags, *more])
        server.shutdown()


def test_every_kind_arrives_once(fetch, run, served, tmp_path):
    assert run() == 0
    for name, arrays in EXPECTED.values():
        np.testing.assert_equal(fetch.load(tmp_path / "out" / "data" / name), arrays)
    (served / "grey").unlink()
    assert run() == 0


def test_a_changed_or_missing_source_is_named_and_leaves_no_file(run, served, tmp_path, capsys):
    Image.fromarray(GREY ^ 1).save(served / "grey", "PNG")
    (served / "stack").unlink()
    assert run("--only", "a/", "c/stack") == 1
    assert [path.name for path in (tmp_path / "out").rglob("*.*")] == ["colour.png"]
    errors = capsys.readouterr().err
    assert "another checksum" in errors
    assert "c/stack.tif: HTTP Error 404" in errors


def test_the_checkout_is_refused(fetch):
    with pytest.raises(SystemExit):
        fetch.main([str(BENCHMARKS / "images"), "--only", "nothing"])


def test_the_table_has_every_image_of_the_papers(fetch):
    with fetch.TABLE.open() as listed, (BENCHMARKS / "published.csv").open() as cells:
        files = {row["file"] for row in csv.DictReader(listed)}
        assert {row["image"] for row in csv.DictReader(cells)} <= files
