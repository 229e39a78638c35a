"""Quality against time, beside two BM3Ds, scikit-image and OpenCV. Prints Markdown, and can plot.

python benchmarks/peers.py FOLDER --vapoursynth PYTHON --plot docs/images/quality_and_time.png
"""

import json
from functools import partial
from pathlib import Path

import bm3d
import cv2
import numpy as np
from matplotlib.figure import Figure
from protocol import SET12, best_richardson_lucy, folder_parser, psnr, read_image
from skimage import restoration
from timing import timed
from vapoursynth_peer import VapourSynthPeer

import napari_patchwise as pw

OURS = {quality: {"quality": quality} for quality in ("fast", "balanced", "best")}
PAPERS = ("ple", "ssms", "linc", "ssc-gsm")
BLOCK_STEPS = {f"bm3dcpu {step}": step for step in (6, 4, 2)}
MASK = pw.random_mask((256, 256), 0.5, seed=1)
PSF = pw.gaussian_psf(1.6, 11)


def ours(damage, *methods):
    chosen = OURS | {method: {"method": method} for method in methods}
    return {
        name: lambda observed, settings=settings: pw.restore(observed, damage, **settings).image
        for name, settings in chosen.items()
    }


def fsr(observed):
    """Its other mode takes minutes for each image."""
    filled = np.empty(observed.shape, np.uint8)
    cv2.xphoto.inpaint(
        observed.astype(np.uint8), (~MASK).astype(np.uint8), filled, cv2.xphoto.INPAINT_FSR_FAST
    )
    return filled


def contests(folder, vapoursynth):
    """A title, the images, the damage, and each restorer by name."""
    small = [name for name in SET12 if name.endswith("256")]
    damage = pw.Degradation(noise=25)
    peers = {
        "BM3D": partial(bm3d.bm3d, sigma_psd=25),
        "NL-means": partial(restoration.denoise_nl_means, patch_size=5, h=15, sigma=25),
    }
    if vapoursynth:
        peers |= {name: VapourSynthPeer(vapoursynth, 25, n) for name, n in BLOCK_STEPS.items()}
    yield "Denoise", SET12, damage, ours(damage, *PAPERS) | peers

    damage = pw.Degradation(mask=MASK, noise=0)
    peers = {"Biharmonic": partial(restoration.inpaint_biharmonic, mask=MASK), "FSR fast": fsr}
    yield "Inpaint", small, damage, ours(damage, "ple", "ssms", "linc") | peers

    damage = pw.Degradation(PSF, "periodic", noise=2)
    clean = read_image(folder, f"classic/{small[0]}.png")
    lucy = best_richardson_lucy(clean, damage.apply(clean), PSF, "wrap")
    wiener = partial(restoration.unsupervised_wiener, psf=PSF, clip=False, rng=0)
    peers = {"Richardson-Lucy": lucy, "Unsupervised Wiener": lambda y: 255 * wiener(y / 255)[0]}
    yield "Deblur", small, damage, ours(damage, "ssms", "ssc-gsm") | peers


def measure(folder, images, damage, restorer):
    """The mean PSNR and the mean time."""
    figures = []
    for name in images:
        clean = read_image(folder, f"classic/{name}.png")
        restored, seconds = timed(partial(restorer, damage.apply(clean, seed=0)))
        figures.append((psnr(clean, restored), getattr(restorer, "seconds", seconds)))
    return np.mean(figures, axis=0).tolist()


def plot(results, path):
    figure = Figure(figsize=(12, 4), layout="constrained")
    for axes, (title, points) in zip(figure.subplots(1, 3), results.items(), strict=True):
        for family, colour in ((OURS, "C0"), (BLOCK_STEPS, "C1")):
            line = [points[name][::-1] for name in family if name in points]
            axes.plot(*np.reshape(line, (-1, 2)).T, color=colour)
        for name, (quality, seconds) in points.items():
            colour = "C0" if name in OURS else "C2" if name in PAPERS else "C1"
            axes.plot(seconds, quality, "o", color=colour)
            offset = (0, 6) if name in OURS else (0, -12)
            look = {"textcoords": "offset points", "ha": "center", "size": 8, "color": colour}
            axes.annotate(name, (seconds, quality), offset, **look)
        axes.set(title=title, xscale="log", xlabel="seconds an image", ylabel="PSNR (dB)")
        axes.set_xticks([0.03, 0.1, 0.3, 1, 3, 10], ["0.03", "0.1", "0.3", "1", "3", "10"])
        axes.minorticks_off()
        axes.set_xlim(0.015, 15)
        axes.margins(y=0.12)
    figure.savefig(path, dpi=100)


def main():
    parser = folder_parser(__doc__)
    parser.add_argument("--plot", help="where to save the plot")
    parser.add_argument("--vapoursynth", help="the Python that has vapoursynth-bm3dcpu")
    parser.add_argument("--resume", type=Path, help="a JSON file that keeps the points so far")
    arguments = parser.parse_args()
    print("| Task | Restorer | PSNR | Seconds |\n|---|---|---|---|")
    kept = arguments.resume
    results = json.loads(kept.read_text()) if kept and kept.exists() else {}
    for title, images, damage, restorers in contests(arguments.folder, arguments.vapoursynth):
        points = results.setdefault(title, {})
        for name, restorer in restorers.items():
            if name not in points:
                if name in (*OURS, *PAPERS, *BLOCK_STEPS):  # loads the kernels
                    measure(arguments.folder, images[:1], damage, restorer)
                points[name] = measure(arguments.folder, images, damage, restorer)
                if kept:
                    kept.write_text(json.dumps(results))
            print("| {} | {} | {:.2f} | {:.3f} |".format(title, name, *points[name]), flush=True)
    if arguments.plot:
        plot(results, arguments.plot)


if __name__ == "__main__":
    main()
