"""Many files, of which any may be bad."""

import errno
import os
import warnings
from collections.abc import Callable, Generator, Sequence
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import Any

from napari_patchwise._files.one_file import stem_of
from napari_patchwise._files.reading import SUFFIXES, format_of, images_in
from napari_patchwise._model.recipe import Recipe
from napari_patchwise._model.storage import check_free

Pair = tuple[Path, Path]
Work = Callable[[Path, Path], Generator[float, None, Any]]


@dataclass(frozen=True)
class Outcome:
    """`error` is None if `target` was written. `recipe` is that of a restoration."""

    source: Path
    target: Path
    error: str | None = None
    warnings: tuple[str, ...] = ()
    recipe: Recipe | None = None


def is_folder(path: Path) -> bool:
    return path.is_dir() and format_of(path) is None and path.suffix.lower() != ".zarr"


def pair_files(
    inputs: Sequence[Path], output: Path, suffix: str | None, as_float: bool
) -> list[Pair]:
    """Each image among `inputs` with its namesake in the folder `output`."""
    if (output.exists() or output.suffix.lower() in SUFFIXES) and not is_folder(output):
        raise ValueError(f"The output for several images must be a folder, and {output} is not.")
    pairs = []
    for entry in inputs:
        for source in images_in(entry) if is_folder(entry) else [entry]:
            kind = SUFFIXES.get(source.suffix.lower())
            needs_tiff = kind is None or (as_float and kind in ("PNG", "JPEG"))
            ending = suffix or (".tif" if needs_tiff else None)
            pairs.append((source, output / (stem_of(source) + ending if ending else source.name)))
    return pairs


def run_batch(
    pairs: Sequence[Pair],
    work: Work,
    overwrite: bool,
    also_read: Sequence[Path] = (),
    at_once: int = 1,
) -> Generator[float | Outcome, None, None]:
    """A bad file is reported and the rest go on. Only a full disk ends the batch.

    `at_once` files advance in turn, which keeps the workers of a cluster busy.
    """
    sources = {_identity(path) for path in (*(source for source, _ in pairs), *also_read)}
    taken: dict[Path, Path] = {}

    def attempt(source: Path, target: Path) -> Generator[float, None, Outcome]:
        caught: list[str] = []
        try:
            if sources & {_identity(path) for path in (target, *target.resolve().parents)} - {None}:
                raise ValueError(f"Writing {target} would change an input. Choose another output.")
            if target.is_dir() and source.resolve().is_relative_to(target.resolve()):
                raise ValueError(f"It lies inside the output, {target}. Choose another output.")
            if taken.setdefault(target, source) != source:
                raise ValueError(f"{target} is also the output of {taken[target]}. Rename one.")
            check_free(target, overwrite)
            recipe = yield from _noting(work(source, target), caught)
        except Exception as error:
            if getattr(error, "errno", None) in (errno.ENOSPC, errno.EDQUOT):
                raise
            return Outcome(source, target, one_line(error, source), tuple(dict.fromkeys(caught)))
        return Outcome(source, target, None, tuple(dict.fromkeys(caught)), recipe)

    waiting, finished = iter(pairs), 0
    under_way: dict[Generator[float, None, Outcome], float] = {}
    try:
        while finished < len(pairs):
            under_way |= {attempt(*pair): 0 for pair in islice(waiting, at_once - len(under_way))}
            for one in list(under_way):
                try:
                    under_way[one] = next(one)
                except StopIteration as ended:
                    del under_way[one]
                    finished += 1
                    yield ended.value
                yield (finished + sum(under_way.values())) / len(pairs)
    finally:
        for one in under_way:
            one.close()


def one_line(error: BaseException, known: Path | None = None) -> str:
    """What went wrong. The name of the file `known` is not repeated."""
    if isinstance(error, MemoryError):
        return "The memory ran out. Close other programs, or save the result as .zarr."
    if isinstance(error, OSError) and error.strerror:
        is_news = error.filename is not None and os.fspath(error.filename) != str(known)
        return f"{error.filename}: {error.strerror}." if is_news else f"{error.strerror}."
    text = " ".join(str(error).split())
    is_expected = isinstance(error, ValueError | TypeError | OSError)
    return text if is_expected else f"{type(error).__name__}: {text}"


def _identity(path: Path) -> tuple[int, int] | None:
    """The same for every name of one file."""
    try:
        status = path.stat()
    except OSError:
        return None
    return status.st_dev, status.st_ino


def _noting(work: Generator[float, None, Any], caught: list[str]) -> Generator[float, None, Any]:
    """Warnings are caught one step at a time, so that the caller's own are left alone."""
    try:
        while True:
            with warnings.catch_warnings(record=True) as records:
                warnings.simplefilter("always", UserWarning)
                try:
                    fraction = next(work)
                except StopIteration as finished:
                    return finished.value
                finally:
                    caught += [" ".join(str(record.message).split()) for record in records]
            yield fraction
    finally:
        work.close()
