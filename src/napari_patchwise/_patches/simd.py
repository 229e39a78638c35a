"""A vector of 16 float32 lanes, for use inside kernels.

Numba does not keep a block of accumulators in registers by itself, and that is worth several
times the speed on small matrices. LLVM splits these vectors to suit any processor.

Vectors have + - * / and unary minus. `load` and `store` index a C-contiguous float32 array as if
it were flat, and check no bounds: the array must extend `LANES` elements past the index.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, overload, register_model

LANES = 16

Vector = Any
"""For annotations. Vectors exist only inside compiled code."""

_INT = ir.IntType(32)
_FLOATS = ir.VectorType(ir.FloatType(), LANES)


class _Vector(types.Type):
    def __init__(self) -> None:
        super().__init__(name="patchwise_vector")


_VECTOR = _Vector()


@register_model(_Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _FLOATS)


def _is_flat(array: Any) -> bool:
    return isinstance(array, types.Array) and array.dtype == types.float32 and array.layout == "C"


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    array = context.make_array(signature.args[0])(context, builder, arguments[0])
    return builder.gep(array.data, [arguments[1]])


def _call(builder: Any, name: str, result: Any, *arguments: Any) -> Any:
    prototype = ir.FunctionType(result, [argument.type for argument in arguments])
    return builder.call(cgutils.get_or_insert_function(builder.module, prototype, name), arguments)


def _spread(builder: Any, scalar: Any) -> Any:
    first = builder.insert_element(ir.Constant(_FLOATS, ir.Undefined), scalar, _INT(0))
    return builder.shuffle_vector(first, first, ir.Constant(ir.VectorType(_INT, LANES), None))


@intrinsic
def load(typing: Any, array: Any, index: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        address = _address(context, builder, signature, arguments)
        return builder.load(builder.bitcast(address, _FLOATS.as_pointer()), align=4)

    return (_VECTOR(array, types.intp), generate) if _is_flat(array) else None


@intrinsic
def load_splat(typing: Any, array: Any, index: Any) -> Any:
    """One element in every lane."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return _spread(builder, builder.load(_address(context, builder, signature, arguments)))

    return (_VECTOR(array, types.intp), generate) if _is_flat(array) else None


@intrinsic
def store(typing: Any, array: Any, index: Any, vector: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        address = _address(context, builder, signature, arguments)
        builder.store(arguments[2], builder.bitcast(address, _FLOATS.as_pointer()), align=4)
        return context.get_dummy_value()

    return (types.void(array, types.intp, _VECTOR), generate) if _is_flat(array) else None


@intrinsic
def splat(typing: Any, scalar: Any) -> Any:
    """A number in every lane."""
    return _VECTOR(types.float32), lambda _, builder, __, arguments: _spread(builder, arguments[0])


@intrinsic
def lowest_bit(typing: Any, bits: Any) -> Any:
    """The index of the lowest set bit, for walking through `less_bits`."""
    return types.int64(types.int64), lambda _, builder, __, arguments: builder.cttz(
        arguments[0], cgutils.false_bit
    )


def _operation(arity: int, build: Callable[..., Any], result: Any = _VECTOR) -> Any:
    """An intrinsic on `arity` vectors, whose code `build(builder, *vectors)` emits."""
    typed = (
        result(*[_VECTOR] * arity),
        lambda context, builder, signature, arguments: build(builder, *arguments),
    )
    definitions: dict[int, Callable[..., Any]] = {
        1: lambda typing, a: typed,
        2: lambda typing, a, b: typed,
        3: lambda typing, a, b, c: typed,
        4: lambda typing, a, b, c, d: typed,
    }
    definition = definitions[arity]
    definition.__name__ = "vector_operation"
    return intrinsic(definition)


def _llvm(name: str) -> Callable[..., Any]:
    return lambda builder, *vectors: _call(builder, f"llvm.{name}.v{LANES}f32", _FLOATS, *vectors)


def _choose(builder: Any, left: Any, right: Any, if_less: Any, otherwise: Any) -> Any:
    return builder.select(builder.fcmp_ordered("<", left, right), if_less, otherwise)


def _sum(builder: Any, vector: Any) -> Any:
    for distance in (8, 4, 2, 1):
        partners = ir.Constant(ir.VectorType(_INT, LANES), [i ^ distance for i in range(LANES)])
        vector = builder.fadd(vector, builder.shuffle_vector(vector, vector, partners))
    return builder.extract_element(vector, _INT(0))


def _less_bits(builder: Any, left: Any, right: Any) -> Any:
    bits = builder.bitcast(builder.fcmp_ordered("<", left, right), ir.IntType(LANES))
    return builder.zext(bits, ir.IntType(64))


fma = _operation(3, _llvm("fmuladd"))
"""fma(a, b, c) is a * b + c."""
sqrt = _operation(1, _llvm("sqrt"))
absolute = _operation(1, _llvm("fabs"))
copysign = _operation(2, _llvm("copysign"))
where_less = _operation(4, _choose)
"""where_less(a, b, c, d) is c where a < b, and d elsewhere."""
minimum = _operation(2, lambda builder, a, b: _choose(builder, a, b, a, b))
maximum = _operation(2, lambda builder, a, b: _choose(builder, b, a, a, b))
total = _operation(1, _sum, types.float32)
"""The sum over the lanes."""
less_bits = _operation(2, _less_bits, types.int64)
"""less_bits(a, b) has bit i set where a < b in lane i."""


def _overload_binary(python_operator: Any, instruction: str) -> None:
    operation = _operation(
        2, lambda builder, a, b: getattr(builder, instruction)(a, b, flags=("contract",))
    )
    overload(python_operator)(
        lambda a, b: (lambda a, b: operation(a, b)) if a == b == _VECTOR else None
    )


for _plain, _in_place, _instruction in (
    (operator.add, operator.iadd, "fadd"),
    (operator.sub, operator.isub, "fsub"),
    (operator.mul, operator.imul, "fmul"),
    (operator.truediv, operator.itruediv, "fdiv"),
):
    _overload_binary(_plain, _instruction)
    _overload_binary(_in_place, _instruction)

_negate = _operation(1, lambda builder, a: builder.fneg(a))
overload(operator.neg)(lambda a: (lambda a: _negate(a)) if a == _VECTOR else None)
