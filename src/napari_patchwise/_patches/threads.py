"""Serial kernels on a pool of threads.

Numba's own `parallel=True` is not used: on its workqueue layer, two such kernels at once abort
the process.
"""

import threading
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from functools import cache
from typing import Any, TypeVar

import numba
from threadpoolctl import ThreadpoolController

Item = TypeVar("Item")
Result = TypeVar("Result")


def thread_count() -> int:
    """The cores that this process may use, or `NUMBA_NUM_THREADS`."""
    return numba.config.NUMBA_NUM_THREADS  # type: ignore[attr-defined]


def in_order(
    function: Callable[[Item], Result], items: Iterable[Item]
) -> Generator[Result, None, None]:
    """`map` on all cores. Summing results in this order gives the same bits on any machine size.

    Few items run ahead of the consumer, which bounds memory and makes closing prompt.
    """
    threads = thread_count()
    pool = ThreadPoolExecutor(threads, thread_name_prefix="patchwise")
    pending: deque[Future[Result]] = deque()
    try:
        for item in items:
            pending.append(pool.submit(function, item))
            if len(pending) > 2 * threads:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()
    finally:
        pool.shutdown(cancel_futures=True)


def side_by_side(function: Callable[..., Result], *columns: Iterable[Any]) -> list[Result]:
    """`map` on all cores, for a few large pieces such as channels. A lone one starts no thread."""
    rows = list(zip(*columns, strict=True))
    if len(rows) == 1:
        return [function(*rows[0])]
    return list(in_order(lambda row: function(*row), rows))


@cache
def _controller() -> ThreadpoolController:
    return ThreadpoolController()


class _BlasLimit:
    """The limit is global, so the first run to start sets it and the last to end lifts it."""

    # Reentrant, since collecting an abandoned run releases its hold from anywhere.
    lock = threading.RLock()
    holders = 0
    limiter: Any = None


@contextmanager
def single_threaded_blas() -> Iterator[None]:
    with _BlasLimit.lock:
        _BlasLimit.holders += 1
        if _BlasLimit.holders == 1:
            _BlasLimit.limiter = _controller().limit(limits=1, user_api="blas")
    try:
        yield
    finally:
        with _BlasLimit.lock:
            _BlasLimit.holders -= 1
            if _BlasLimit.holders == 0:
                _BlasLimit.limiter.restore_original_limits()
