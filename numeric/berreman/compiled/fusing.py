"""Any function of the kernel that never branches on a value, as one compiled pass over its arrays.

Arguments and results are numbers and arrays, within tuples and matrices. Integers and structural zeros and
ones are fixed, and each pattern of those is compiled for itself, when it is first met.
"""

import hashlib
import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from llvmlite import ir
from numba.core import types
from numba.extending import intrinsic

from berreman.compiled.caching import compiled_once, source_digest
from berreman.compiled.lanes import REALS, WIDTH, Complex, Mask, Real, load_complex, store_complex
from berreman.kernel.engine import NUMPY_ENGINE
from berreman.kernel.matrix import Matrix
from berreman.kernel.primitives import where
from berreman.kernel.structural import ONE, ZERO

# Under this many points NumPy is as quick, and nothing need be compiled.
_FEWEST_POINTS = 32
_BYTES = {"complex": 16, "real": 8, "mask": 8}
_NUMBERS, _NESTS = (np.ndarray, np.generic, float, complex), (tuple, list, Matrix, Sequence)
_INDEX = ir.IntType(64)
# A nest of tuples that says where each number stands.
Pattern = Any


class _Slot(NamedTuple):
    """The place of a number among the distinct ones."""

    number: int
    kind: str


class _Kernel(NamedTuple):
    function: Callable[..., Any]
    arguments: Pattern
    results: Pattern
    inputs: list[str]
    outputs: list[str]


_kernels: dict[str, _Kernel] = {}
_compiled: dict[tuple[Any, Pattern], tuple[_Kernel, Any]] = {}


def _pattern(value: Any, slots: dict[int, tuple[_Slot, Any]]) -> Pattern:
    if value is ZERO or value is ONE or type(value) is int:
        return value
    if isinstance(value, _NUMBERS):
        if (known := slots.get(id(value))) is None:
            letter = value.dtype.kind if hasattr(value, "dtype") else "c" * isinstance(value, complex)
            kind = "complex" if letter == "c" else "mask" if letter == "b" else "real"
            known = slots[id(value)] = _Slot(len(slots), kind), value
        return known[0]
    if isinstance(value, _NESTS):
        kind_of_nest = type(value) if isinstance(value, Matrix) or hasattr(value, "_fields") else tuple
        return (kind_of_nest, *[_pattern(entry, slots) for entry in value])
    return value


def _filled(pattern: Pattern, numbers: Sequence[Any]) -> Any:
    if type(pattern) is _Slot:
        return numbers[pattern.number]
    if type(pattern) is not tuple:
        return pattern
    entries = [_filled(entry, numbers) for entry in pattern[1:]]
    return tuple(entries) if pattern[0] is tuple else pattern[0](*entries)


def _matched(pattern: Pattern, value: Any) -> Iterator[tuple[int, Any]]:
    if type(pattern) is _Slot:
        yield pattern.number, value
    elif type(pattern) is tuple:
        for part, entry in zip(pattern[1:], value, strict=True):
            yield from _matched(part, entry)


def _trace(kernel: _Kernel, builder: ir.IRBuilder, table: ir.Value, row: ir.Value, first: ir.Value) -> None:
    """For each array the table holds its address, and its steps in bytes to the next row and the next
    point."""

    def address(number: int) -> ir.Value:
        start, down, along = (builder.load(builder.gep(table, [_INDEX(3 * number + i)])) for i in range(3))
        offset = builder.add(builder.mul(down, row), builder.mul(along, first))
        return builder.inttoptr(builder.add(start, offset), REALS.as_pointer())

    inputs: list[Any] = [
        Complex.of(builder, load_complex(builder, address(number)))
        if kind == "complex"
        else Real(builder, builder.load(address(number), align=8))
        for number, kind in enumerate(kernel.inputs)
    ]
    found = dict(_matched(kernel.results, kernel.function(*_filled(kernel.arguments, inputs))))
    for number, kind in enumerate(kernel.outputs):
        value, place = found[number], address(len(inputs) + number)
        if kind == "complex":
            store_complex(builder, value, place)
        else:
            real = where(value, 1.0, 0.0) if isinstance(value, Mask) else value.real
            builder.store(Real(builder, None).operand(real), place, align=8)


