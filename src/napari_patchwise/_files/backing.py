"""The files that a lazy or mapped array reads from."""

import gc
import os
from contextlib import suppress
from pathlib import Path
from types import FrameType, FunctionType, ModuleType
from typing import Any

import numpy as np

from napari_patchwise._model.storage import is_zarr

# Their objects lead to the whole program, and to no pixels.
_DEAD_ENDS = {"asyncio", "concurrent", "distributed", "logging", "numba", "threading"}
_LONGEST_PATH = 4096


def files_behind(array: Any) -> set[Path]:
    """Every file or Zarr store that it names, however deep in a dask graph. No pixel is read.

    Arrays have no common way to say where they are stored, so all that they refer to is searched.
    """
    names: set[str] = set()
    seen: dict[int, Any] = {}  # holding each object keeps its id its own
    waiting = [array]
    while waiting:
        one = waiting.pop()
        if isinstance(one, str | Path):
            names.add(os.fspath(one))
        elif not isinstance(one, int | float | slice | None) and id(one) not in seen:
            seen[id(one)] = one
            waiting += _parts_of(one)
    return {Path(name) for name in names if _is_stored(name)}


def _parts_of(one: Any) -> list[Any]:
    library = str(type(one).__module__).partition(".")[0]
    if library in _DEAD_ENDS or isinstance(one, type | ModuleType | FrameType):
        return []
    if isinstance(one, np.ndarray):
        names = one.ravel().tolist() if one.dtype.kind in "OU" else []
        return [getattr(one, "filename", None), one.base, *names]
    if isinstance(one, FunctionType):
        used = [one.__globals__.get(name) for name in one.__code__.co_names]
        # A library's own functions would lead through all of it.
        own = [value for value in used if _is_at_home(value, one)]
        return [one.__closure__, one.__defaults__, one.__kwdefaults__, *own]
    if library == "zarr" and hasattr(getattr(one, "store", None), "root"):
        return [Path(one.store.root, one.path)]  # its neighbours in a group are not inputs
    if library == "h5py" and hasattr(one, "file"):
        return [one.file.filename]
    return gc.get_referents(one)


def _is_at_home(value: Any, user: FunctionType) -> bool:
    return not isinstance(value, FunctionType) or value.__module__ == user.__module__


def _is_stored(name: str) -> bool:
    with suppress(OSError, ValueError):
        return 0 < len(name) < _LONGEST_PATH and (Path(name).is_file() or is_zarr(Path(name)))
    return False
