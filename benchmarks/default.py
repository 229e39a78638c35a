"""The default method on noise levels, colour, real blur, real pixels and stacks. Prints Markdown.

python benchmarks/default.py FOLDER [--parts kernels zoom]
"""

from functools import partial

import numpy as np
from PIL import Image
from protocol import (
    SET12,
    best_richardson_lucy,
    parse_parts,
    print_head,
    print_row,
    psnr,
    read_image,
)
from scipy import ndimage, signal
from timing import timed

import napari_patchwise as pw

PUBLISHED_BM3D = {15: 32.37, 25: 29.97, 50: 26.72}
SCENES = ("lena512", "barbara512", "boat512", "man512", "couple512")


def classics(folder, names):
    return [read_image(folder, f"classic/{name}.png") for name in names]


def levels(folder):
    print_head("Sigma", "BM3D, published", "fast", "balanced", "best")
    for sigma, published in PUBLISHED_BM3D.items():
        scores = [
            [
                psnr(clean, pw.denoise(noisy, noise=sigma, quality=quality))
                for quality in ("fast", "balanced", "best")
            ]
            for clean in classics(folder, SET12)
            for noisy in [pw.Degradation(noise=sigma).apply(clean, seed=0)]
        ]
        print_row(str(sigma), published, *np.mean(scores, axis=0))


def colour(folder):
    import bm3d

    print_head("Image, sigma 25", "bm3d_rgb", "balanced")
    scores = []
    for path in sorted((folder / "data" / "colour").iterdir()):
        clean = read_image(folder, f"colour/{path.name}")
        noisy = pw.Degradation(noise=25).apply(clean, seed=0, channel_axis=-1)
        results = bm3d.bm3d_rgb(noisy, 25), pw.denoise(noisy, noise=25, channel_axis=-1)
        scores.append([psnr(clean, result) for result in results])
        print_row(path.stem, *scores[-1])
    print_row("Mean", *np.mean(scores, axis=0))


def kernels(folder):
    """256x256 crops of larger blurred scenes, so the frame hides part of what was blurred in."""
    print_head(
        "Kernel", "Best Richardson-Lucy", "Ours", "Least gain", "Worst border / interior error"
    )
    inner = np.pad(np.ones((240, 240), bool), 8)
    for path in sorted((folder / "data" / "kernels").glob("*.npy")):
        psf, figures = np.load(path), []
        for scene in classics(folder, SCENES):
            crop = np.s_[128:384, 128:384]
            clean, blurred = scene[crop], signal.fftconvolve(scene, psf / psf.sum(), "same")[crop]
            observed = pw.Degradation(noise=2.55).apply(blurred, seed=0)
            lucy = best_richardson_lucy(clean, observed, psf, "symmetric")(observed)
            result = pw.deblur(observed, psf, noise=2.55)
            squares = (result - clean) ** 2
            ratio = np.sqrt(squares[~inner].mean() / squares[inner].mean())
            figures.append((psnr(clean, lucy), psnr(clean, result), ratio))
        theirs, ours, ratios = np.transpose(figures)
        print_row(path.stem, theirs.mean(), ours.mean(), (ours - theirs).min(), ratios.max())


def zoom(folder):
    print_head("Area zoom of Set12 by", "Lanczos", "Ours")
    for factor in (2, 3, 4):
        scores = []
        for image in classics(folder, SET12):
            side = len(image) // factor * factor
            clean = image[:side, :side]
            small = pw.Degradation(factor=factor).apply(clean).astype(np.float32)
            lanczos = np.asarray(Image.fromarray(small).resize((side, side), Image.LANCZOS))
            scores.append((psnr(clean, lanczos), psnr(clean, pw.zoom(small, factor))))
        print_row(str(factor), *np.mean(scores, axis=0))


def stacks(folder):
    """Seven planes that drift by 0.6 px down and 0.4 px across, with sigma 25."""
    print_head("Scene", "Plane by plane", "neighbours=1", "neighbours=2", "neighbours=3")
    for name, scene in zip(SCENES, classics(folder, SCENES), strict=True):
        planes = [ndimage.shift(scene, (0.6 * time, 0.4 * time)) for time in range(7)]
        clean = np.stack(planes)[:, 160:352, 160:352]
        noisy = pw.Degradation(noise=25).apply(clean, seed=0)
        results = [pw.denoise(noisy, noise=25, neighbours=reach) for reach in range(4)]
        print_row(
            name, *(psnr(clean.reshape(-1, 192), result.reshape(-1, 192)) for result in results)
        )


def holes(folder):
    print_head("Side of the image", "Seconds to fill one 40x40 hole")
    [scene] = classics(folder, SCENES[:1])
    for repeats in (1, 2, 4):
        image = np.tile(scene, (repeats, repeats))
        mask = np.zeros(image.shape, bool)
        mask[200:240, 300:340] = True
        print_row(str(len(image)), timed(partial(pw.inpaint, image, mask), repeats=3)[1])


if __name__ == "__main__":
    arguments, parts = parse_parts(__doc__, levels, colour, kernels, zoom, stacks, holes)
    for part in parts:
        part(arguments.folder)