@intrinsic(prefer_literal=True)
def _group(_: Any, name: Any, table: Any, row: Any, first: Any) -> Any:
    def generate(context: Any, builder: ir.IRBuilder, signature: Any, arguments: Any) -> Any:
        data = context.make_array(table)(context, builder, arguments[1]).data
        _trace(_kernels[name.literal_value], builder, data, *arguments[2:])
        return context.get_dummy_value()

    return types.void(name, table, types.int64, types.int64), generate


def _described(pattern: Pattern) -> str:
    if type(pattern) is tuple:
        return f"{pattern[0].__name__}({','.join(map(_described, pattern[1:]))})"
    return "0" if pattern is ZERO else "1" if pattern is ONE else f"<{pattern!r}>"


def _compile(function: Callable[..., Any], arguments: Pattern, kinds: list[str]) -> tuple[_Kernel, Any]:
    slots: dict[int, tuple[_Slot, Any]] = {}
    with np.errstate(all="ignore"):
        # A trial with NumPy shows the pattern of the results.
        trial = function(
            *_filled(arguments, [np.ones(2, complex if kind == "complex" else float) for kind in kinds])
        )
    results = _pattern(trial, slots)
    text = f"{source_digest()} {function.__module__} {_described(arguments)}"
    name = f"{function.__name__}_{hashlib.sha256(text.encode()).hexdigest()[:20]}"
    _kernels[name] = _Kernel(function, arguments, results, kinds, [slot.kind for slot, _ in slots.values()])

    def loop(table: Any, rows: int, points: int) -> None:
        # The last group overlaps the one before, so that nothing is read beyond an array.
        for first in range(0, points, WIDTH):
            for row in range(rows):
                _group(name, table, row, min(first, points - WIDTH))

    # Numba names its files after this, so that processes which compile other kernels do not collide.
    loop.__qualname__ = name
    return _kernels[name], compiled_once(loop, "void(int64[::1], int64, int64)")


def _laid_out(value: Any, kind: str, shape: tuple[int, ...], split: int) -> tuple[np.ndarray, int, int]:
    """The array, with its steps to the next row and point. What is the same at all points fills one group."""
    array, size = np.asarray(value, complex if kind == "complex" else float), _BYTES[kind]
    padded = (1,) * (len(shape) - array.ndim) + array.shape
    has_rows = split > 0 and padded[0] > 1
    if array.size == (padded[0] if has_rows else 1):
        return array.repeat(WIDTH), has_rows * WIDTH * size, 0
    if padded[split:] != shape[split:]:
        array = np.broadcast_to(array, padded[:split] + shape[split:])
    array = np.ascontiguousarray(array)
    return array, has_rows * array.nbytes // padded[0], size


def fused(function: Callable[..., Any], *arguments: Any) -> Any:
    slots: dict[int, tuple[_Slot, Any]] = {}
    pattern = _pattern(arguments, slots)
    shape = np.broadcast_shapes(*{getattr(value, "shape", ()) for _, value in slots.values()})
    if math.prod(shape) < _FEWEST_POINTS:
        return NUMPY_ENGINE.apply(function, *arguments)
    if (function, pattern) not in _compiled:
        _compiled[function, pattern] = _compile(function, pattern, [slot.kind for slot, _ in slots.values()])
    kernel, loop = _compiled[function, pattern]
    # A first axis, such as that of depths, counts as rows, so that what lacks it is not copied along it.
    split = int(len(shape) > 1 and math.prod(shape[1:]) >= _FEWEST_POINTS)
    rows, points = math.prod(shape[:split]), math.prod(shape[split:])
    inputs = [_laid_out(value, slot.kind, shape, split) for slot, value in slots.values()]
    outputs = np.empty((len(kernel.outputs), rows * points), complex)
    table, start = list[int](), outputs.ctypes.data
    for array, down, along in inputs:
        table += array.__array_interface__["data"][0], down, along
    for number, kind in enumerate(kernel.outputs):
        table += start + number * outputs.strides[0], points * _BYTES[kind], _BYTES[kind]
    loop(np.array(table, np.int64), rows, points)
    arrays = [
        (array if kind == "complex" else array.view(float)[: array.size]).reshape(shape)
        for array, kind in zip(outputs, kernel.outputs, strict=True)
    ]
    return _filled(
        kernel.results,
        [array != 0 if kind == "mask" else array for array, kind in zip(arrays, kernel.outputs, strict=True)],
    )
