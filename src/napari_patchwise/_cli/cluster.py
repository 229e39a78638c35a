"""Working on a dask.distributed cluster."""

from collections.abc import Iterator
from contextlib import contextmanager

from napari_patchwise._cli.arguments import UsageError
from napari_patchwise._cli.console import say

_SECONDS_TO_CONNECT = 10


@contextmanager
def connected(address: str | None) -> Iterator[int]:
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
        if not client.nthreads():
            say(f"waiting for a worker to join the scheduler at {address}. Ctrl-C gives up.")
            client.wait_for_workers(1)
        yield max(sum(client.nthreads().values()), 1)
