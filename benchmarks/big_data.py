"""Zarr to Zarr by the command line, and tiles against the whole image. Prints Markdown.

python benchmarks/big_data.py [--parts scaling volumes tiles]
"""

import argparse
import tempfile
from pathlib import Path

import dask.array as da
import numpy as np
import zarr
from protocol import psnr
from skimage import data
from timing import cost_of

import napari_patchwise as pw

SIDES = 2590, 8192  # a tenth of the pixels, and all of them
VOLUMES = (32, 162, 162), (32, 512, 512)
SCRIPT = """
from napari_patchwise._cli.main import main
assert main(["denoise", {source!r}, "-o", {target!r}, "--quiet", *{flags!r}]) == 0
"""
DAMAGES = {
    "denoise": pw.Degradation(noise=25),
    "inpaint": pw.Degradation(mask=pw.random_mask((256, 2560), 0.5), noise=0),
    "deblur": pw.Degradation(pw.motion_psf(13, 30), noise=2),
    "zoom": pw.Degradation(factor=2, noise=0),
}


def write_slide(path, side):
    slide = zarr.create_array(path, shape=(side, side), chunks=(512, 512), dtype=np.uint16)
    clean = 1000 + 40.0 * np.tile(data.camera(), (1, 16))
    for top in range(0, side, 512):
        band = pw.Degradation(noise=800).apply(clean[: side - top, :side], seed=top)
        slide[top : top + 512] = np.clip(band + 3000, 0, 65535)


def write_volume(path, shape):
    """A photograph that slides a pixel from plane to plane."""
    planes = [np.roll(data.camera(), z, 1)[: shape[1], : shape[2]] for z in range(shape[0])]
    noisy = pw.Degradation(noise=800).apply(4000 + 40.0 * np.stack(planes))
    zarr.create_array(path, data=noisy.clip(0).astype(np.uint16), chunks=(16, 128, 128))


def scaling():
    print("| Side | Seconds | Times the smaller | Peak GB |\n|---|---|---|---|")
    pw.denoise(data.camera())  # compiles
    costs = []
    for side in SIDES:
        with tempfile.TemporaryDirectory() as folder:
            source, target = (str(Path(folder, name)) for name in ("in.zarr", "out.zarr"))
            write_slide(source, side)
            costs.append(cost := cost_of(SCRIPT.format(source=source, target=target, flags=[])))
        ratio = cost.seconds / costs[0].seconds
        print(f"| {side} | {cost.seconds:.0f} | {ratio:.1f} | {cost.gigabytes:.2f} |", flush=True)
    print()


def volumes():
    print("| Volume | Seconds | Times the smaller | Peak GB |\n|---|---|---|---|")
    pw.denoise(data.camera()[:128].reshape(16, 64, 64), axes="ZYX")  # compiles
    costs = []
    for shape in VOLUMES:
        with tempfile.TemporaryDirectory() as folder:
            source, target = (str(Path(folder, name)) for name in ("in.zarr", "out.zarr"))
            write_volume(source, shape)
            script = SCRIPT.format(source=source, target=target, flags=["--axes", "ZYX"])
            costs.append(cost := cost_of(script))
        cells = f"{cost.seconds:.0f} | {cost.seconds / costs[0].seconds:.1f} | {cost.gigabytes:.2f}"
        print(f"| {'x'.join(map(str, shape))} | {cells} |", flush=True)
    print()


def tiles():
    print("| Task | Whole | Tiled | Whole, within 4 px of a tile's border | Tiled, there |")
    print("|---|---|---|---|---|")
    clean = np.tile(data.camera()[64:320, 50:370], (1, 8)).astype(float)
    for task, damage in DAMAGES.items():
        observed = damage.apply(clean, seed=0)
        lazy = pw.restore(da.from_array(observed, 256), damage).image
        results = pw.restore(observed, damage).image, lazy.compute()
        near = np.add.outer(np.cumsum(lazy.chunks[1])[:-1], range(-4, 4)).ravel()
        scores = [psnr(clean[:, at], image[:, at]) for at in (np.s_[:], near) for image in results]
        print(f"| {task} | {' | '.join(f'{score:.2f}' for score in scores)} |", flush=True)
    print()


def main():
    parts = {"scaling": scaling, "volumes": volumes, "tiles": tiles}
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--parts", nargs="+", choices=list(parts), default=list(parts))
    for name in parser.parse_args().parts:
        parts[name]()


if __name__ == "__main__":
    main()
