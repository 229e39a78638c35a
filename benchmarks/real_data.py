"""Denoise with no settings: real microscope images, then Set12. Prints Markdown tables.

python benchmarks/real_data.py FOLDER
python benchmarks/real_data.py FOLDER --parts microscopy --method ple
"""

import numpy as np
from protocol import SET12, folder_parser, psnr, read_image
from published import parse_setting
from scipy import ndimage

import napari_patchwise as pw

PAIRS = ["fmd_confocal_mice", "fmd_twophoton_mice", "fmd_widefield_bpae_g", "w2s_020_1"]
BLUR_WIDTHS = np.arange(0.5, 4, 0.05)
SIGMA = 25


def fitted_psnr(truth, image):
    """The truth is an average of frames on a scale of its own, so a gain and offset are fitted."""
    line = np.polyfit(image.ravel(), truth.ravel(), 1)
    return psnr(truth, np.polyval(line, image), clip=False)


def microscopy(folder, restore):
    print("| Image | Noisy | Best Gaussian blur | Ours | Gain | Change of mean | Noise found |")
    print("|---|---|---|---|---|---|---|")
    rows = []
    for name in PAIRS:
        noisy, truth = (
            read_image(folder, f"microscopy/{name}_{k}.png") for k in ("noisy", "truth")
        )
        result = restore(noisy, None)
        blur = max(fitted_psnr(truth, ndimage.gaussian_filter(noisy, w)) for w in BLUR_WIDTHS)
        ours = fitted_psnr(truth, result.image.astype(float))
        rows.append((fitted_psnr(truth, noisy), blur, ours, ours - blur))
        drift = result.image.mean(dtype=float) / noisy.mean() - 1
        print(f"| {name} | {cells(rows[-1])} | {drift:+.2%} | {result.noise} |", flush=True)
    print(f"| Mean | {cells(np.mean(rows, axis=0))} | | |\n")


def set12(folder, restore):
    print(f"| Image | Sigma {SIGMA} known | Blind | Difference | Noise found |")
    print("|---|---|---|---|---|")
    rows = []
    for name in SET12:
        clean = read_image(folder, f"classic/{name}.png")
        noisy = pw.Degradation(noise=SIGMA).apply(clean, seed=0)
        result = restore(noisy, None)
        known, blind = psnr(clean, restore(noisy, SIGMA).image), psnr(clean, result.image)
        rows.append((known, blind, blind - known))
        print(f"| {name} | {cells(rows[-1])} | {result.noise} |", flush=True)
    print(f"| Mean | {cells(np.mean(rows, axis=0))} | |\n")


def clean(folder, restore):
    print("| Image with no noise added | PSNR of the result against it | Noise found |")
    print("|---|---|---|")
    for name in SET12:
        image = read_image(folder, f"classic/{name}.png")
        result = restore(image, None)
        print(f"| {name} | {psnr(image, result.image):.1f} | {result.noise} |", flush=True)
    print()


def cells(row):
    """PSNRs, and last a difference."""
    return " | ".join([*(f"{value:.2f}" for value in row[:-1]), f"{row[-1]:+.2f}"])


def main():
    parts = {part.__name__: part for part in (microscopy, set12, clean)}
    parser = folder_parser(__doc__)
    parser.add_argument("--method", default="auto")
    parser.add_argument("--parts", nargs="+", choices=list(parts), default=list(parts))
    parser.add_argument("--set", action="append", type=parse_setting, default=[], metavar="K=V")
    arguments = parser.parse_args()

    def restore(image, noise):
        damage = pw.Degradation(noise=noise)
        return pw.restore(image, damage, arguments.method, **dict(arguments.set))

    for name in arguments.parts:
        parts[name](arguments.folder, restore)


if __name__ == "__main__":
    main()
