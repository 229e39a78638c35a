"""Score a method on the papers' experiments, and print a Markdown table.

python benchmarks/published.py FOLDER --method ple
python benchmarks/published.py FOLDER --method auto --papers all --tasks deblur --set quality=best
"""

import ast
import contextlib
import fnmatch
import sys
import time
from dataclasses import replace
from itertools import groupby

import numpy as np
from protocol import CELL_ALLOWANCE, MEAN_ALLOWANCE, folder_parser, read_cells, read_image


def parse_setting(text):
    name, _, value = text.partition("=")
    with contextlib.suppress(ValueError, SyntaxError):
        return name, ast.literal_eval(value)
    return name, value


def parse_arguments():
    parser = folder_parser(__doc__)
    parser.add_argument("--method", required=True)
    parser.add_argument("--papers", nargs="+", help="whose tables, or all (default: its own)")
    parser.add_argument("--tasks", nargs="+", default=["denoise", "inpaint", "deblur", "zoom"])
    parser.add_argument("--groups", default="*", help="a pattern, such as 'denoise-*'")
    parser.add_argument("--images", default="*", help="a pattern, such as '*256*'")
    parser.add_argument("--set", action="append", type=parse_setting, default=[], metavar="K=V")
    return parser.parse_args()


def main():
    arguments = parse_arguments()
    has_paper = arguments.method not in ("auto", "lowrank")
    papers = arguments.papers or [arguments.method if has_paper else "all"]
    cells = [
        cell
        for cell in read_cells(arguments.folder)
        if (cell.method in papers or "all" in papers)
        and cell.task in arguments.tasks
        and fnmatch.fnmatch(cell.group, arguments.groups)
        and fnmatch.fnmatch(cell.image, arguments.images)
    ]
    print("| Paper | Group | Published | Ours | Difference | Worst printed cell | Reproduced |")
    print("|---|---|---|---|---|---|---|")
    done = {}
    for (paper, group), members in groupby(cells, lambda cell: (cell.method, cell.group)):
        scores = {cell: score_once(cell, arguments, done) for cell in members}
        published = np.mean([cell.value for cell in scores])
        ours = np.mean(list(scores.values()))
        gaps = [score - cell.value for cell, score in scores.items() if cell.basis == "printed"]
        reproduced = ours >= published - MEAN_ALLOWANCE and min(gaps, default=0) >= -CELL_ALLOWANCE
        derived = "" if len(gaps) == len(scores) else " (derived)"
        worst = f"{min(gaps):+.2f}" if gaps else "none"
        print(
            f"| {paper} | {group} | {published:.2f}{derived} | {ours:.2f} | "
            f"{ours - published:+.2f} | {worst} | {'yes' if reproduced else 'no'} |",
            flush=True,
        )


def score_once(cell, arguments, done):
    """Several papers share an experiment, which need not run again."""
    variant = cell.variant if cell.method == arguments.method else ""
    experiment = replace(cell, method="", group="", variant=variant, value=0, basis="")
    if experiment not in done:
        start = time.process_time()
        clean = read_image(arguments.folder, cell.image)
        done[experiment] = cell.score(clean, arguments.method, **dict(arguments.set))
        print(
            f"  {cell.group} {cell.image} {cell.observed:g}: {done[experiment]:.2f} against "
            f"{cell.value:.2f}, {time.process_time() - start:.1f} s of CPU",
            file=sys.stderr,
        )
    return done[experiment]


if __name__ == "__main__":
    main()
