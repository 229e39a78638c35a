"""Fetch the public test images that data.csv lists, and check each against its checksum.

python benchmarks/fetch.py FOLDER [--only fmd levin]
"""

import csv
import gzip
import hashlib
import io
import sys
from http.client import HTTPException
from pathlib import Path
from urllib.parse import quote
from urllib.request import urlopen

import numpy as np
import tifffile
from PIL import Image
from protocol import folder_parser
from scipy.io import loadmat

CHECKOUT = Path(__file__).resolve().parents[1]
SERVER = "https://raw.githubusercontent.com"
TABLE = Path(__file__).with_name("data.csv")


def as_colour(source):
    return {"image": np.asarray(Image.open(source).convert("RGB"))}


def as_grey(source):
    luma = as_colour(source)["image"] @ np.array([0.299, 0.587, 0.114])
    return {"image": luma.round().astype(np.uint8)}


def as_capture(source):
    """The source's kernel is for a correlation."""
    parts = loadmat(source)
    parts = {"blurred": parts["y"], "sharp": parts["x"], "psf": np.flip(parts["f"])}
    return {name: part.astype(np.float32) for name, part in parts.items()}


def as_brain(source):
    return {"image": np.frombuffer(gzip.decompress(source.read()), np.uint8).reshape(180, 216, 180)}


DECODERS = {
    "colour": as_colour,
    "grey": as_grey,
    "capture": as_capture,
    "kernel": lambda source: {"image": np.flip(as_capture(source)["psf"])},
    "stack": lambda source: {"image": tifffile.imread(source).squeeze()},
    "brain": as_brain,
}


def checksum(arrays):
    """Of the shapes and values, since the bytes of a file depend on the library that wrote it."""
    digest = hashlib.sha256()
    for name, array in sorted(arrays.items()):
        digest.update(f"{name}{array.shape}".encode() + array.astype("<f4").tobytes())
    return digest.hexdigest()


def load(path):
    if path.suffix == ".npz":
        with np.load(path) as arrays:
            return dict(arrays)
    readers = {".png": Image.open, ".npy": np.load, ".tif": tifffile.imread}
    return {"image": np.asarray(readers[path.suffix](path))}


def save(path, arrays):
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_name(f".partial-{path.name}")
    writers = {
        ".npz": lambda: np.savez(draft, **arrays),
        ".npy": lambda: np.save(draft, arrays["image"]),
        ".png": lambda: Image.fromarray(arrays["image"]).save(draft),
        ".tif": lambda: tifffile.imwrite(draft, arrays["image"], photometric="minisblack"),
    }
    try:
        writers[path.suffix]()
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def fetch(row, folder, server):
    path = folder / "data" / row["file"]
    if path.exists():
        if checksum(load(path)) != row["sha256"]:
            raise ValueError("the file here has another checksum. Delete it, and run again.")
        return
    address = f"{server}/{row['repository']}/{row['revision']}/{quote(row['path'])}"
    with urlopen(address, timeout=60) as reply:
        arrays = DECODERS[row["kind"]](io.BytesIO(reply.read()))
    if checksum(arrays) != row["sha256"]:
        raise ValueError(f"{address} has another checksum, so it was not saved.")
    save(path, arrays)


def main(words=None):
    parser = folder_parser(__doc__)
    parser.add_argument("--only", nargs="+", default=[""], help="the starts of the files' names")
    parser.add_argument("--server", default=SERVER, help="or a mirror with the same paths")
    parser.add_argument("--table", type=Path, default=TABLE)
    arguments = parser.parse_args(words)
    if arguments.folder.resolve().is_relative_to(CHECKOUT):
        parser.error("most of these images carry no licence: choose a folder outside the checkout")
    with arguments.table.open(newline="", encoding="utf-8-sig") as table:
        rows = [row for row in csv.DictReader(table) if row["file"].startswith((*arguments.only,))]
    failures = 0
    for row in rows:
        try:
            fetch(row, arguments.folder, arguments.server)
        except (OSError, ValueError, KeyError, EOFError, HTTPException) as error:
            print(f"{row['file']}: {error}", file=sys.stderr)
            failures += 1
    print(f"{len(rows) - failures} of {len(rows)} files are in {arguments.folder / 'data'}.")
    return int(failures > 0)


if __name__ == "__main__":
    sys.exit(main())
