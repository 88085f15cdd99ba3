"""Any function of the kernel that never branches on a value, as one compiled pass over its arrays.

NumPy would make a temporary array for each operation. Here the function is traced into vector code once, and
a loop runs that on groups of WIDTH points. Arguments and results are numbers and arrays, within tuples and
matrices. Their pattern is the same nest with a numbered slot in place of each array. Integers and structural
zeros and ones stay in the pattern, and each pattern is compiled for itself, when it is first met.
"""

import hashlib
import math
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from typing import Any, NamedTuple, TypeVar, cast

import numpy as np
from llvmlite import ir
from numba.core import types
from numba.core.base import BaseContext
from numba.core.types.misc import StringLiteral
from numba.core.typing import BaseContext as BaseTypingContext
from numba.core.typing import Signature
from numba.extending import intrinsic

from berreman.compiled.caching import compiled_once, source_digest
from berreman.compiled.lanes import (
    REALS,
    WIDTH,
    Mask,
    Real,
    complex_of,
    load_complex,
    store_complex,
    vector_of,
)
from berreman.compiled.split_complex import Complex
from berreman.generated import Number
from berreman.kernel.engine import NUMPY_ENGINE
from berreman.kernel.matrix import Matrix
from berreman.kernel.primitives import where
from berreman.kernel.structural import ONE, ZERO

# Under this many points NumPy is as quick, and nothing need be compiled.
_FEWEST_POINTS = 32
# By the letter of a NumPy type; all others are "real".
_KINDS = {"c": "complex", "b": "mask"}
_BYTES = {"complex": 16, "real": 8, "mask": 8}
_NUMBERS = (np.ndarray, np.generic, float, complex)
_NESTS = (tuple, list, Matrix, Sequence)
_INDEX = ir.IntType(64)
_Returned = TypeVar("_Returned")


class _Slot(NamedTuple):
    """The place of a number among the distinct ones, and its kind: "complex", "real" or "mask"."""

    number: int
    kind: str


# A slot; a constant that is compiled in; or a tuple of the type of a nest and the patterns of its parts.
Pattern = _Slot | Hashable
# By the id of a number, its slot and the number itself.
_Slots = dict[int, tuple[_Slot, Number]]
_Loop = Callable[[np.ndarray, int, int], None]


class _Kernel(NamedTuple):
    """A function for one pattern of arguments, with the kinds of its input and output slots."""

    function: Callable[..., Any]
    arguments: Pattern
    results: Pattern
    inputs: list[str]
    outputs: list[str]


_kernels: dict[str, _Kernel] = {}
_compiled: dict[tuple[Callable[..., Any], Pattern], tuple[_Kernel, _Loop]] = {}


def _kind_of(number: Number) -> str:
    if hasattr(number, "dtype"):
        return _KINDS.get(number.dtype.kind, "real")
    return "complex" if isinstance(number, complex) else "real"


def _pattern(value: object, slots: _Slots) -> Pattern:
    """The pattern of a nest. Each new number in it gets a slot, and is added to `slots` by its id."""
    if isinstance(value, _NUMBERS):
        if (known := slots.get(id(value))) is None:
            known = slots[id(value)] = _Slot(len(slots), _kind_of(value)), value
        return known[0]
    if value is ZERO or value is ONE or type(value) is int:
        return value
    if isinstance(value, _NESTS):
        is_named = isinstance(value, Matrix) or hasattr(value, "_fields")
        kind_of_nest: type = type(value) if is_named else tuple
        return (kind_of_nest, *[_pattern(entry, slots) for entry in value])
    return value


def _filled(pattern: Pattern, numbers: Sequence[Number]) -> object:
    """The nest that has this pattern, with these numbers in its slots."""
    if type(pattern) is _Slot:
        return numbers[pattern.number]
    if type(pattern) is not tuple:
        return pattern
    entries = [_filled(entry, numbers) for entry in pattern[1:]]
    return tuple(entries) if pattern[0] is tuple else pattern[0](*entries)


def _called_with(function: Callable[..., object], arguments: Pattern, numbers: Sequence[Number]) -> object:
    """What a function gives for the arguments that have this pattern, with these numbers in its slots."""
    return function(*cast(Iterable[object], _filled(arguments, numbers)))


def _matched(pattern: Pattern, value: object) -> Iterator[tuple[int, Number]]:
    """The number of each slot of a pattern, with what stands in its place in a nest."""
    if type(pattern) is _Slot:
        yield pattern.number, value
    elif type(pattern) is tuple:
        for part, entry in zip(pattern[1:], cast(Iterable[object], value), strict=True):
            yield from _matched(part, entry)


def _trace(kernel: _Kernel, builder: ir.IRBuilder, table: ir.Value, row: ir.Value, first: ir.Value) -> None:
    """Write the code for the group of points that starts at `first` in this row.

    For each array the table holds its address, and its steps in bytes to the next row and the next point.
    """

    def address(number: int) -> ir.Value:
        start, down, along = (builder.load(builder.gep(table, [_INDEX(3 * number + i)])) for i in range(3))
        offset = builder.add(builder.mul(down, row), builder.mul(along, first))
        return builder.inttoptr(builder.add(start, offset), REALS.as_pointer())

    inputs: list[Real | Complex] = [
        complex_of(builder, load_complex(builder, address(number)))
        if kind == "complex"
        else Real(builder, builder.load(address(number), align=8))
        for number, kind in enumerate(kernel.inputs)
    ]
    found = dict(_matched(kernel.results, _called_with(kernel.function, kernel.arguments, inputs)))
    for number, kind in enumerate(kernel.outputs):
        value = found[number]
        place = address(len(inputs) + number)
        if kind == "complex":
            store_complex(builder, value, place)
        else:
            real = where(value, 1.0, 0.0) if isinstance(value, Mask) else value.real
            builder.store(vector_of(real), place, align=8)


