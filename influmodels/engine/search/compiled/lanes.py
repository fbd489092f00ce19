"""Eight floats as one value in compiled code.

The search's loops are too short for the compiler to vectorise well, so they say how. LLVM maps
the type to whatever registers the processor has. Loads and stores are not checked: every line of
an array must be padded to a multiple of LANES.
"""

import operator
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

from llvmlite import ir
from numba import njit, types
from numba.core import cgutils
from numba.extending import intrinsic, models, overload, register_model

LANES = 8
_VECTOR = ir.VectorType(ir.DoubleType(), LANES)

F = TypeVar("F", bound=Callable[..., Any])


# Compiled functions allocate nothing, so their arrays need no reference counts.
_OPTIONS = {"nogil": True, "error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}


def compiled(function: F) -> F:
    """For a function that only compiled code calls."""
    return cast(F, njit(no_cpython_wrapper=True, **_OPTIONS)(function))


def entry_point(function: F) -> F:
    """For one that Python calls. It is compiled on first use, and kept on disk."""
    try:
        return cast(F, njit(cache=True, **_OPTIONS)(function))
    except RuntimeError:  # no folder can hold the cache
        return cast(F, njit(**_OPTIONS)(function))


def is_ready(function: Any) -> bool:
    """Whether an entry point has been compiled before, here or by another process."""
    folder = function.stats.cache_path
    saved = folder and any(Path(folder).glob(f"*{function.__name__}*.nbi"))
    return bool(function.signatures or saved)


class _Lanes(types.Type):  # type: ignore[misc]
    def __init__(self) -> None:
        super().__init__(name="Lanes")


class _LanesModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _VECTOR)


register_model(_Lanes)(_LanesModel)
_lanes = _Lanes()


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    kind = signature.args[0]
    array = context.make_array(kind)(context, builder, arguments[0])
    first = cgutils.get_item_pointer(context, builder, kind, array, arguments[1:3])
    return builder.bitcast(first, _VECTOR.as_pointer())


def _load(_: Any, array: Any, line: Any, column: Any) -> Any:
    def code(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_address(context, builder, signature, arguments), align=8, typ=_VECTOR)

    return _lanes(array, types.intp, types.intp), code


def _store(_: Any, array: Any, line: Any, column: Any, value: Any) -> Any:
    def code(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        builder.store(arguments[3], _address(context, builder, signature, arguments), align=8)

    return types.none(array, types.intp, types.intp, _lanes), code


def _spread(_: Any, value: Any) -> Any:
    def code(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        first = builder.insert_element(_VECTOR(ir.Undefined), arguments[0], ir.IntType(32)(0))
        return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), LANES)(None))

    return _lanes(types.float64), code


def _absolute(_: Any, value: Any) -> Any:
    def code(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        kind, name = ir.FunctionType(_VECTOR, [_VECTOR]), f"llvm.fabs.v{LANES}f64"
        return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), arguments)

    return _lanes(_lanes), code


def _mirror(_: Any, array: Any, line: Any, column: Any) -> Any:
    def code(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        def place(line: Any, column: Any, step: int) -> Any:
            at = arguments[0], builder.add(line, line.type(step)), column
            return _address(context, builder, signature, at)

        line, column = arguments[1:]
        half, index = LANES // 2, ir.VectorType(ir.IntType(32), LANES)
        block = [builder.load(place(line, column, i), align=8, typ=_VECTOR) for i in range(LANES)]
        for _ in range(half.bit_length()):  # so many perfect shuffles make a transpose
            block = [
                builder.shuffle_vector(
                    block[i],
                    block[i + half],
                    index([at + j // 2 + j % 2 * LANES for j in range(LANES)]),
                )
                for i in range(half)
                for at in (0, half)
            ]
        for i, value in enumerate(block):
            builder.store(value, place(column, line, i), align=8)

    return types.none(array, types.intp, types.intp), code


def _binary(emit: Callable[[Any, Any, Any], Any]) -> Any:
    def typer(_: Any, left: Any, right: Any) -> Any:
        return _lanes(_lanes, _lanes), lambda _, builder, __, pair: emit(builder, *pair)

    return intrinsic(typer)


def _as_operator(symbol: Any, function: Any) -> None:
    def choose(left, right):  # type: ignore[no-untyped-def]
        return (lambda left, right: function(left, right)) if left == right == _lanes else None

    overload(symbol)(choose)


load, store, spread, absolute = map(intrinsic, (_load, _store, _spread, _absolute))
mirror = intrinsic(_mirror)  # copies a square block to its place in the transpose
greater = _binary(lambda build, a, b: build.select(build.fcmp_ordered(">", a, b), a, b))
lesser = _binary(lambda build, a, b: build.select(build.fcmp_ordered("<", a, b), a, b))
_as_operator(operator.add, _binary(lambda build, a, b: build.fadd(a, b, flags=["contract"])))
_as_operator(operator.mul, _binary(lambda build, a, b: build.fmul(a, b, flags=["contract"])))
