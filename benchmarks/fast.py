"""quality="fast" against vapoursynth-bm3dcpu at block_step=4, taking turns. Prints Markdown.

python benchmarks/fast.py FOLDER PYTHON
"""

import time
from functools import partial

import numpy as np
from protocol import SET12, folder_parser, psnr, read_image
from timing import timed
from vapoursynth_peer import VapourSynthPeer

import napari_patchwise as pw

SIGMA, TURNS = 25, 7


def duel(clean, peer):
    """Our PSNR and the peer's; then the medians of our time, our processor time and its time."""
    noisy, times = pw.Degradation(noise=SIGMA).apply(clean, seed=0), []
    for _ in range(TURNS):
        start = time.process_time()
        ours, seconds = timed(partial(pw.denoise, noisy, noise=SIGMA, quality="fast"))
        processor = time.process_time() - start
        theirs = peer(noisy)
        times.append((seconds, processor, peer.seconds))
    return psnr(clean, ours), psnr(clean, theirs), *np.median(times, axis=0)


def main():
    parser = folder_parser(__doc__)
    parser.add_argument("python", help="the Python that has vapoursynth-bm3dcpu")
    arguments = parser.parse_args()
    peer = VapourSynthPeer(arguments.python, SIGMA, 4)
    rows = {name: duel(read_image(arguments.folder, f"classic/{name}.png"), peer) for name in SET12}
    print("| | Ours, dB | Peer, dB | Our seconds | Of processor | Peer's seconds | Ours / peer's |")
    print("|---" * 7 + "|")
    for title, ending in (("Lena", "lena512"), ("Set12", ""), ("Its 256x256 images", "256")):
        row = np.mean([row for name, row in rows.items() if name.endswith(ending)], axis=0)
        cells = "{:.2f} | {:.2f} | {:.3f} | {:.3f} | {:.3f}".format(*row)
        print(f"| {title} | {cells} | {row[2] / row[4]:.2f} |")


if __name__ == "__main__":
    main()
