"""Orthonormal transforms of 8 vectors, lane by lane, and their inverses."""

import math

import numba

from napari_patchwise._patches.simd import Vector, splat

Eight = tuple[Vector, ...]

_ROOT_HALF = math.sqrt(0.5)
_C1, _C2, _C3, _C4, _C5, _C6, _C7 = (math.cos(k * math.pi / 16) / 2 for k in range(1, 8))

# A call would pass the vectors through memory.
inlined = numba.njit(forceinline=True, no_cpython_wrapper=True, no_cfunc_wrapper=True)


@inlined
def butterfly(a: Vector, b: Vector) -> tuple[Vector, Vector]:
    """Haar's step, which is its own inverse."""
    scale = splat(_ROOT_HALF)
    scaled = a * scale
    return scaled + b * scale, scaled - b * scale


@inlined
def haar(x: Eight) -> Eight:
    (s0, d0), (s1, d1) = butterfly(x[0], x[1]), butterfly(x[2], x[3])
    (s2, d2), (s3, d3) = butterfly(x[4], x[5]), butterfly(x[6], x[7])
    (left, e0), (right, e1) = butterfly(s0, s1), butterfly(s2, s3)
    mean, step = butterfly(left, right)
    return mean, step, e0, e1, d0, d1, d2, d3


@inlined
def inverse_haar(y: Eight) -> Eight:
    left, right = butterfly(y[0], y[1])
    (s0, s1), (s2, s3) = butterfly(left, y[2]), butterfly(right, y[3])
    return butterfly(s0, y[4]) + butterfly(s1, y[5]) + butterfly(s2, y[6]) + butterfly(s3, y[7])


@inlined
def cosine(x: Eight) -> Eight:
    e0, e1, e2, e3 = x[0] + x[7], x[1] + x[6], x[2] + x[5], x[3] + x[4]
    y1, y3, y5, y7 = _odd_waves(x[0] - x[7], x[1] - x[6], x[2] - x[5], x[3] - x[4])
    y0, y4, y2, y6 = _even_waves(e0 + e3, e1 + e2, e0 - e3, e1 - e2)
    return y0, y1, y2, y3, y4, y5, y6, y7


@inlined
def inverse_cosine(y: Eight) -> Eight:
    a, b, c, d = _even_waves(y[0], y[4], y[2], y[6])
    e0, e1, e2, e3 = a + c, b + d, b - d, a - c
    o0, o1, o2, o3 = _odd_waves(y[1], y[3], y[5], y[7])
    return e0 + o0, e1 + o1, e2 + o2, e3 + o3, e3 - o3, e2 - o2, e1 - o1, e0 - o0


@inlined
def _even_waves(a: Vector, b: Vector, c: Vector, d: Vector) -> tuple[Vector, ...]:
    """Its matrix is symmetric, like that of the odd waves, so it serves the inverse too."""
    c2, c4, c6 = splat(_C2), splat(_C4), splat(_C6)
    return (a + b) * c4, (a - b) * c4, c * c2 + d * c6, c * c6 - d * c2


@inlined
def _odd_waves(a: Vector, b: Vector, c: Vector, d: Vector) -> tuple[Vector, ...]:
    c1, c3, c5, c7 = splat(_C1), splat(_C3), splat(_C5), splat(_C7)
    return (
        a * c1 + b * c3 + c * c5 + d * c7,
        a * c3 - b * c7 - c * c1 - d * c5,
        a * c5 - b * c1 + c * c7 + d * c3,
        a * c7 - b * c5 + c * c3 - d * c1,
    )
