"""Several ways to restore one plane, timed and scored side by side."""

import csv
import time
import warnings
from collections.abc import Callable, Generator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from napari_patchwise._analysis.baselines import run_baseline
from napari_patchwise._analysis.metrics import Score, score
from napari_patchwise._methods.contract import part
from napari_patchwise._model.storage import written_whole
from napari_patchwise._patches.compiling import watch_compilation
from napari_patchwise._pipeline.job import Job
from napari_patchwise._pipeline.preparing import prepare
from napari_patchwise._pipeline.run import Run


@dataclass(frozen=True)
class Candidate:
    """With no `method` it is the plain baseline."""

    name: str
    method: str | None = None
    settings: Mapping[str, Any] = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class Trial:
    candidate: Candidate
    image: np.ndarray
    seconds: float
    score: Score | None


def run_trials(
    job: Job,
    candidates: Sequence[Candidate],
    trim: Callable[[np.ndarray], np.ndarray],
    reference: Any = None,
    peak: float | None = None,
) -> Generator[float, None, list[Trial]]:
    """For a job of one plane. `reference` is for the result after `trim`.

    A candidate that refuses the damage is left out, with a warning that says why.
    """
    trials, refusal = [], ""
    for number, candidate in enumerate(candidates):
        try:
            work = _timed(_maker(job, candidate))
        except ValueError as error:
            refusal = f"{candidate.name} is left out: {error}"
            warnings.warn(refusal, stacklevel=2)
            continue
        image, seconds = yield from part(work, number, len(candidates))
        image, axis = trim(image), job.layout.channel_axis
        scored = None if reference is None else score(reference, image, axis, peak)
        trials.append(Trial(candidate, image, seconds, scored))
    if not trials:
        raise ValueError(refusal or "Tick at least one method.")
    return trials


def save_csv(trials: Sequence[Trial], path: Path) -> None:
    """In place of any file of that name."""
    with (
        written_whole(path, overwrite=True) as draft,
        draft.open("w", newline="", encoding="utf-8") as file,
    ):
        table = csv.writer(file)
        table.writerow(["name", "seconds", "psnr", "ssim"])
        for trial in trials:
            scores = (trial.score.psnr, trial.score.ssim) if trial.score else ()
            numbers = [f"{number:.4f}" for number in (trial.seconds, *scores)]
            table.writerow([trial.candidate.name, *numbers, *[""] * (3 - len(numbers))])


Maker = Callable[[], Generator[float, None, np.ndarray]]


def _maker(job: Job, candidate: Candidate) -> Maker:
    if candidate.method is None:
        return lambda: run_baseline(job)
    layout = job.layout
    request = candidate.method, layout.channel_axis, candidate.settings, layout.axes, layout.spacing
    other = prepare(job.observed, job.damage, *request)

    def make() -> Generator[float, None, np.ndarray]:
        return (yield from Run(replace(other, intensity=job.intensity)).work()).image

    return make


def _timed(make: Maker) -> Generator[float, None, tuple[np.ndarray, float]]:
    """A run that had to compile is repeated, so that the time is the method's own."""
    for _ in range(2):
        compiled, started = watch_compilation().count, time.perf_counter()
        image = yield from make()
        if watch_compilation().count == compiled:
            break
    return image, time.perf_counter() - started
