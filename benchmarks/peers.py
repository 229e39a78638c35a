"""Quality against time, beside BM3D, scikit-image and OpenCV. Prints Markdown, and can plot.

python benchmarks/peers.py FOLDER --plot docs/images/quality_and_time.png
"""

from functools import partial

import bm3d
import cv2
import numpy as np
from matplotlib.figure import Figure
from protocol import SET12, best_richardson_lucy, folder_parser, psnr, read_image
from skimage import restoration
from timing import timed

import napari_patchwise as pw

OURS = {quality: {"quality": quality} for quality in ("fast", "balanced", "best")}
PAPERS = ("ple", "ssms", "linc", "ssc-gsm")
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


def contests(folder):
    """A title, the images, the damage, and each restorer by name."""
    small = [name for name in SET12 if name.endswith("256")]
    damage = pw.Degradation(noise=25)
    peers = {
        "BM3D": partial(bm3d.bm3d, sigma_psd=25),
        "NL-means": partial(restoration.denoise_nl_means, patch_size=5, h=15, sigma=25),
    }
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
        figures.append((psnr(clean, restored), seconds))
    return np.mean(figures, axis=0)


def plot(results, path):
    figure = Figure(figsize=(12, 4), layout="constrained")
    for axes, (title, points) in zip(figure.subplots(1, 3), results.items(), strict=True):
        axes.plot(*np.array([points[name][::-1] for name in OURS]).T, color="C0")
        for name, (quality, seconds) in points.items():
            colour = "C0" if name in OURS else "C2" if name in PAPERS else "C1"
            axes.plot(seconds, quality, "o", color=colour)
            offset = (0, 6) if name in OURS else (0, -12)
            look = {"textcoords": "offset points", "ha": "center", "size": 8, "color": colour}
            axes.annotate(name, (seconds, quality), offset, **look)
        axes.set(title=title, xscale="log", xlabel="seconds an image", ylabel="PSNR (dB)")
        axes.set_xticks([0.1, 0.3, 1, 3, 10], ["0.1", "0.3", "1", "3", "10"])
        axes.minorticks_off()
        axes.set_xlim(0.04, 15)
        axes.margins(y=0.12)
    figure.savefig(path, dpi=100)


def main():
    parser = folder_parser(__doc__)
    parser.add_argument("--plot", help="where to save the plot")
    arguments = parser.parse_args()
    print("| Task | Restorer | PSNR | Seconds |\n|---|---|---|---|")
    results = {}
    for title, images, damage, restorers in contests(arguments.folder):
        results[title] = {}
        for name, restorer in restorers.items():
            if name in OURS or name in PAPERS:  # loads the kernels
                measure(arguments.folder, images[:1], damage, restorer)
            figures = results[title][name] = measure(arguments.folder, images, damage, restorer)
            print(f"| {title} | {name} | {figures[0]:.2f} | {figures[1]:.2f} |", flush=True)
    if arguments.plot:
        plot(results, arguments.plot)


if __name__ == "__main__":
    main()
