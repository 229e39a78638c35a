"""How much is restored in memory, and how much in tiles."""

import math

from napari_patchwise._pipeline.memory import usable_memory

MAX_PLANE_PIXELS = 16384**2
MAX_VALUES = 10**13
MAX_CHUNKS = 10**7
_WORKING_BYTES_A_VALUE = 64
_WORKING_BYTES_A_VOXEL = 128


def check_size(shape: tuple[int, ...], chunks: tuple[int, ...] | None = None) -> None:
    """Past these limits, merely listing the tiles or chunks would fill the memory."""
    if math.prod(shape) > MAX_VALUES:
        raise ValueError(f"The image, {shape}, has more than {MAX_VALUES:,} values. Split it.")
    if chunks and math.prod(map(lambda size, step: -(-size // step), shape, chunks)) > MAX_CHUNKS:
        raise ValueError(f"The image has more than {MAX_CHUNKS:,} chunks. Store it in larger ones.")


def why_too_large(
    stack: tuple[int, ...], plane: tuple[int, ...], itemsize: int, worked_on: int = 0
) -> str | None:
    """`plane` is the (channels, *space) of the result. `worked_on` counts the values of a volume
    that are held at once, with the neighbouring frames and what the PSF reaches."""
    space = plane[1:]
    if math.prod(space) > MAX_PLANE_PIXELS:
        side = math.isqrt(MAX_PLANE_PIXELS)
        limit = f"{side}x{side} pixels" if len(space) == 2 else f"{MAX_PLANE_PIXELS:,} voxels"
        return f"The result is {'x'.join(map(str, space))}, and the limit in memory is {limit}."
    working = max(math.prod(plane) * _WORKING_BYTES_A_VALUE, worked_on * _WORKING_BYTES_A_VOXEL)
    # Diagnostics take about as much as the result.
    needed = 2 * itemsize * math.prod(stack) * math.prod(plane) + working
    return why_beyond_memory("This restoration", needed)


def why_beyond_memory(subject: str, needed: int) -> str | None:
    total = usable_memory()
    if needed <= total:
        return None
    return f"{subject} needs {needed / 1e9:,.1f} GB, and the memory here is {total / 1e9:,.1f} GB."
