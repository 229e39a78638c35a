"""Carrying out a parsed command over its files."""

import os
import sys
from argparse import Namespace
from collections.abc import Generator, Iterator
from contextlib import closing, contextmanager
from functools import partial
from pathlib import Path

import numpy as np
from rich.console import Console
from rich.progress import Progress

from napari_patchwise._api import check_recipe
from napari_patchwise._cli.arguments import UsageError, settings_for
from napari_patchwise._cli.demo import demo
from napari_patchwise._cli.values import parse_noise, parse_psf, psf_file
from napari_patchwise._files.batch import Outcome, Pair, Work, is_folder, pair_files, run_batch
from napari_patchwise._files.one_file import Options, degrade_file, restore_file
from napari_patchwise._files.recipes import load_recipe
from napari_patchwise._model.checks import check_number, check_whole
from napari_patchwise._model.degradation import Degradation
from napari_patchwise._model.psf_search import PsfSearch
from napari_patchwise._model.recipe import Recipe

_SECONDS_TO_CONNECT = 10


def say(text: str) -> None:
    print(f"patchwise: {' '.join(text.split())}", file=sys.stderr, flush=True)


def run_command(given: Namespace) -> int:
    """Returns the number of files that failed."""
    if given.command == "demo":
        demo()
        return 0
    flags = vars(given)
    psf, psf_pixel = parse_psf(given.psf) if flags.get("psf") else (None, None)
    options = Options(
        given.overwrite,
        given.float,
        given.channel_axis,
        flags.get("mask"),
        psf_pixel,
        flags.get("diagnostics", False),
        flags.get("save_recipe", False),
        in_tiles=flags.get("scheduler") is not None,
    )
    work, pairs = _work(given, psf, options), _pairs(given)
    if options.mask is not None:
        options.mask.stat()  # one error, not one for each image
    also_read = [options.mask, flags.get("recipe"), psf_pixel and psf_file(given.psf)]
    with _cluster(flags.get("scheduler")) as at_once:
        steps = run_batch(pairs, work, given.overwrite, [p for p in also_read if p], at_once)
        with closing(steps):
            failed = _report(steps, given)
    if failed and len(pairs) > 1:
        say(f"{failed} of {len(pairs)} files failed.")
    return failed


def _work(given: Namespace, psf: np.ndarray | PsfSearch | None, options: Options) -> Work:
    if given.command == "apply":
        return partial(restore_file, recipe=load_recipe(given.recipe), options=options)
    flags = vars(given)
    try:
        damage = Degradation(
            psf,
            flags.get("boundary", "unknown"),
            flags.get("factor", 1),
            flags.get("sampling"),
            noise=parse_noise(given.noise),
        )
        if given.command == "degrade":
            if damage.psf_search:
                raise ValueError("--psf auto finds a blur, and cannot make one. Give a PSF.")
            if given.missing and given.mask:
                raise ValueError("Give --mask or --missing, not both.")
            missing = check_number("--missing", given.missing, 0, 1)
            seed = check_whole("--seed", given.seed, 0)
            return partial(degrade_file, damage=damage, missing=missing, seed=seed, options=options)
        if given.command == "zoom" and damage.factor == 1:
            raise ValueError("--factor must be at least 2.")
        names = settings_for(given.command)
        settings = {name: flags[name] for name in names if flags[name] is not None}
        recipe = Recipe(given.method, settings, damage, needs_mask=options.mask is not None)
        check_recipe(recipe)
    except (TypeError, ValueError) as error:
        raise UsageError(error) from None
    return partial(restore_file, recipe=recipe, options=options)


def _pairs(given: Namespace) -> list[Pair]:
    output, (first, *others) = Path(given.output), given.inputs
    names_folder = is_folder(output) or given.output.endswith(("/", os.sep))
    if others or is_folder(first) or names_folder:
        return pair_files(given.inputs, output, given.format and f".{given.format}", given.float)
    if given.format:
        raise UsageError("--format is for a folder. The name of one output file gives its format.")
    return [(first, output)]


@contextmanager
def _cluster(address: str | None) -> Iterator[int]:
    """Gives the number of files to have under way at once."""
    if address is None:
        yield 1
        return
    try:
        from distributed import Client
    except ImportError:
        raise UsageError("--scheduler needs the package distributed. Install it.") from None

    try:
        client = Client(address, timeout=_SECONDS_TO_CONNECT)
    except (OSError, ValueError) as error:
        raise OSError(f"No scheduler answers at {address}: {error}.") from None
    with client:
        yield max(sum(client.nthreads().values()), 1)


def _report(steps: Generator[float | Outcome, None, None], given: Namespace) -> int:
    console, failed = Console(stderr=True), 0
    is_hidden = given.quiet or not console.is_terminal
    with Progress(console=console, transient=True, disable=is_hidden) as progress:
        bar = progress.add_task(given.command, total=1)
        for step in steps:
            if not isinstance(step, Outcome):
                progress.update(bar, completed=step)
                continue
            for warning in step.warnings:
                say(f"warning: {step.source}: {warning}")
            if step.error is not None:
                failed += 1
                say(f"error: {step.source}: {step.error}")
            elif not given.quiet:
                noise = "" if step.recipe is None else f" (noise: {step.recipe.degradation.noise})"
                print(f"{step.source} -> {step.target}{noise}", flush=True)
                for finding in () if step.recipe is None else step.recipe.findings:
                    if finding not in step.warnings:
                        print(f"  {finding}", flush=True)
    return failed
