"""What each departure from a paper is worth: the loss when one setting takes its printed value.

python benchmarks/departures.py FOLDER --method ple
"""

import time
from dataclasses import replace

import numpy as np
from protocol import folder_parser, read_cells, read_image

SIDE = 126  # one region, and a multiple of both zoom factors
GREY = {"classic/house256.png": (60, 60), "classic/cameraman256.png": (40, 70)}
GREY |= {"classic/barbara512.png": (250, 330)}
COLOUR = {"colour/castle_102061.png": (180, 100)}

_PLE = [
    {"selection": "posterior"},
    {"learn_from": "estimates"},
    {"averaging": "plain"},
]
# By method and group of published.csv. A group's last cell gives the damage.
PRINTED = {
    "ple": {
        "denoise-5": [{"epsilon": 30}],
        "denoise-20": [*_PLE, {"epsilon": 30}, {"covariance_gain": 1}, {"stride": 1}],
        "inpaint": [*_PLE, {"epsilon": 30}, {"least_sigma": 3}],
        "inpaint-colour": [{"colour": "apart"}, {"patch_size": 6}],
        "deblur-gaussian1": [*_PLE, {"covariance_gain": 1}],
        "zoom": [{"patch_size": 8}, {"zooming": "fine-grid", "patch_size": 8}],
        "zoom-deblur": [{"zooming": "fine-grid", "patch_size": 6}],
    },
    "ssms": {
        "denoise-20": [{"threshold": 3}, {"adaptations": 1}],
        "deblur-super-resolution-1": [
            {"dimension": 20},
            {"lasso_atoms": 144},
            {"averaging": "plain"},
        ],
    },
    "linc": {
        "denoise-50": [{"iterations": 12}],
        "inpaint-30": [{"gradient_steps": 10}, {"preset": "paper"}],
        "zoom": [{"preset": "paper"}],
    },
    "ssc-gsm": {
        "denoise-20": [{"weighting": "plain"}, {"threshold": 0}],
        "denoise-100": [{"weighting": "plain"}, {"patch_size": 6, "group_size": 44}],
        "deblur-box9": [{"annealing": 1}, {"momentum": 0}, {"threshold": 0}, {"damping": 1}],
    },
}


def measure(cell, crops, settings):
    """The mean PSNR, and the seconds of CPU."""
    start = time.process_time()
    score = np.mean([cell.score(crop, cell.method, **settings) for crop in crops])
    return np.array([score, time.process_time() - start])


def main():
    parser = folder_parser(__doc__)
    parser.add_argument("--method", required=True, choices=PRINTED)
    arguments = parser.parse_args()
    cells = {cell.group: cell for cell in read_cells() if cell.method == arguments.method}
    print("| Group | Printed value | Loss in dB | Time, against the default |\n|---|---|---|---|")
    for group, changes in PRINTED[arguments.method].items():
        cell = replace(cells[group], metric="psnr")
        corners = COLOUR if cell.image.startswith("colour/") else GREY
        crops = [
            read_image(arguments.folder, name)[top : top + SIDE, left : left + SIDE]
            for name, (top, left) in corners.items()
        ]
        measure(cell, [crops[0][:36, :36]], {})  # loads the kernels
        score, seconds = measure(cell, crops, {})
        for settings in changes:
            other, spent = measure(cell, crops, settings)
            text = ", ".join(f"`{name}={value!r}`" for name, value in settings.items())
            print(f"| {group} | {text} | {score - other:.2f} | {spent / seconds:.1f} |", flush=True)


if __name__ == "__main__":
    main()
