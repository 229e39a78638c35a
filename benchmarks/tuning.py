"""Tune the strength on Set12 from a wrong sigma, against the best strength. Prints Markdown.

python benchmarks/tuning.py FOLDER
"""

import numpy as np
from protocol import SET12, folder_parser, psnr, read_image

import napari_patchwise as pw
from napari_patchwise._analysis.tuning import tune_strength
from napari_patchwise._methods.contract import finish
from napari_patchwise._pipeline.preparing import prepare

SIGMA = 25
TRIED = SIGMA * np.arange(0.88, 1.15, 0.03)


def shortfalls(clean):
    noisy = pw.Degradation(noise=SIGMA).apply(clean, seed=0)
    best = max(psnr(clean, pw.denoise(noisy, noise=sigma)) for sigma in TRIED)
    measured = prepare(noisy, pw.Degradation(), "auto", None, {}).noise
    for assumed in (SIGMA / 2, SIGMA * 2):
        job = prepare(noisy, pw.Degradation(noise=assumed), "auto", None, {})
        strength = finish(tune_strength(job, measured)).best
        yield best - psnr(clean, pw.denoise(noisy, noise=assumed, strength=strength))


def main():
    folder = folder_parser(__doc__).parse_args().folder
    print("| Image | dB under the best, from half the sigma | From twice the sigma |")
    print("|---|---|---|")
    for name in SET12:
        low, high = shortfalls(read_image(folder, f"classic/{name}.png"))
        print(f"| {name} | {low:.2f} | {high:.2f} |", flush=True)


if __name__ == "__main__":
    main()
