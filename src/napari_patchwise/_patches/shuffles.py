"""Vector operations that move lanes or bits.

A *pair* is two 8x8 patches side by side: a tuple of 8 vectors, each with a row of the first patch
in its lower half and the same row of the second in its upper half.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from napari_patchwise._patches.simd import _FLOATS, _INT, _VECTOR, LANES, _is_flat, _operation

HALF = LANES // 2
TAG_BITS = 11

_HALF_OF_FLOATS = ir.VectorType(ir.FloatType(), HALF)
_BITS = ir.VectorType(_INT, LANES)
_PAIR = types.UniTuple(_VECTOR, HALF)


def _pick(builder: Any, first: Any, second: Any, lanes: Any) -> Any:
    lanes = list(lanes)
    return builder.shuffle_vector(first, second, ir.VectorType(_INT, len(lanes))(lanes))


def _halves_at(context: Any, builder: Any, signature: Any, arguments: Any) -> list[Any]:
    data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
    addresses = (builder.gep(data, [index]) for index in arguments[1:3])
    return [builder.bitcast(address, _HALF_OF_FLOATS.as_pointer()) for address in addresses]


@intrinsic
def load_halves(typing: Any, array: Any, lower: Any, upper: Any) -> Any:
    """Each half from a flat index of its own."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        addresses = _halves_at(context, builder, signature, arguments)
        first, second = (builder.load(address, align=4) for address in addresses)
        return _pick(builder, first, second, range(LANES))

    return (_VECTOR(array, types.intp, types.intp), generate) if _is_flat(array) else None


@intrinsic
def add_halves(typing: Any, array: Any, lower: Any, upper: Any, vector: Any) -> Any:
    """Add each half at a flat index of its own. The two places may overlap."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        addresses = _halves_at(context, builder, signature, arguments)
        for start, address in zip((0, HALF), addresses, strict=True):
            half = _pick(builder, arguments[3], arguments[3], range(start, start + HALF))
            builder.store(builder.fadd(builder.load(address, align=4), half), address, align=4)
        return context.get_dummy_value()

    typed = types.void(array, types.intp, types.intp, _VECTOR)
    return (typed, generate) if _is_flat(array) else None


@intrinsic
def transposed(typing: Any, pair: Any) -> Any:
    """Both patches of a pair, with their rows as columns."""
    # Three rounds of shuffles, each of which is one instruction on a 256-bit processor.
    rounds = (
        (1, (0, 16, 1, 17, 4, 20, 5, 21), 2),
        (2, (0, 1, 16, 17, 4, 5, 20, 21), 2),
        (4, (0, 1, 2, 3, 16, 17, 18, 19), 4),
    )

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        rows = [builder.extract_value(arguments[0], row) for row in range(HALF)]
        for distance, pattern, shift in rounds:
            lanes = [start + lane for start in (0, HALF) for lane in pattern]
            for row in (row for row in range(HALF) if not row & distance):
                both = rows[row], rows[row + distance]
                rows[row] = _pick(builder, *both, lanes)
                rows[row + distance] = _pick(builder, *both, (lane + shift for lane in lanes))
        return context.make_tuple(builder, _PAIR, [rows[row] for row in (0, 2, 1, 3, 4, 6, 5, 7)])

    return _PAIR(_PAIR), generate


def _sum_halves(builder: Any, vector: Any) -> Any:
    for distance in (4, 2, 1):
        partners = _pick(builder, vector, vector, (lane ^ distance for lane in range(LANES)))
        vector = builder.fadd(vector, partners)
    return vector


def _tag(builder: Any, values: Any, tags: Any) -> Any:
    high = builder.and_(builder.bitcast(values, _BITS), _BITS([-1 << TAG_BITS] * LANES))
    return builder.bitcast(builder.or_(high, builder.bitcast(tags, _BITS)), _FLOATS)


half_totals = _operation(1, _sum_halves)
"""In each lane, the sum over its half."""
tagged = _operation(2, _tag)
"""tagged(values, tags) has the lowest `TAG_BITS` bits of each value replaced by its tag's, so that
sorting the values carries the tags along. The tags are integers, viewed as floats."""