@intrinsic(prefer_literal=True)
def _group(
    _: BaseTypingContext,
    name: StringLiteral,
    table: types.Array,
    row: types.Integer,
    first: types.Integer,
) -> tuple[Signature, Callable[..., ir.Value]]:
    """The intrinsic that runs the kernel of this name on one group of points."""

    def generate(
        context: BaseContext, builder: ir.IRBuilder, signature: Signature, arguments: Sequence[ir.Value]
    ) -> ir.Value:
        data = context.make_array(table)(context, builder, arguments[1]).data
        _trace(_kernels[name.literal_value], builder, data, *arguments[2:])
        return context.get_dummy_value()

    return types.void(name, table, types.int64, types.int64), generate


def _described(pattern: Pattern) -> str:
    """A pattern as text that is the same in every process, for the name of the cache file."""
    if type(pattern) is tuple:
        return f"{pattern[0].__name__}({','.join(map(_described, pattern[1:]))})"
    return "0" if pattern is ZERO else "1" if pattern is ONE else f"<{pattern!r}>"


def _compile(function: Callable[..., Any], arguments: Pattern, kinds: list[str]) -> tuple[_Kernel, _Loop]:
    """The kernel of a function for this pattern of arguments, and its compiled loop."""
    slots: _Slots = {}
    with np.errstate(all="ignore"):
        # A trial with NumPy shows the pattern of the results.
        ones = [np.ones(2, complex if kind == "complex" else float) for kind in kinds]
        trial = _called_with(function, arguments, ones)
    results = _pattern(trial, slots)
    text = f"{source_digest()} {function.__module__} {_described(arguments)}"
    name = f"{function.__name__}_{hashlib.sha256(text.encode()).hexdigest()[:20]}"
    _kernels[name] = _Kernel(function, arguments, results, kinds, [slot.kind for slot, _ in slots.values()])

    def loop(table: np.ndarray, rows: int, points: int) -> None:
        # The last group overlaps the one before, so that nothing is read beyond an array.
        for first in range(0, points, WIDTH):
            for row in range(rows):
                _group(name, table, row, min(first, points - WIDTH))

    # Numba names its files after this, so that processes which compile other kernels do not collide.
    loop.__qualname__ = name
    return _kernels[name], compiled_once(loop, "void(int64[::1], int64, int64)")


def _laid_out(value: Number, kind: str, shape: tuple[int, ...], split: int) -> tuple[np.ndarray, int, int]:
    """The array, with its steps to the next row and point. What is the same at all points fills one group."""
    array = np.asarray(value, complex if kind == "complex" else float)
    size = _BYTES[kind]
    if array.shape == shape[split:] and array.flags.c_contiguous:
        return array, 0, size
    padded = (1,) * (len(shape) - array.ndim) + array.shape
    has_rows = split > 0 and padded[0] > 1
    if array.size == (padded[0] if has_rows else 1):
        return array.repeat(WIDTH), WIDTH * size if has_rows else 0, 0
    if padded[split:] != shape[split:]:
        array = np.broadcast_to(array, padded[:split] + shape[split:])
    array = np.ascontiguousarray(array)
    return array, array.nbytes // padded[0] if has_rows else 0, size


def fused(function: Callable[..., _Returned], *arguments: object) -> _Returned:
    """What `function(*arguments)` gives, computed in one compiled pass. The arrays broadcast together."""
    slots: _Slots = {}
    pattern = _pattern(arguments, slots)
    shape = np.broadcast_shapes(*{getattr(value, "shape", ()) for _, value in slots.values()})
    if math.prod(shape) < _FEWEST_POINTS:
        return NUMPY_ENGINE.apply(function, *arguments)
    if (function, pattern) not in _compiled:
        _compiled[function, pattern] = _compile(function, pattern, [slot.kind for slot, _ in slots.values()])
    kernel, loop = _compiled[function, pattern]
    # A first axis, such as that of depths, counts as rows, so that what lacks it is not copied along it.
    split = int(len(shape) > 1 and math.prod(shape[1:]) >= _FEWEST_POINTS)
    rows = math.prod(shape[:split])
    points = math.prod(shape[split:])
    inputs = [_laid_out(value, slot.kind, shape, split) for slot, value in slots.values()]
    outputs = np.empty((len(kernel.outputs), rows * points), complex)
    table = list[int]()
    start = outputs.ctypes.data
    for array, down, along in inputs:
        table += array.__array_interface__["data"][0], down, along
    for number, kind in enumerate(kernel.outputs):
        table += start + number * outputs.strides[0], points * _BYTES[kind], _BYTES[kind]
    loop(np.array(table, np.int64), rows, points)
    arrays = [
        (array if kind == "complex" else array.view(float)[: array.size]).reshape(shape)
        for array, kind in zip(outputs, kernel.outputs, strict=True)
    ]
    numbers = [one != 0 if kind == "mask" else one for one, kind in zip(arrays, kernel.outputs, strict=True)]
    return cast(_Returned, _filled(kernel.results, numbers))
