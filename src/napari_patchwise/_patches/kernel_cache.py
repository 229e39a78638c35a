"""Numba's cache on disk, made optional: a read-only or full disk costs only time."""

import pickle
import warnings
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from typing import Any

from numba.core.caching import FunctionCache, NullCache


def cache_for(function: Callable[..., Any]) -> Any:
    try:
        return _ForgivingCache(function)
    except (RuntimeError, OSError):  # no folder can be written
        return _NoCache()


class _ForgivingCache(FunctionCache):
    def load_overload(self, *arguments: Any) -> Any:
        try:
            return super().load_overload(*arguments)
        except (OSError, EOFError, pickle.UnpicklingError):
            with suppress(OSError):
                self.flush()  # or saving would stumble on the same file
            return None

    def save_overload(self, *arguments: Any) -> None:
        try:
            super().save_overload(*arguments)
        except (OSError, EOFError, pickle.UnpicklingError):
            _warn_once()


class _NoCache(NullCache):
    def save_overload(self, *arguments: Any) -> None:
        _warn_once()


@cache
def _warn_once() -> None:
    warnings.warn(
        "Patchwise cannot write its cache of compiled kernels, so every start will compile them "
        "again. Set NUMBA_CACHE_DIR to a folder that has room and that you may write to.",
        stacklevel=1,
    )
